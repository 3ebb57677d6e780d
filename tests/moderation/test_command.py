"""`hawkcast queue` as a process, against a real broker."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from hawkcast.broker.topics import ensure_topics
from hawkcast.runtime.embedded import start_broker
from hawkcast.runtime.processes import free_port
from hawkcast.settings import load_settings
from tests.support.predictions import prediction, publish
from tests.support.service import HAWKCAST, environment, eventually

JUNK = [b"", b"null", b"{", b"\xff\xfe", b"[1]", b'{"item_id": "a"}', b'{"x":' + b"[" * 100_000]
UNRULY_IDS = ["[bold red]x[/] :smile: [/oops]", "\x1b]0;title\x07\x1b[2J\x9b\u202e\nz"]


@pytest.fixture
async def topics(embedded_pair, isolated):
    settings = load_settings(**isolated(embedded_pair))
    await ensure_topics(settings)
    return settings


def variables(settings):
    return environment({"kafka": settings.kafka, "predictions_topic": settings.predictions_topic})


def once(settings, *arguments):
    command = [*HAWKCAST, "queue", "--once", *map(str, arguments)]
    return subprocess.run(command, env=variables(settings), capture_output=True, text=True, timeout=120)


def lines_of(result):
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


class Running:
    """A live `hawkcast queue --json`, read as a program would: the latest line for each item holds."""

    def __init__(self, process, folder):
        self.process, self._folder = process, folder

    def errors(self):
        return (self._folder / "err").read_text()

    def wait_for(self, *item_ids):
        def check():
            if self.process.poll() is not None:
                pytest.fail(self.errors())
            lines = map(json.loads, (self._folder / "out").read_text().split("\n")[:-1])
            ranks = {line["item_id"]: line["rank"] for line in lines}
            assert sorted((name for name in ranks if ranks[name]), key=ranks.get) == list(item_ids)
            return True

        eventually(check)


@contextmanager
def running(settings, folder, *arguments):
    command = [*HAWKCAST, "queue", "--json", *arguments]
    with (folder / "out").open("w") as out, (folder / "err").open("w") as err:
        process = subprocess.Popen(command, env=variables(settings), stdout=out, stderr=err)
    try:
        yield Running(process, folder)
    finally:
        process.kill()
        process.wait()


async def test_it_rebuilds_from_the_start_past_junk_and_tombstones(topics):
    await publish(topics, *(prediction(f"filler{n}", 1) for n in range(6000)))
    await publish(topics, prediction("a", 10), prediction("b", 9000), prediction("gone", 10**6), prediction("c", 70))
    await publish(topics, prediction("a", 500, added_later=True), prediction("b", 200), (b"gone", None))
    await publish(topics, prediction("stale", 10**6, as_of=1e9), *((b"a", junk) for junk in JUNK))

    result = once(topics, "--json", "--limit", 3, "--review-delay", 0)
    lines = lines_of(result)
    assert [(line["rank"], line["item_id"]) for line in lines] == [(1, "a"), (2, "b"), (3, "c")]
    assert [line["preventable"] for line in lines] == pytest.approx([500, 200, 70], 0.005)
    assert result.stderr.count(f"skipped {topics.predictions_topic} partition") == 5


async def test_without_ageing_a_replayed_prediction_keeps_its_published_value(topics):
    assert once(topics).stdout.splitlines()[-1] == "Nothing to review."
    await publish(topics, old := prediction("old", 1000, as_of=1e9))
    assert lines_of(once(topics, "--json", "--no-ageing"))[0]["score"] == pytest.approx(old["preventable"])


async def test_a_review_window_counts_only_that_far_ahead(topics):
    await publish(topics, prediction("burst", 400, 1.0), prediction("slow", 500, 0.01))
    heading, *rows = once(topics, "--review-window", "1h", "--no-ageing").stdout.splitlines()
    assert "a review in 15m would prevent in the next 1h" in heading
    assert [row.split()[1:3] for row in rows[-2:]] == [["burst", "164"], ["slow", "3.7"]]


async def test_it_follows_changes_and_stops_at_a_newer_version(topics, tmp_path):
    await publish(topics, prediction("a", 100))
    with running(topics, tmp_path) as queue:
        queue.wait_for("a")
        await publish(topics, prediction("b", 900), prediction("c", 5), (b"a", None))
        queue.wait_for("b", "c")
        await publish(topics, {"item_id": "b", "version": 2, "curve": []})
        assert queue.process.wait(60) == 2
    assert re.fullmatch(r"Error: \S+ partition \d offset \d: .* version 2, .* upgrade hawkcast\n", queue.errors())


async def test_it_outlives_the_broker_and_rebuilds_from_the_new_log(isolated, tmp_path):
    port = free_port()
    settings, broker = load_settings(**isolated({"kafka": f"127.0.0.1:{port}"})), start_broker(port, tmp_path)
    try:
        await ensure_topics(settings)
        await publish(settings, prediction("before", 100))
        with running(settings, tmp_path) as queue:
            queue.wait_for("before")
            broker.stop()
            eventually(lambda: "shows what it last read" in queue.errors())
            queue.wait_for("before")
            broker = start_broker(port, tmp_path)  # its log is in memory, so the topic starts afresh
            await ensure_topics(settings)
            await publish(settings, prediction("after", 5))
            queue.wait_for("after")
            broker.stop()
            queue.process.terminate()
            assert queue.process.wait(30) == 0
        assert "Traceback" not in queue.errors()
        assert "cannot connect to Kafka" in once(settings).stderr
    finally:
        broker.stop()


async def test_flags_from_a_topic(topics, tmp_path):
    flags = topics.events_topic  # any topic will do
    await publish(topics, prediction("a", 1000), prediction("7", 100), prediction("unflagged", 10**6))
    await publish(topics, {"item_id": "a"}, {"item_id": 7, "severity": 2}, topic=flags)
    with running(topics, tmp_path, "--flags-topic", flags) as queue:
        queue.wait_for("a", "7")
        await publish(topics, {"item_id": "a", "probability": 0.1}, {"item_id": 7, "probability": 9}, topic=flags)
        queue.wait_for("7", "a")
        await publish(topics, (b"7", None), topic=flags)
        queue.wait_for("a")
    assert "probability" in queue.errors()


async def test_flags_from_a_file_that_is_edited(topics, tmp_path):
    await publish(topics, prediction("a", 1000), prediction("b", 100))
    (flags := tmp_path / "flags.csv").write_text("item_id,severity\na,1\nb,50\n")
    with running(topics, tmp_path, "--flags", flags) as queue:
        queue.wait_for("b", "a")
        flags.write_text("item_id,severity\na,grave\n")
        eventually(lambda: "'grave' is not a number" in queue.errors())
        queue.wait_for("b", "a")
        flags.write_text("item_id\na\n")
        queue.wait_for("a")


async def test_the_live_table_shows_ids_as_text_and_gives_the_terminal_back(topics):
    await publish(topics, *(prediction(name, 1234.0, 1e-6) for name in [*UNRULY_IDS, "long" * 30]))
    screen, terminal = pty.openpty()
    sized = variables(topics) | {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}
    with subprocess.Popen([*HAWKCAST, "queue"], env=sized, stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        output = b""
        while output.count(b"1,234") < 3:
            output += os.read(screen, 65536)
        process.send_signal(signal.SIGINT)
        while b"\x1b[?25h" not in output:  # the cursor is shown again
            output += os.read(screen, 65536)
        assert process.wait(30) == 0
    os.close(screen)
    text = output.decode()
    assert UNRULY_IDS[0] in text
    assert r"\x1b]0;title\x07\x1b[2J\x9b\u202e\nz" in text
    assert not re.search("\x07|\x9b|\u202e|Traceback", text)


async def test_a_closed_pipe_is_no_error(topics):
    await publish(topics, prediction("a", 5))
    command, pipes = [*HAWKCAST, "queue", "--json"], {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=variables(topics), **pipes) as process:
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--review-delay", "inf"], "must be finite"),
        (["--review-delay", "2h", "--review-window", "1h"], "must be longer than the review delay"),
        (["--flags-topic", "missing"], "has no topic missing"),
        (["--flags-topic", "a b"], "is not a topic's name"),
    ],
)
def test_a_mistake_gets_one_message(topics, arguments, cause):
    result = once(topics, *arguments)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


async def test_the_example_in_the_manual_runs(topics):
    manual = (Path(__file__).parents[2] / "docs" / "moderation-queue.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    example = example.replace("127.0.0.1:9092", topics.kafka).replace("hawkcast.predictions", topics.predictions_topic)
    await publish(topics, prediction("b", 50), prediction("a", 900), prediction("gone", 10**6), (b"gone", None))
    await publish(topics, prediction("stale", 10**6, as_of=1e9))
    with subprocess.Popen([sys.executable, "-u", "-c", example], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "['a', 'b', 'stale']\n" in process.stdout
        finally:
            process.kill()
