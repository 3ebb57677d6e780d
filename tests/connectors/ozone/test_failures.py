"""Outages, limits, passwords and the command."""

import asyncio
import json
import logging
import time
from itertools import pairwise

import httpx
import pytest
import redis

from hawkcast.client.errors import AccessDenied
from hawkcast.connectors.ozone import connector, scoring
from hawkcast.connectors.ozone.xrpc import Refused
from hawkcast.errors import HawkcastError, InputError, Unavailable
from hawkcast.runtime.lifecycle import in_background
from hawkcast.runtime.processes import Child
from tests.connectors.ozone.stand_in import ADMIN_PASSWORD, failure
from tests.support.service import HAWKCAST, environment, until

OUTAGES = {
    "hangs up": lambda call, forward: None,
    "bad gateway": lambda call, forward: httpx.Response(502, text="<h1>Bad Gateway</h1>"),
    "loses answers": lambda call, forward: forward() and None,
}


def once(verb, answer):
    """A rule under which `answer(forward)` takes the first call of this name."""
    answers = [answer]
    return lambda call, forward: answers.pop()(forward) if answers and call.verb == verb else forward()


@pytest.mark.parametrize("outage", OUTAGES)
@pytest.mark.parametrize("side", ["ozone", "api"])
async def test_nothing_is_lost_in_an_outage(connect, desk, client, ozone, api, caplog, side, outage):
    closed, opened, run, relay = desk.post(1000), desk.post(1000), connect(), {"ozone": ozone, "api": api}[side]
    desk.report(closed)
    relay.rule = OUTAGES[outage]
    async with in_background(run.run()):
        await until(lambda: "trying again" in caplog.text)
        relay.mend()
        await until(lambda: run.counts["score"] == 1)

        relay.rule = OUTAGES[outage]
        desk.act(closed, "Takedown")
        desk.report(opened)
        caplog.clear()
        await until(lambda: caplog.text.count("trying again") >= 2)
        relay.mend()
        await until(lambda: run.counts["score"] == 2)
    assert client.forecast(closed).resolution.outcome == "removed"
    assert [one.item_id for one in client.queue(flagged=True)] == [opened]
    assert "idempotency_key" not in caplog.text


async def test_the_cursor_waits_for_hawkcast(connect, desk, client, api, tmp_path):
    await (run := connect()).catch_up()
    saved = (tmp_path / "cursor.json").read_bytes()
    desk.act(uri := desk.post(), "Takedown")
    api.rule = OUTAGES["hangs up"]
    with pytest.raises(Unavailable, match="no answer from hawkcast"):
        await run.catch_up()
    assert (tmp_path / "cursor.json").read_bytes() == saved
    api.mend()
    await connect().catch_up()
    assert client.forecast(uri).resolution.outcome == "removed"


async def test_a_flag_that_hawkcast_has_lost_is_sent_again(connect, desk, client, moderated):
    desk.report(uri := desk.post(100))
    await (run := connect()).catch_up()
    flag = client.forecast(uri).flag
    with redis.Redis.from_url(moderated.settings.redis_url()) as store:
        assert store.delete(*store.keys(f"*{uri}")) == 1
    await run.catch_up()
    await run.catch_up()
    assert client.forecast(uri).flag == flag


async def test_an_erased_post_stays_erased_and_is_not_sent_for_ever(connect, desk, client, api):
    desk.report(uri := desk.post(1000))
    client.erase_item(uri)
    run = connect()
    for _ in range(5):
        await run.catch_up()
    assert sum(call.body.count(uri.encode()) for call in api.calls if call.verb == "events") == 2
    assert (client.queue(flagged=True), desk.scores(uri)) == ([], [])


async def test_no_score_comes_from_a_service_that_is_behind(connect, desk, api):
    desk.report(uri := desk.post(1000))
    behind = httpx.Response(202, json={"accepted": 0, "counted": False})
    api.rule = lambda call, forward: behind if "wait" in call.params else forward()
    with pytest.raises(Unavailable, match=r"not up to date, so no score is written \(.*is a worker running"):
        await connect().catch_up()
    assert desk.scores(uri) == []


