"""An input gives the same events, dead letters and skips with its scanner as without."""

import copy
import json
import random

import pytest

from hawkcast.events.limits import Limits
from hawkcast.worker.decoders import InputDecoder
from tests.support.inputs import COUNTERS, NOW, SEGMENT, SENT_AT, TEN_O_CLOCK, change, mapper_of, track
from tests.support.messages import damaged, events_by_message, messages_of

LIKES = 'preset = "debezium"\ntype = "reaction"\nitem_id = "after.post"\ncount = "after.n"\nevent_id = "after.id"\n'
NESTED = """
item_id = ["data.post.id", "$key", "$headers.item"]
type_from = "data.kind"
types = { seen = "view", 7 = "comment", unliked = "undo view", made = "create", "*" = "reshare" }
ts = "meta.at"
count = "data.n"
span_seconds = "data.span"
followers = "data.by.followers"
totals = { reaction = "data.likes" }
where = { "meta.bot" = [false, "null"] }
"""
CLOUD = 'preset = "cloudevents"\ntypes = { "post.viewed" = "view" }\ncount = "data.n"\n'

POST, LIKE = {"id": 9, "view_count": 120, "likes": None}, {"id": 4, "post": "p1", "n": 2}
DATA = {"post": {"id": "p1"}, "n": 3, "span": 60.5, "by": {"followers": 40}}
CASES = {
    "segment": (
        SEGMENT,
        [track(), track("Post Shared", 12), track("Other"), track(type="page"), track(timestamp=None)],
    ),
    "counters": (
        COUNTERS,
        [
            change("u", POST, POST),
            change("r", None, POST),
            change("t"),
            {"schema": {}, "payload": change("u", None, POST)},
        ],
    ),
    "likes": (LIKES, [change("c", None, LIKE), change("d", LIKE), change("r", None, LIKE), change("u", LIKE, LIKE)]),
    "nested": (
        NESTED,
        [
            {"data": DATA | {"kind": "seen"}, "meta": {"at": TEN_O_CLOCK * 1000, "bot": False}},
            {"data": DATA | {"kind": 7, "likes": 5}, "meta": {"at": "2026-01-05T10:00:00+02:00"}},
            {"data": {"kind": "unliked"}, "meta": {"at": TEN_O_CLOCK + 0.25}},
            {"data": DATA | {"kind": "else"}, "meta": {"at": TEN_O_CLOCK, "bot": True}},
        ],
    ),
    "cloudevents": (CLOUD, [{"id": "7", "source": "/web", "type": "post.viewed", "subject": "p1", "data": {"n": 2}}]),
}
ODD_VALUES = [None, True, False, 0, -0.0, 7, 7.0, -7, 2.5, 10**19, 10**30, 20_000, NOW + 900, "", "0", "7", "null", "é"]
ODD_VALUES += [
    "r",
    "d",
    "c",
    "made",
    "a/b\n",
    "x" * 600,
    "2026-01-05",
    '{"id":"p2","n":5}',
    [],
    [{"id": 1}],
    {},
    {"id": 3},
]
KEYS = [None, None, b"k1", b"", b'"quoted"', b'{"id":1}', b"\x00\x00\x00\x00\x01\x02", "é".encode(), b"\xff"]
HEADER_NAMES = ["item", "ce_type", "CE_TYPE", "content-type", "__value_schema_id", "__key_schema_id"]


async def outcome(text, records, scanning, dedupe=True):
    mapper, asked = mapper_of(text), []
    decoder, careful_map = InputDecoder(mapper, Limits(), dedupe), mapper.map
    mapper.map = lambda *arguments: asked.append(1) or careful_map(*arguments)
    if not scanning:
        decoder._scanner = None
    chunk = await decoder.decode(messages_of(records, SENT_AT - 100), NOW)
    letters = [(record.offset, str(rejection.error)) for record, rejection in chunk.rejected]
    return (events_by_message(chunk.tables), letters, +chunk.outcomes), len(asked)


def changed(document, choose):
    document = holder = copy.deepcopy(document)
    while (
        isinstance(holder.get(name := choose.choice([*holder, "data_base64"])), dict)
        and holder[name]
        and choose.random() < 0.8
    ):
        holder = holder[name]
    holder[name] = choose.choice(ODD_VALUES)
    if choose.random() < 0.15:
        del holder[name]
    return document


@pytest.mark.parametrize("name", CASES)
async def test_the_usual_messages_need_no_mapper(name):
    text, documents = CASES[name]
    records = [
        (b"k1", frame + json.dumps(one).encode(), []) for one in documents for frame in (b"", b"\0\0\0\0\7")
    ] * 20
    scanned, asked = await outcome(text, records, scanning=True)
    assert scanned == (await outcome(text, records, scanning=False))[0]
    assert scanned[0]
    assert asked <= len(documents)  # once for each kind of skip


@pytest.mark.parametrize("dedupe", [False, True])
@pytest.mark.parametrize("name", CASES)
async def test_odd_and_damaged_messages_fare_the_same(name, dedupe):
    (text, documents), choose, records = CASES[name], random.Random(dedupe), []
    for _ in range(2500):
        document = choose.choice(documents)
        for _ in range(choose.randrange(3)):
            document = changed(document, choose)
        value = json.dumps(document, ensure_ascii=choose.random() < 0.5).encode()
        value = choose.choices([value, damaged(value, choose), b"[%s]" % value, None], [20, 8, 1, 1])[0]
        headers = [(choose.choice(HEADER_NAMES), choose.choice(KEYS)) for _ in range(choose.random() < 0.2)]
        records.append((choose.choice(KEYS), value, headers))
    (events, letters, outcomes), asked = await outcome(text, records, scanning=True, dedupe=dedupe)
    (careful_events, careful_letters, careful_outcomes), _ = await outcome(text, records, scanning=False, dedupe=dedupe)
    for place, record in enumerate(records):
        assert events.get(place) == careful_events.get(place), record
    assert (letters, outcomes) == (careful_letters, careful_outcomes)
    assert asked < 0.85 * len(records)
