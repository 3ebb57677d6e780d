import json
import subprocess
import sys
import time

import polars as pl
import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import RecordsToDelete

from hawkcast.broker.connection import client_options
from hawkcast.broker.erasures import ErasureLog
from hawkcast.broker.sender import ONCE_HEADER, Message, Sender
from hawkcast.broker.topics import ensure_topics
from hawkcast.connectors import export_spill
from hawkcast.connectors.exporting import export
from hawkcast.errors import InputError
from hawkcast.settings import load_settings
from hawkcast.state.authors import id_hash
from hawkcast.state.erasures import Erasure, author_mark, item_erasure
from tests.support.files import described, load, rows, saved
from tests.support.topics import admin_client, produce


def view(item_id, ts, **fields):
    return {"item_id": item_id, "type": "view", "ts": ts, **fields}


MESSAGES = [
    {"item_id": "007", "type": "create", "ts": 20, "author_id": "late", "features": {"lang": "de"}},
    [view("007", 30, count=412, span_seconds=10), view("007", 31, count=-1), view(7, "1970-01-01T00:00:40Z")],
    b"{not json",
    b"",
    {"item_id": "007", "type": "create", "ts": 10},
    {"item_id": "007", "type": "create", "ts": 10, "author_id": 5, "features": {"lang": "en", "size": 2}},
    {"item_id": "b", "type": "create", "ts": 11, "features": {"size": "large", "Is New": True}},
    {"item_id": "b", "type": "reshare", "ts": 50, "followers": 830},
    {"item_id": "b", "type": "delete", "ts": 60},
]


async def exported(settings, folder, **options):
    notices = []
    await export(settings, folder, **options, on_notice=notices.append)
    assert sorted(path.name for path in folder.iterdir()) == ["events.parquet", "items.parquet"]
    return load(None, folder / "events.parquet", folder / "items.parquet")[0], "\n".join(notices)


async def test_the_files_hold_what_the_worker_counts(tmp_path, settings, monkeypatch):
    monkeypatch.setattr(export_spill, "_SPILL_EVENTS", 2)
    await ensure_topics(settings)
    await produce(settings, MESSAGES)
    sender = Sender(settings, 10)
    retried = Message(b"b", json.dumps(view("b", 55)).encode(), [(ONCE_HEADER, b"request")])
    await sender.send(settings.events_topic, [retried, retried])
    await sender.close()

    dataset, notices = await exported(settings, tmp_path)
    assert described(dataset) == {
        "007": (10, 60, None, "5", {"lang": "en", "size": 2}),
        "7": (None, 60, None, None, {}),
        "b": (11, 60, 60, None, {"size": "large", "Is New": True}),
    }
    assert sorted(rows(dataset)) == [
        ("007", "view", 30, 412, 10, None),
        ("7", "view", 40, 1, 0, None),
        ("b", "reshare", 50, 1, 0, 830),
        ("b", "view", 55, 1, 0, None),
    ]
    assert "lang" in pl.read_parquet(tmp_path / "items.parquet").columns
    for notice in "left out 3 input(s)", "1 message(s) that a retried request", "pass --created-only":
        assert notice in notices

    dataset, _ = await exported(settings, tmp_path, until=50, created_only=True)
    assert {item_id: item[1:3] for item_id, item in described(dataset).items()} == {"007": (50, None), "b": (50, None)}
    assert sorted(row[2] for row in rows(dataset)) == [30, 50]


async def test_what_was_erased_is_left_out(tmp_path, settings, monkeypatch):
    monkeypatch.setattr(export_spill, "_SPILL_EVENTS", 1)
    await ensure_topics(settings)
    create = {"item_id": "theirs", "type": "create", "ts": 1, "author_id": "gone", "features": {"private": 1}}
    await produce(settings, [view("theirs", 5), view("erased", 6), view("kept", 7), create], partition=0)
    erasure_log = ErasureLog(settings)
    await erasure_log.append([item_erasure(b"erased"), Erasure(author_mark(id_hash("gone")))])
    await erasure_log.close()
    dataset, notices = await exported(settings, tmp_path)
    assert (dataset.item_ids, [row[0] for row in rows(dataset)]) == (["kept"], ["kept"])
    assert "private" not in pl.read_parquet(tmp_path / "items.parquet").columns
    assert "left out 2 erased item(s)" in notices


async def test_a_users_own_files_are_replaced_only_on_request(tmp_path, settings):
    await ensure_topics(settings)
    await produce(settings, [view("a", 5)])
    own = pl.DataFrame({"item_id": ["mine"], "ts": [1], "type": ["view"]})
    own.write_parquet(tmp_path / "events.parquet")
    with pytest.raises(InputError, match=r"events\.parquet is already there.*--overwrite"):
        await export(settings, tmp_path)
    assert pl.read_parquet(tmp_path / "events.parquet").equals(own)
    assert (await exported(settings, tmp_path, overwrite=True))[0].item_ids == ["a"]


async def test_a_missing_or_empty_topic_is_refused(tmp_path, settings):
    with pytest.raises(InputError, match="has no topic"):
        await export(settings, tmp_path)
    await ensure_topics(settings)
    with pytest.raises(InputError, match="holds no events"):
        await export(settings, tmp_path)
    assert list(tmp_path.iterdir()) == []


async def test_aborted_transactions_are_left_out_and_expired_messages_reported(tmp_path, apache_pair, isolated):
    settings = load_settings(**isolated(apache_pair))
    await ensure_topics(settings)
    await produce(settings, [view("expired", 1), view("kept", 2)], partition=0)
    async with AIOKafkaProducer(**client_options(settings), transactional_id=settings.consumer_group) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(settings.events_topic, json.dumps(view("aborted", 3)).encode(), partition=0)
        await producer.abort_transaction()
    async with admin_client(settings) as admin:
        await admin.delete_records({TopicPartition(settings.events_topic, 0): RecordsToDelete(before_offset=1)})
    dataset, notices = await exported(settings, tmp_path)
    assert dataset.item_ids == ["kept"]
    assert "already deleted the first 1 message(s)" in notices


async def test_the_command_dates_an_event_by_its_record_and_names_the_next_step(tmp_path, embedded_pair, isolated):
    settings = load_settings(**isolated(embedded_pair))
    await ensure_topics(settings)
    before = time.time() - 0.001
    await produce(settings, [{"item_id": "a", "type": "reaction"}])
    after = time.time()
    config = saved(tmp_path, "settings.toml", f"events_topic = {json.dumps(settings.events_topic)}")
    flags = "--kafka", settings.kafka, "--config", config, "--out", tmp_path / "out", "--until", "now"
    done = subprocess.run([sys.executable, "-m", "hawkcast", "export", *flags], capture_output=True, text=True)
    assert "events.parquet --target reaction" in done.stdout, done.stderr
    dataset, _ = load(None, tmp_path / "out", tmp_path / "out")
    assert before <= dataset.events.ts[0] <= after < dataset.observed_until[0]
