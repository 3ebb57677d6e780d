import asyncio
import json
import sys

import pytest

from hawkcast.broker.topics import ensure_topics
from hawkcast.connectors.bluesky import bridge as bridging
from hawkcast.connectors.bluesky.bridge import Bridge
from hawkcast.connectors.bluesky.cursor import load_cursor
from hawkcast.connectors.bluesky.frames import COLLECTIONS
from hawkcast.errors import InputError
from hawkcast.runtime.lifecycle import in_background
from hawkcast.runtime.processes import free_port
from hawkcast.settings import load_settings
from tests.support.files import saved
from tests.support.jetstream import START_US, account, frame, jetstream, like, post_uri, sync
from tests.support.topics import read_topic


@pytest.fixture(autouse=True)
def short_backoff(monkeypatch):
    monkeypatch.setattr(bridging, "FIRST_BACKOFF_SECONDS", 0.01)


@pytest.fixture
def one_broker(embedded_pair, isolated):
    return load_settings(**isolated(embedded_pair))


async def follow(settings, feed, cursor_path):
    await ensure_topics(settings)
    feed.finished.clear()
    bridge = Bridge(settings, feed.url, cursor_path)
    async with in_background(bridge.run()), asyncio.timeout(60):
        await feed.finished.wait()
    return bridge.counts


async def liked(settings):
    records = await read_topic(settings, settings.events_topic)
    assert all(record.key.decode() == json.loads(record.value)["item_id"] for record in records)
    return sorted(int(record.key.decode().removeprefix(post_uri(""))) for record in records)


@pytest.mark.parametrize("version", [1, 2])
async def test_reconnects_and_restarts_neither_lose_nor_repeat(tmp_path, settings, version):
    likes = {seq: like(version, seq) for seq in range(1, 41)}
    likes[21] = like(version, 21, time_us=START_US + 20 * 10**6)  # at the same instant as the one before

    def span(first, last):
        return [likes[seq] for seq in range(first, last + 1)]

    junk = ["not json", b"\xff", "[]", '{"$type": "message"}', like(version, 99, time_us=4 * 10**15)]
    async with jetstream(version, span(1, 20), (503, "starting"), [*junk, *span(20, 30)]) as feed:
        assert await follow(settings, feed, tmp_path / "cursor") == {"sent": 30, "duplicates": 1, "unreadable": 5}
        feed.sessions.append(span(1, 40))
        assert await follow(settings, feed, tmp_path / "cursor") == {"sent": 10, "duplicates": 30}

    assert await liked(settings) == list(range(1, 41))
    cursors = [[str(seq if version == 2 else START_US + seq * 10**6)] for seq in (20, 20, 30, 30, 40)]
    assert [query.pop("cursor", None) for query in feed.queries] == [None, *cursors]
    names = list(COLLECTIONS)
    assert feed.queries[0] == (
        {"wantedCollections": names} if version == 1 else {"collections": names, "kinds": ["commit", "account", "sync"]}
    )


async def test_a_resync_counts_nothing_again_even_across_a_restart(tmp_path, one_broker):
    resent = [like(2, 3, rev="again"), like(2, 4, rev="again", did="did:plc:other"), like(2, 5, rev="again")]
    async with jetstream(2, [like(2, 1), sync(2, "again"), *resent[:2]]) as feed:
        assert await follow(one_broker, feed, tmp_path / "cursor") == {"sent": 2, "old": 1}
        backfilled = frame(2, 6, "post", "3jzfcijpj2z2a", {})  # its key is from 2023
        feed.sessions.append([resent[2], backfilled, like(2, 7, rev="next")])
        assert await follow(one_broker, feed, tmp_path / "cursor") == {"sent": 1, "old": 2}
    assert await liked(one_broker) == [1, 4, 7]