async def test_a_clock_that_is_ahead_loses_no_report(connect, desk, ozone):
    desk.report(desk.post())

    def next_century(call, forward):
        return httpx.Response(200, text=forward().text.replace('"lastReportedAt":"20', '"lastReportedAt":"21'))

    ozone.rule = next_century
    with pytest.raises(Unavailable, match="clock is ahead"):
        await connect().catch_up()


async def test_a_score_whose_answer_was_lost_is_not_written_twice(connect, desk, ozone, monkeypatch):
    monkeypatch.setattr(scoring, "REST_SECONDS", 0)
    desk.report(uri := desk.post(1000))
    ozone.rule, run = once("emitEvent", lambda forward: forward() and None), connect()
    with pytest.raises(Unavailable, match="no answer from Ozone"):
        await run.catch_up()
    await run.catch_up()
    assert len(desk.scores(uri)) == 1


@pytest.mark.parametrize("answer", [failure(400, "InvalidRequest"), failure(500, "InternalServerError")], ids=str)
async def test_a_score_that_ozone_never_takes_holds_up_no_other(connect, desk, ozone, answer):
    desk.report(cursed := desk.post(50_000))
    desk.report(other := desk.post(100))
    ozone.rule = lambda call, forward: answer if cursed.encode() in call.body else forward()
    async with in_background((run := connect()).run()):
        await until(lambda: run.counts["score"] == 1)
    assert len(desk.scores(other)) == 1
    assert ozone.count("emitEvent") == 2


@pytest.mark.parametrize("is_refused", [True, False])
async def test_it_waits_as_long_as_it_is_asked_to(connect, desk, ozone, is_refused):
    def limited(forward):
        if is_refused:
            return failure(429, "RateLimitExceeded", headers={"Retry-After": "1"})
        spent = {"RateLimit-Remaining": "0", "RateLimit-Reset": str(int(time.time()) + 1)}
        return httpx.Response(200, content=forward().content, headers=spent)

    for likes in 100, 1000:
        desk.report(desk.post(likes))
    ozone.rule = once("emitEvent", limited)
    await connect().catch_up()
    asked, following = next(pair for pair in pairwise(ozone.calls) if pair[0].verb == "emitEvent")
    assert following.at - asked.at >= 0.99
    assert [len(desk.scores(uri)) for uri in desk.posts] == [1, 1]


async def test_requests_keep_to_the_rate_and_the_largest_change_goes_first(connect, desk, ozone):
    for likes in 100, 10_000, 1000:
        desk.report(desk.post(likes))
    started = time.monotonic()
    await connect(rate=20).catch_up()
    assert ozone.calls[-1].at - started >= (len(ozone.calls) - 1) / 20
    written = [call.input["subject"]["uri"] for call in ozone.calls if call.verb == "emitEvent"]
    assert written == [desk.posts[1], desk.posts[2], desk.posts[0]]


async def test_a_team_member_works_through_its_pds_and_renews_its_session(connect, desk, network, ozone, pds):
    desk.report(uri := desk.post(1000))
    await (run := connect("teammate.test")).catch_up()
    assert desk.score_events(uri)[0]["createdBy"] == network.accounts["teammate.test"]["did"]
    assert [call.name for call in ozone.calls] == ["ozone-metadata.json"]

    expired = failure(400, "ExpiredToken")
    pds.rule = once("queryEvents", lambda forward: expired)
    await run.catch_up()
    assert (pds.count("createSession"), pds.count("refreshSession")) == (1, 1)

    first = once("queryEvents", lambda forward: expired)
    pds.rule = lambda call, forward: expired if call.verb == "refreshSession" else first(call, forward)
    desk.like(uri, 50_000)
    await run.catch_up()
    assert (pds.count("createSession"), len(desk.scores(uri))) == (2, 2)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"password": "wrong-secret"}, "HTTP 401 .* must be Ozone's admin password"),
        ({"account": "teammate.test", "password": "wrong-secret"}, "HTTP 401 .* use an app password"),
        ({"account": "outsider.test"}, "HTTP 401 .* must be on Ozone's team"),
        ({"key": "wrong-secret"}, "set HAWKCAST_KEY to a write key"),
        ({"key": "reader-key"}, "set HAWKCAST_KEY to a write key"),
        ({"key": None}, r"needs an API key\): set HAWKCAST_KEY"),
    ],
)
async def test_wrong_credentials_end_the_run_with_advice(connect, options, advice):
    with pytest.raises((Refused, AccessDenied), match=advice) as raised:
        await connect(**options).run()
    assert "wrong-secret" not in str(raised.value)


