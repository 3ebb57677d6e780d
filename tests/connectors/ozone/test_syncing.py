"""Reports, scores and resolutions, between Ozone and a running service."""

import json
import time
from types import SimpleNamespace

import httpx
import pytest

from hawkcast.client.errors import UnknownItem
from hawkcast.connectors.bluesky.frames import parse_frame
from hawkcast.connectors.ozone import connector, moderation
from hawkcast.shapes import Flag, Resolution
from tests.connectors.ozone.stand_in import DEFS


def flagged(client):
    return [one.item_id for one in client.queue(flagged=True)]


async def test_open_reports_become_flags_in_the_order_of_their_scores(connect, desk, client, monkeypatch):
    monkeypatch.setattr(moderation, "PAGE_SIZE", 2)
    small, large, medium, unreported = (desk.post(likes) for likes in (30, 30_000, 1000, 5000))
    times = {uri: desk.report(uri) for uri in (small, large, medium)}
    await connect().catch_up()

    assert flagged(client) == [large, medium, small]
    for uri, ts in times.items():
        forecast = client.forecast(uri)
        assert forecast.flag == Flag(ts, 1, 1, "Ozone: spam")
        assert desk.scores(uri) == [pytest.approx(forecast.priority, abs=1)]
        assert desk.status(uri)["reviewState"] == f"{DEFS}reviewOpen"
    assert (
        desk.status(large)["priorityScore"] > desk.status(medium)["priorityScore"] > desk.status(small)["priorityScore"]
    )
    assert "reactions (30,000 so far)" in desk.score_events(large)[0]["event"]["comment"]
    assert desk.scores(unreported) == []


