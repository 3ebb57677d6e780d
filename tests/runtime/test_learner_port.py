"""It compiles nothing, so `make lowest` uses it to start a real process with the HTTP, Kafka and Redis libraries."""

from tests.support.service import Service, eventually


def test_a_learner_is_healthy_and_ready_while_it_waits_for_the_topic(embedded_pair, isolated, tmp_path):
    with Service("learn", tmp_path, isolated(embedded_pair)) as learner:
        eventually(lambda: "has no topic" in learner.output())
        assert learner.http.get("/healthz").json()["status"] == "ok"
        assert learner.metric("hawkcast_ready", component="learner") == 1
        learner.stop_cleanly()