async def test_a_later_refusal_ends_the_run_only_if_it_lasts(connect, ozone, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "hawkcast")
    async with in_background(connect().run()) as task:
        await until(lambda: "Posts that wait" in caplog.text)
        ozone.rule = lambda call, forward: failure(401, "AuthenticationRequired")
        await until(lambda: caplog.text.count("trying again") >= 2)
        monkeypatch.setattr(connector, "PATIENCE_SECONDS", 0)
        with pytest.raises(Refused, match="401"):
            await asyncio.wait_for(task, 60)


@pytest.mark.parametrize("account", [None, "teammate.test"])
async def test_a_secret_that_a_server_repeats_is_not_shown(connect, ozone, pds, account):
    def echo(call, forward):
        token = call.headers.get("authorization")
        return httpx.Response(500, text=f"failed with {token}") if token else forward()

    ozone.rule = pds.rule = echo
    with pytest.raises(Unavailable, match=r"'failed with B\w+ \*\*\*'"):
        await connect(account).catch_up()


@pytest.mark.parametrize(
    "answer",
    [
        httpx.Response(200, text="<html>"),
        httpx.Response(200, json={"did": 7}),
        httpx.Response(404, json={"error": "Not Found"}),
        httpx.Response(301, headers={"Location": "/elsewhere"}),
    ],
    ids=["page", "other JSON", "missing", "redirect"],
)
async def test_a_server_that_is_not_ozone_gets_no_password(connect, ozone, answer):
    ozone.rule = lambda call, forward: answer
    with pytest.raises(HawkcastError, match="check --ozone"):
        await connect().run()
    assert ["authorization" in call.headers for call in ozone.calls] == [False]


async def test_the_cursor_of_another_ozone_is_refused(connect, tmp_path):
    (tmp_path / "cursor.json").write_text(json.dumps({"version": 1, "ozone_did": "did:web:other", "read_until": 0}))
    with pytest.raises(InputError, match="is for the Ozone 'did:web:other'"):
        await connect().run()


def test_the_command_runs_until_it_is_stopped_and_resumes(desk, ozone, pds, network, moderated, client, tmp_path):
    password = network.accounts["teammate.test"]["password"]
    (tmp_path / "password").write_text(f"{password}\r\n", encoding="utf-16")
    command = [*HAWKCAST, "connect", "ozone", "--ozone", ozone.url, "--url", moderated.url, "--rate", "100"]
    variables = environment({"key": "writer-key", "ozone_password": ADMIN_PASSWORD, "log_level": "debug"})
    desk.report(uri := desk.post(1000))

    first = Child("connect", [*command, "--severity", "Spam=2"], log_file := tmp_path / "log", variables)
    first.wait_until(lambda: "Posts that wait" in log_file.read_text(), 90)
    first.stop()
    assert client.forecast(uri).flag.severity == 2
    assert "Posts that wait for review: 1." in first.last_output(1)
    assert "Scores written: 1." in first.last_output(1)

    desk.act(uri, "Takedown")
    account = ["--account", "@teammate.test", "--pds", pds.url, "--password-file", "password"]
    second = Child("connect", [*command, *account, "--once"], log_file, variables)
    assert (first.process.returncode, second.process.wait(90)) == (0, 0), log_file.read_text()
    assert client.forecast(uri).resolution.outcome == "removed"
    written = log_file.read_text() + (tmp_path / "ozone-cursor.json").read_text()
    assert [secret for secret in (password, ADMIN_PASSWORD, "writer-key", "Traceback") if secret in written] == []
