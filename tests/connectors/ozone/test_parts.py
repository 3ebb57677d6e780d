"""What needs no service."""

import httpx
import numpy as np
import pytest

from hawkcast.connectors.ozone.cursor import load_cursor
from hawkcast.connectors.ozone.posts import parse_severities, score
from hawkcast.connectors.ozone.xrpc import asked_wait_seconds
from hawkcast.errors import InputError
from hawkcast.model.forecast import priority
from tests.connectors.ozone.rig import Relay
from tests.connectors.ozone.stand_in import CID, DEFS
from tests.support.commands import run_command
from tests.support.paths import ROOT

NOW, NOW_TEXT = 1766300000, "Sun, 21 Dec 2025 06:53:20 GMT"


def test_scores_are_on_the_scale_of_priority():
    counts = np.array([0, *np.geomspace(1e-3, 1e20, 500)])
    assert [score(count) for count in counts] == priority(counts).tolist()


def test_a_report_type_may_be_written_in_any_of_ozones_ways():
    names = (
        "violence-threats",
        "ViolenceThreats",
        "tools.ozone.report.defs#reasonViolenceThreats",
        "report:violence-threats",
    )
    assert [parse_severities([f"{name} = 2.5"]) for name in names] == [{"violence-threats": 2.5}] * 4


@pytest.mark.parametrize(
    ("status", "headers", "seconds"),
    [
        (429, {"Retry-After": "7"}, 7),
        (503, {"Retry-After": "Sun, 21 Dec 2025 06:53:50 GMT"}, 30),
        (429, {"RateLimit-Reset": str(NOW + 20)}, 21),
        (200, {"RateLimit-Reset": str(NOW + 20), "RateLimit-Remaining": "0"}, 21),
        (200, {"RateLimit-Reset": str(NOW + 20), "RateLimit-Remaining": "1"}, 0),
        (429, {"RateLimit-Reset": "12"}, 12),
        (429, {"Retry-After": "soon"}, 0),
        (429, {"Retry-After": "9" * 400}, 3600),
    ],
)
def test_the_wait_that_a_server_asks_for(status, headers, seconds):
    assert asked_wait_seconds(httpx.Response(status, headers=headers | {"Date": NOW_TEXT})) == seconds


def test_a_stored_cursor_opens():
    cursor = load_cursor(ROOT / "tests/golden/ozone-cursor-v1.json")
    assert (cursor.ozone_did, cursor.resume_at, cursor.recent) == ("did:web:ozone.example", NOW - 59.5, {41: NOW + 0.5})


@pytest.mark.parametrize(
    ("arguments", "file", "message"),
    [
        (["--ozone", "127.0.0.1:1"], b"", "--ozone must look like https://HOST"),
        (["--ozone", "http://admin:sec/ret@127.0.0.1:1"], b"", "must not hold a user or password"),
        (["--account", "teammate.test"], b"", "--account and --pds go together"),
        (["--severity", "spam"], b"", "such as spam=0.2"),
        (["--severity", "spam=-1"], b"", "such as spam=0.2"),
        (["--severity", "spam=nan"], b"", "such as spam=0.2"),
        (["--interval", "0"], b"", "--interval must be above 0"),
        (["--rate", "0"], b"", "--rate must be at least"),
        (["--min-change", "0"], b"", "--min-change must be from 1 to 100"),
        (["--password-file", "file"], b"\n", "file is empty"),
        (["--password-file", "file"], b"admin\nsecret", "as one line"),
        (["--password-file", "file"], b"secret\xe9", "UTF-8"),
        (["--password-file", "file"], b"admin:secret", "holds a colon"),
        (["--cursor-file", "file"], b'{"version": 1, "server": "", "time_us": 0}', "not a saved Ozone cursor"),
        (["--cursor-file", "file"], b"\xff", "not a saved Ozone cursor"),
        (["--cursor-file", "file"], b'{"version": 2}', "has format 2"),
    ],
)
def test_a_mistake_is_named(arguments, file, message, tmp_path, monkeypatch, ozone_address):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hawkcast.runtime.lifecycle.set_up_process", lambda settings: None)
    (tmp_path / "file").write_bytes(file)
    with pytest.raises(InputError, match=message) as raised:
        run_command("connect", "ozone", *ozone_address, *arguments, HAWKCAST_OZONE_PASSWORD="secret")
    assert "secret" not in str(raised.value).replace("the secret", "")


def test_a_missing_password_is_named(ozone_address):
    with pytest.raises(InputError, match="set HAWKCAST_OZONE_PASSWORD"):
        run_command("connect", "ozone", *ozone_address)


@pytest.fixture
def ozone_address():
    with Relay(lambda call: None) as relay:
        yield ["--ozone", relay.url, "--url", relay.url, "--once"]
    assert relay.calls == []


def test_the_lexicons_catch_mistakes(lexicons):
    def emit(**event):
        subject = {"$type": "com.atproto.repo.strongRef", "uri": "at://did:web:a.test/app.bsky.feed.post/k", "cid": CID}
        body = {"event": {"$type": f"{DEFS}modEventPriorityScore", **event}, "subject": subject}
        return lexicons("tools.ozone.moderation.emitEvent", "POST", {}, body | {"createdBy": "did:web:a.test"})

    def query(**params):
        return lexicons("tools.ozone.moderation.queryEvents", "GET", params)

    assert emit(score=100) is query(limit=["100"]) is None
    assert "100" in emit(score=101)
    assert "no field coment" in emit(score=1, coment="")
    assert "100" in query(limit=["101"])
    assert "no parameter after" in query(after=["1"])
    assert "modEventReprot" in query(types=[f"{DEFS}modEventReprot"])