async def test_a_report_meets_the_item_that_the_bluesky_bridge_made(connect, desk, client):
    uri = desk.post()
    did, collection, rkey = uri.removeprefix("at://").split("/")
    commit = {"operation": "create", "collection": collection, "rkey": rkey, "record": {"text": "hello"}}
    frame = json.dumps({"did": did, "time_us": time.time_ns() // 1000, "commit": commit})
    [created] = parse_frame(frame).events
    desk.report(uri)
    await connect().catch_up()
    assert flagged(client) == [created.item_id]


async def test_only_posts_are_taken(connect, desk, client):
    run = connect()
    desk.report(desk.account())
    await run.catch_up()
    desk.report(desk.account())
    desk.report(f"at://{desk.account()}/app.bsky.graph.list/3mai5434a2222")
    desk.report(post := desk.post())
    await run.catch_up()
    assert flagged(client) == [post]


async def test_a_post_that_ozone_lists_as_its_account_is_still_followed(connect, desk, client):
    await (run := connect()).catch_up()
    desk.act(uri := desk.post(1000), "recordEvent", op="update", timestamp="2026-01-05T10:00:00.000Z")
    desk.report(uri)
    assert "uri" not in desk.status(uri)["subject"]
    await run.catch_up()
    desk.like(uri, 50_000)
    await connect().catch_up()
    assert (flagged(client), len(desk.scores(uri))) == ([uri], 2)


async def test_the_gravest_report_type_weighs_the_flag_and_the_score(connect, desk, client):
    spam, both = desk.post(3000), desk.post(3000)
    desk.report(spam)
    desk.report(both, "Violation")
    desk.report(both)
    await connect(severities={"spam": 0.1, "violation": 10}).catch_up()
    assert (client.forecast(both).flag.severity, client.forecast(both).flag.reason) == (10, "Ozone: spam, violation")
    assert client.forecast(spam).flag.severity == 0.1
    # A hundred times the weight is two of the scale's seven powers of ten.
    assert desk.scores(both)[0] - desk.scores(spam)[0] == pytest.approx(200 / 7, abs=1.5)


async def test_a_score_is_written_again_only_when_it_has_moved(connect, desk, client):
    desk.report(uri := desk.post(1000))
    await (run := connect()).catch_up()
    desk.like(uri, 100)
    await run.catch_up()
    await connect().catch_up()
    [first] = desk.scores(uri)

    desk.like(uri, 50_000)
    await run.catch_up()
    client.send({"item_id": uri, "type": "delete"}, wait=True)
    await run.catch_up()
    _, grown, deleted = desk.scores(uri)
    assert (grown > first + 5, deleted) == (True, 0)


async def test_a_quiet_round_looks_at_no_post_and_sends_nothing(connect, desk, ozone):
    desk.report(desk.post(1000))
    await (run := connect()).catch_up()
    counts = run.counts.copy()
    ozone.calls.clear()
    await run.catch_up()
    assert {call.verb for call in ozone.calls} == {"queryEvents"}
    assert len(ozone.calls) <= 2
    assert run.counts == counts


@pytest.mark.parametrize("overwrite", [False, True])
async def test_a_moderators_score_stands_unless_told_otherwise(connect, desk, overwrite):
    desk.report(uri := desk.post(1000))
    await (run := connect(overwrite_scores=overwrite)).catch_up()
    desk.act(uri, "PriorityScore", score=3)
    desk.like(uri, 50_000)
    await run.catch_up()
    await connect(overwrite_scores=overwrite).catch_up()
    assert len(desk.scores(uri)) == 2 + overwrite
    assert (desk.status(uri)["priorityScore"] == 3) is not overwrite
    assert ("someone else set them: 1." in run.summary()) is not overwrite


async def test_without_scores_nothing_is_written(connect, desk, client, ozone):
    desk.report(uri := desk.post(1000))
    await connect(write_scores=False).catch_up()
    assert flagged(client) == [uri]
    assert {call.method for call in ozone.calls} == {"GET"}


async def test_a_post_is_followed_through_every_state(connect, desk, client):
    uri, run = desk.post(1000), connect()

    async def after(ts):
        await run.catch_up()
        forecast = client.forecast(uri)
        assert (forecast.flag or forecast.resolution).ts == ts
        return forecast.flag.reason if forecast.flag else forecast.resolution.outcome

    assert await after(desk.report(uri)) == "Ozone: spam"
    assert await after(closed_at := desk.act(uri, "Acknowledge")) == "kept"
    desk.act(uri, "Comment", comment="a note is no verdict")
    assert await after(closed_at) == "kept"
    assert await after(desk.act(uri, "Escalate")) == "Ozone: spam (escalated)"
    assert await after(removed_at := desk.act(uri, "Takedown")) == "removed"
    desk.report(uri)
    assert await after(removed_at) == "removed"
    assert await after(desk.act(uri, "ReverseTakedown")) == "kept"
    assert await after(desk.report(uri, "Rude")) == "Ozone: rude, spam"


async def test_a_closed_post_gets_no_more_scores(connect, desk):
    desk.report(uri := desk.post(1000))
    await (run := connect()).catch_up()
    desk.act(uri, "Acknowledge")
    desk.like(uri, 50_000)
    await run.catch_up()
    assert len(desk.scores(uri)) == 1


async def test_posts_closed_by_the_takedown_of_their_account_are_removed(connect, desk, client):
    desk.report(uri := desk.post(100))
    await (run := connect()).catch_up()
    desk.act(uri.split("/")[2], "Takedown", acknowledgeAccountSubjects=True)
    await run.catch_up()
    assert client.forecast(uri).resolution.outcome == "removed"


async def test_muted_posts_and_reporters_wait(connect, desk, client):
    muted, ignored, reporter, run = desk.post(1000), desk.post(), desk.account(), connect()
    await run.catch_up()
    desk.act(muted, "Mute", durationInHours=1)
    desk.report(muted)
    desk.act(reporter, "MuteReporter", durationInHours=1)
    desk.report(ignored, by=reporter)
    await run.catch_up()
    assert (flagged(client), desk.scores(muted)) == ([], [])
    with pytest.raises(UnknownItem):
        client.forecast(ignored)

    desk.act(muted, "Unmute")
    await run.catch_up()
    assert (flagged(client), len(desk.scores(muted))) == ([muted], 1)


async def test_a_mute_ends_with_no_event(connect, desk, client, monkeypatch):
    desk.report(uri := desk.post(1000))
    desk.act(uri, "Mute", durationInHours=1)
    await (run := connect()).catch_up()
    assert flagged(client) == []
    later = SimpleNamespace(time=lambda: time.time() + 3601, monotonic=time.monotonic)
    monkeypatch.setattr("hawkcast.connectors.ozone.following.time", later)
    await run.catch_up()
    assert flagged(client) == [uri]


async def test_a_restart_reads_what_happened_meanwhile(connect, desk, client, api, monkeypatch):
    monkeypatch.setattr(moderation, "PAGE_SIZE", 2)
    monkeypatch.setattr(connector, "TURN_SECONDS", 0)
    await connect().catch_up()
    uris = [desk.post() for _ in range(5)]
    times = [(desk.report(uri), desk.act(uri, "Takedown")) for uri in uris]
    await connect().catch_up()
    sent = [event for call in api.calls if call.verb == "events" for event in call.input]
    for uri, (reported_at, removed_at) in zip(uris, times, strict=True):
        assert client.forecast(uri).resolution == Resolution(removed_at, "removed")
        assert {event["ts"] for event in sent if event["item_id"] == uri} == {reported_at, removed_at}

    await (again := connect()).catch_up()
    assert not again.counts


async def test_an_event_that_appears_behind_a_later_one_is_read(connect, desk, client, ozone):
    await (run := connect()).catch_up()
    late, early = desk.post(), desk.post()
    desk.report(late)
    desk.report(early)

    def uncommitted(call, forward):
        page = forward().json()
        if "events" in page:
            page["events"] = [one for one in page["events"] if one["subject"].get("uri") != late]
        return httpx.Response(200, json=page)

    ozone.rule = uncommitted
    await run.catch_up()
    assert flagged(client) == [early]
    ozone.mend()
    await run.catch_up()
    assert set(flagged(client)) == {early, late}


async def test_without_its_cursor_it_still_closes_its_own_flags(connect, desk, client, tmp_path, monkeypatch):
    monkeypatch.setattr("hawkcast.connectors.ozone.cursor.OVERLAP_SECONDS", 0)
    desk.report(closed := desk.post())
    client.send({"item_id": (foreign := desk.post()), "type": "flag", "reason": "a classifier"})
    await connect().catch_up()
    closed_at = desk.act(closed, "Acknowledge")
    desk.report(desk.account())
    (tmp_path / "cursor.json").unlink()
    await connect().catch_up()
    assert client.forecast(closed).resolution == Resolution(closed_at, "kept")
    assert flagged(client) == [foreign]


async def test_a_resolution_in_hawkcast_is_not_undone_and_closes_nothing_in_ozone(connect, desk, client):
    desk.report(uri := desk.post(100))
    await (run := connect()).catch_up()
    client.send({"item_id": uri, "type": "resolve", "outcome": "kept"}, wait=True)
    await run.catch_up()
    await connect().catch_up()
    assert flagged(client) == []
    assert desk.status(uri)["reviewState"] == f"{DEFS}reviewOpen"


async def test_a_post_that_hawkcast_refuses_holds_up_no_other(connect, desk, client, caplog):
    uris = [desk.post(100), desk.post(key="k" * 500), desk.post(1000)]
    for uri in uris:
        desk.report(uri)
    await connect().catch_up()
    assert flagged(client) == [uris[2], uris[0]]
    assert len(desk.scores(uris[0])) == 1
    assert "left out 'at://" in caplog.text
    assert "512" in caplog.text
