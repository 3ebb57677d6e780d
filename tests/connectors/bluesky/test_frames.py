import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hawkcast.connectors.bluesky.cursor import Cursor, load_cursor
from hawkcast.connectors.bluesky.frames import Advisory, parse_frame
from hawkcast.errors import InputError
from hawkcast.events.decoding import check_event
from hawkcast.events.limits import Limits
from tests.support.jetstream import START_US, frame, like, post_uri

OWN, OTHER, ROOT = post_uri("own"), post_uri("other", "did:plc:other"), post_uri("root", "did:plc:other")
CREATE = OWN, "create"
WITH_MEDIA = {"$type": "app.bsky.embed.recordWithMedia", "media": {"$type": "app.bsky.embed.video"}}


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("kind", "operation", "record", "expected"),
    [
        ("post", "create", {"text": "hi", "createdAt": "2099-01-01T00:00:00Z"}, [CREATE]),
        ("post", "create", {"reply": {"parent": {"uri": OTHER}, "root": {"uri": ROOT}}}, [CREATE, (OTHER, "comment")]),
        ("post", "create", {"embed": {"record": {"uri": OTHER}}}, [CREATE, (OTHER, "reshare")]),
        (
            "post",
            "create",
            {"embed": WITH_MEDIA | {"record": {"record": {"uri": OTHER}}}},
            [CREATE, (OTHER, "reshare")],
        ),
        ("post", "create", {"embed": {"record": {"uri": "at://did:plc:x/app.bsky.graph.list/1"}}}, [CREATE]),
        ("post", "update", {"text": "edited"}, []),
        ("post", "delete", None, [(OWN, "delete")]),
        ("like", "create", {"subject": {"uri": OTHER}}, [(OTHER, "reaction")]),
        ("like", "create", {"subject": {"uri": "at://did:plc:x/app.bsky.feed.generator/1"}}, []),
        ("like", "delete", None, []),
        ("repost", "create", {"subject": {"uri": OTHER}}, [(OTHER, "reshare")]),
        ("threadgate", "create", {"post": OTHER}, []),
    ],
)
def test_a_change_becomes_events_at_the_servers_time(version, kind, operation, record, expected):
    parsed = parse_frame(frame(version, 1, kind, "own", record, operation, START_US + 123_457))
    assert [(event.item_id, event.type) for event in parsed.events] == expected
    assert parsed.time_us == START_US + 123_457
    assert all(event.ts == 1_750_000_000.123457 for event in parsed.events)


def test_a_post_has_an_author_and_features_but_no_words():
    link = {"features": [{"$type": "app.bsky.richtext.facet#link"}]}
    embed = WITH_MEDIA | {"record": {"record": {"uri": OTHER}}}
    record = {"text": "olá", "langs": ["pt-BR", "en"], "facets": [link, link], "embed": embed}
    create = parse_frame(frame(1, 1, "post", "own", record)).events[0]
    assert create.author_id == "did:plc:author"
    shape = {"text_length": 3, "lang": "pt", "media": "video", "links": 2, "mentions": 0, "tags": 0}
    assert create.features == shape | {"is_reply": False, "is_quote": True}


@pytest.mark.parametrize("is_quote", [False, True])
def test_a_gallery_is_images(is_quote):
    gallery = {"$type": "app.bsky.embed.gallery", "items": [{}] * 5}
    embed = WITH_MEDIA | {"media": gallery} if is_quote else gallery
    assert parse_frame(frame(2, 1, "post", "own", {"embed": embed})).events[0].features["media"] == "images"


@pytest.mark.parametrize(("age_seconds", "is_old"), [(-(10**6), False), (86_400, False), (86_401, True)])
def test_a_record_is_old_a_day_after_the_time_in_its_key(age_seconds, is_old):
    time_us = (1_766_300_000 + age_seconds) * 10**6
    assert parse_frame(frame(2, 1, "post", "3mai5434a2222", {}, time_us=time_us)).is_old == is_old
    assert not parse_frame(frame(2, 1, "post", "3mai5434a2222", None, "delete", time_us)).is_old


def test_an_event_id_stands_for_the_record():
    frames = like(1, 1), like(2, 1), like(2, 1, did="did:plc:other")
    first, again, other = (parse_frame(one).events[0].event_id for one in frames)
    assert first == again != other


def test_other_frames_have_no_events():
    assert parse_frame(json.dumps({"did": "d", "time_us": 5, "kind": "identity", "identity": {}})).events == []
    assert parse_frame('{"$type": "error", "error": "ConsumerTooSlow", "message": "m"}') == Advisory(
        "ConsumerTooSlow: m"
    )
    info = {"$type": "network.bsky.jetstream.subscribeEvents#info", "name": "OutdatedCursor", "message": "m"}
    assert parse_frame(json.dumps({"$type": "message", "payload": info})) == Advisory("OutdatedCursor: m")


KEYS = st.sampled_from(
    ["text", "langs", "embed", "record", "media", "uri", "reply", "parent", "facets", "features", "$type"]
)
JSON = st.recursive(
    st.sampled_from([None, 1, True, "x" * 100, OTHER]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=8,
)


@given(JSON)
def test_any_record_gives_a_valid_create(record):
    events = parse_frame(frame(2, 1, "post", "own", record)).events
    assert [check_event(event, 0, 2e9, Limits()).type for event in events][:1] == ["create"]


def test_a_change_of_server_steps_back_by_time_and_drops_what_was_seen():
    cursor = Cursor()
    assert cursor.accept(parse_frame(like(2, 9)), "east", 0)
    assert cursor.resume_value("east", has_seq=True) == 9
    assert cursor.resume_value("west", has_seq=True) == START_US + 7 * 10**6
    assert not cursor.accept(parse_frame(like(1, 9, time_us=START_US + 9_300_000)), "west", cursor.time_us)
    assert cursor.accept(parse_frame(like(1, 8)), "west", cursor.time_us)


def test_a_saved_cursor_opens_and_a_newer_or_damaged_one_is_refused(tmp_path):
    path = tmp_path / "cursor.json"
    path.write_text(
        '{"version":1,"server":"east","time_us":1750000009000000,"seq":9,"recent":{"6e0954e9b275a047":1750000009000000}}'
    )
    assert not load_cursor(path).accept(parse_frame(like(2, 9)), "east", 0)
    for text, message in ('{"version": 2}', "has format 2"), ("{", "is not a saved cursor"):
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            load_cursor(path)
