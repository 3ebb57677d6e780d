from aiokafka import TopicPartition

from hawkcast.errors import Unavailable
from hawkcast.settings import load_settings
from hawkcast.worker.health import STALL_SECONDS, WorkerHealth
from hawkcast.worker.holds import Holds
from tests.support.inputs import SEGMENT, table

FIRST, SECOND = TopicPartition("events", 0), TopicPartition("events", 1)


class Clock:
    now = 100.0

    def __call__(self):
        return self.now


def test_lag_without_progress_is_not_ready():
    clock = Clock()
    health = WorkerHealth(clock)
    assert "not joined" in health.problems()[0]
    for offset in 10, 20, 20:
        assert len(health.problems()) == (offset == 10)
        clock.now += STALL_SECONDS + 1
        health.note_progress({FIRST: offset, SECOND: 7}, {FIRST: 99, SECOND: 7})
    assert health.problems() == ["events partition 0 has messages waiting, but is stuck at offset 20"]
    health.note_progress({FIRST: 99, SECOND: 7}, {FIRST: 99, SECOND: 7})
    assert health.problems() == []
    clock.now += STALL_SECONDS + 1
    assert "has not read from Kafka" in health.problems()[0]


def test_a_partition_that_waits_its_turn_is_not_stuck():
    clock = Clock()
    health = WorkerHealth(clock)
    for _ in range(2):
        clock.now += STALL_SECONDS + 1
        health.note_progress({FIRST: 1, SECOND: 2}, {FIRST: 9, SECOND: 9}, excused=[FIRST])
    assert health.problems() == ["events partition 1 has messages waiting, but is stuck at offset 2"]


def test_a_failure_is_logged_once_and_lasts_until_the_activity_works(caplog):
    health = WorkerHealth()
    health.note_progress({}, {})
    for _ in range(3):
        health.failing("reading", Unavailable("Redis is away"))
    assert (health.problems(), len(caplog.records), health.death) == (["reading: Redis is away"], 1, None)
    health.working("reading")
    assert health.problems() == []


def test_caught_up_needs_a_whole_idle_read_after_the_moment():
    clock = Clock()
    health = WorkerHealth(clock)
    answers = []
    for clock.now, end in (99, 5), (101, 5), (102, 6), (103, 5):
        health.note_progress({FIRST: 5}, {FIRST: end})
        answers.append(health.caught_up_since(100))
    assert answers == [False, False, False, True]


def test_only_a_hold_on_the_events_topic_makes_the_worker_not_ready():
    settings = load_settings(events_topic="events", inputs=[table(SEGMENT)])
    holds, stored = Holds(settings, health := WorkerHealth()), {FIRST: 5, SECOND: 5, TopicPartition("theirs", 0): 5}
    health.note_progress({}, {})
    holds.hold({TopicPartition("theirs", 0): 5}, Unavailable("not allowed"))
    holds.review(stored, idle=[])
    assert (health.problems(), list(holds.free(stored))) == ([], [FIRST, SECOND])
    holds.hold({FIRST: 5}, Unavailable("damaged"))
    holds.review(stored, idle=[])
    assert (health.problems(), list(holds.free(stored))) == (["reading events: partition 0: damaged"], [SECOND])
    holds.review(stored | {FIRST: 6}, idle=[TopicPartition("theirs", 0)])
    assert (health.problems(), holds.free(stored), health.is_counting) == ([], stored, True)