@pytest.mark.parametrize("version", [1, 2])
async def test_a_takedown_hides_the_accounts_posts_until_it_is_lifted(tmp_path, one_broker, version):
    async def changes():
        events = [json.loads(record.value) for record in await read_topic(one_broker, one_broker.events_topic)]
        return sorted(
            (round(event["ts"] - START_US / 10**6), event["type"], event["item_id"].rpartition("/")[2])
            for event in events
            if event["type"] in ("delete", "restore")
        )

    posts = [frame(version, 1, "post", "kept", {}), frame(version, 2, "post", "gone", {})]
    posts += [frame(version, 3, "post", "gone", operation="delete"), frame(version, 4, "post", "x", {}, did="did:x")]
    sessions = [
        [*posts, like(version, 5, did="did:plc:fan"), account(version, 6, True)],
        [account(version, 7, False, "takendown"), like(version, 8, did="did:plc:fan")],
        [account(version, 9, True)],
    ]
    async with jetstream(version) as feed:
        for session in sessions:
            feed.sessions.append(session)
            await follow(one_broker, feed, tmp_path / "cursor")
    hidden, restored = ([(*change, rkey) for rkey in ("5", "8", "kept")] for change in [(7, "delete"), (9, "restore")])
    assert await changes() == [(3, "delete", "gone"), *hidden, *restored]


async def test_the_cursor_stays_put_until_the_broker_has_the_events(tmp_path, one_broker, caplog):
    down = one_broker.model_copy(update={"kafka": f"127.0.0.1:{free_port()}"})
    async with jetstream(1, [like(1, 1)], [like(1, 1)]) as feed:
        async with in_background(Bridge(down, feed.url, tmp_path / "cursor").run()), asyncio.timeout(60):
            while caplog.text.count("trying again") < 2:
                await asyncio.sleep(0.01)
        assert load_cursor(tmp_path / "cursor").time_us == 0
        await follow(one_broker, feed, tmp_path / "cursor")
    assert await liked(one_broker) == [1]


async def test_waits_double_until_a_connection_brings_frames(tmp_path, one_broker, caplog):
    async with jetstream(1, (429, ""), (503, ""), [], [like(1, 1)]) as feed:
        await follow(one_broker, feed, tmp_path / "cursor")
    waits = [record.args[-1] for record in caplog.records if "reconnecting" in record.getMessage()]
    assert waits == [0.01, 0.02, 0.04, 0.01]


async def test_a_position_that_the_server_has_dropped_is_reported_and_passed(tmp_path, one_broker, caplog):
    async with jetstream(2, [like(2, 1)], (400, '{"error": "CursorTooOld"}'), [like(2, 500)]) as feed:
        await follow(one_broker, feed, tmp_path / "cursor")
    assert feed.queries[2]["cursor"] == [str(START_US + 10**6)]
    assert "resumes 499 s after the cursor" in caplog.text
    assert await liked(one_broker) == [1, 500]


async def test_a_wrong_address_is_an_error(tmp_path, one_broker):
    with pytest.raises(InputError, match="not a ws:// or wss:// address"):
        Bridge(one_broker, "http://127.0.0.1:1", tmp_path / "cursor")
    async with jetstream(1, (404, "no such page")) as feed:
        with pytest.raises(InputError, match="HTTP 404 'no such page': check --url"):
            await Bridge(one_broker, feed.url, tmp_path / "cursor").run()


async def test_the_command_stops_cleanly_in_mid_stream(tmp_path, one_broker):
    config = saved(tmp_path, "settings.toml", f"events_topic = {json.dumps(one_broker.events_topic)}")
    cursor = tmp_path / "bluesky-cursor.json"
    async with jetstream(2, (like(2, seq) for seq in range(1, 10**6))) as feed:
        flags = "--url", feed.url, "--kafka", one_broker.kafka, "--config", config
        command = sys.executable, "-m", "hawkcast", "source", "bluesky", *flags
        process = await asyncio.create_subprocess_exec(*command, cwd=tmp_path, stdout=asyncio.subprocess.PIPE)
        try:
            async with asyncio.timeout(60):
                while not load_cursor(cursor).seq:
                    await asyncio.sleep(0.01)
        finally:
            process.terminate()
            output, _ = await process.communicate()
    last = load_cursor(cursor).seq
    assert (process.returncode, output.decode().split(".")[0]) == (0, f"Sent {last:,} events")
    assert await liked(one_broker) == list(range(1, last + 1))
