"""Paths, types and values, with no preset."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.inputs import (
    COUNTERS,
    NOW,
    SEGMENT,
    SENT_AT,
    TEN_O_CLOCK,
    change,
    events_of,
    mapped,
    mapper_of,
    refusal_of,
    skip_of,
    track,
)

VIEWS = 'type = "view"\nitem_id = "id"\n'
KINDS = 'item_id = "id"\ntype_from = "kind"\n'


def test_every_field_of_a_counted_event():
    text = """
    type = "reshare"
    item_id = "post.id"
    ts = "at"
    count = "n"
    span_seconds = "window.0"
    followers = "user.followers"
    event_id = "$headers.trace.id"
    """
    message = {"post": {"id": 7}, "at": TEN_O_CLOCK * 1000, "n": "12", "window": [60], "user": {"followers": 300}}
    fields = {"ts": TEN_O_CLOCK, "count": 12, "span_seconds": 60, "followers": 300, "event_id": "t1"}
    assert events_of(text, message, headers={"trace.id": "t1"}) == [{"item_id": "7", "type": "reshare", **fields}]
    assert events_of(text, {"post": {"id": "a"}, "at": TEN_O_CLOCK, "n": None}) == [
        {"item_id": "a", "type": "reshare", "ts": TEN_O_CLOCK}
    ]


@pytest.mark.parametrize(
    ("path", "value", "key"),
    [
        ('"$key"', {}, b"p1"),
        ('"$key"', b"not JSON, and not needed", b'"p1"'),
        ('"$key.post"', {}, {"post": "p1"}),
        ("'a.\"b.c\"'", {"a": {"b.c": "p1"}}, None),
        ('"a.id"', {"a": '{"id": "p1"}'}, None),
        ('["a", "b.c", "d"]', {"a": None, "b": 3, "d": "p1"}, None),
        ('"id"', b'\xef\xbb\xbf{"id": "p1"}\r\n', None),
    ],
)
def test_where_a_path_reaches(path, value, key):
    assert events_of(f'type = "view"\nitem_id = {path}', value, key) == [
        {"item_id": "p1", "type": "view", "ts": SENT_AT}
    ]


@pytest.mark.parametrize(
    ("zone", "written"),
    [
        ("", TEN_O_CLOCK),
        ("", int(TEN_O_CLOCK) * 10**6),
        ("", int(TEN_O_CLOCK) * 10**9),
        ("", "1767607200000"),
        ("", "2026-01-05T11:00:00+01:00"),
        ("", "2026-01-05T10:00:00.000000000Z"),
        ("", "2026-01-05 10:00:00 UTC"),
        ('time_zone = "Europe/Berlin"', "2026-01-05 11:00:00"),
        ('time_zone = "Europe/Berlin"', "2026-01-05T10:00:00Z"),
    ],
)
def test_times(zone, written):
    assert events_of(f'{VIEWS}ts = "at"\n{zone}', {"id": 1, "at": written})[0]["ts"] == TEN_O_CLOCK


@pytest.mark.parametrize(
    ("fields", "cause", "reason"),
    [
        ({"id": None}, "item_id: the message has no id", "invalid_field"),
        ({"id": ""}, "item_id is empty", "invalid_field"),
        ({"id": True}, "item_id at id: True is not an id", "invalid_field"),
        ({"id": 1.5}, "is not an id", "invalid_field"),
        ({"id": 1.2e18}, "has lost digits", "invalid_field"),
        ({"id": {"value": 1}}, "an object with the keys ['value']", "invalid_field"),
        ({"id": "x" * 600}, "600 bytes long", "over_limit"),
        ({"at": None}, "ts: the message has no at", "invalid_field"),
        ({"at": "2026-01-05 10:00:00"}, "no UTC offset", "invalid_field"),
        ({"at": 0}, "before 1974", "invalid_field"),
        ({"at": 20260105}, "before 1974", "invalid_field"),
        ({"at": "yesterday"}, "neither Unix time nor", "invalid_field"),
        ({"at": NOW + 4000}, "ahead of the clock", "future_timestamp"),
        ({"n": -1}, "count", "invalid_field"),
        ({"n": 1.5}, "count", "invalid_field"),
        ({"n": "1,200"}, "count at n: '1,200' is not a number", "invalid_field"),
        ({"n": True}, "is not a number", "invalid_field"),
    ],
)
def test_a_doubtful_value_is_refused_by_name(fields, cause, reason):
    error = refusal_of(f'{VIEWS}ts = "at"\ncount = "n"', {"id": 1, "at": TEN_O_CLOCK} | fields)
    assert (cause in str(error), error.reason) == (True, reason), error


@pytest.mark.parametrize(
    ("value", "reason"),
    [(b"", "empty"), (b"{", "invalid_json"), (b"3", "invalid_field"), (b"[" * 99 + b"]" * 99, "over_limit")],
)
def test_what_is_not_an_object_is_refused(value, reason):
    assert refusal_of(VIEWS, value).reason == reason


def test_a_flaw_that_producers_commonly_write_matters_only_where_it_is_read():
    message = {"id": "😀\\ud83d", "title": "cut \ud83d", "score": float("nan")}
    assert events_of(VIEWS, message)[0]["item_id"] == "😀\\ud83d"
    assert "nan is not a number" in str(refusal_of(VIEWS + 'count = "score"', message))


def test_a_long_id_keeps_its_digits():
    assert events_of(VIEWS, {"id": 2**70 + 1})[0]["item_id"] == str(2**70 + 1)


def test_types_are_compared_as_text_and_others_are_skipped():
    text = KINDS + 'types = { 1 = "view", true = "comment", post.unliked = "undo reaction", gone = "delete" }'
    found = [events_of(text, {"id": 1, "kind": kind})[0] for kind in (1, "1", True, "post.unliked", "gone")]
    assert [one["type"] for one in found] == ["view", "view", "comment", "undo", "delete"]
    assert found[3]["of"] == "reaction"
    assert skip_of(text, {"kind": "login"}) == ("other_type", "kind is 'login', which is not in types")
    assert skip_of(text, {"id": 1}).detail.startswith("kind is absent")
    assert skip_of(text, None).reason == "tombstone"


def test_a_star_stands_for_every_other_value():
    text = KINDS + 'types = { "*" = "reaction", reply = "comment" }'
    assert [events_of(text, {"id": 1, "kind": kind})[0]["type"] for kind in ("wow", "reply")] == ["reaction", "comment"]
    assert skip_of(text, {"id": 1}).reason == "other_type"


def test_where_and_item_pattern_leave_messages_out():
    text = VIEWS + 'where = { env = ["prod", "beta"], user.bot = [false, "null"] }\nitem_pattern = "^/posts/([0-9]+)"'
    assert events_of(text, {"id": "/posts/12/comments", "env": "beta"})[0]["item_id"] == "12"
    assert skip_of(text, {"id": "/posts/12", "env": "test"}).reason == "filtered"
    assert "user.bot is 'true'" in skip_of(text, {"id": "/posts/12", "env": "prod", "user": {"bot": True}}).detail
    assert "does not match item_pattern" in skip_of(text, {"id": "/about", "env": "prod"}).detail


def test_a_message_can_carry_its_items_create_and_totals():
    text = VIEWS + 'created_at = "born"\nauthor_id = "by"\nfeatures = { media = "m", words = "w", x = "x" }\n'
    text += 'totals = { reaction = "likes" }'
    create = {"ts": TEN_O_CLOCK, "author_id": "5", "features": {"media": "video", "words": 3}}
    assert events_of(text, {"id": 1, "born": TEN_O_CLOCK, "by": 5, "m": "video", "w": 3, "likes": 8}) == [
        {"item_id": "1", "type": "create", **create},
        {"item_id": "1", "type": "view", "ts": SENT_AT},
        {"item_id": "1", "type": "totals", "ts": SENT_AT, "totals": {"reaction": 8}},
    ]
    assert [one["type"] for one in events_of(text, {"id": 1})] == ["view"]


def test_a_total_that_is_null_is_no_reading_and_a_wrong_path_is_refused():
    text = 'item_id = "id"\ntotals = { view = "views", reaction = "likes" }'
    assert events_of(text, {"id": 1, "views": "9", "likes": None})[0]["totals"] == {"view": 9, "reaction": -1}
    assert str(refusal_of(text, {"id": 1, "view_count": 9})) == "totals: the message has no views or likes"


FLAGS = """
type = "flag"
item_id = "id"
probability = "verdict.score"
severity = "verdict.harm"
reason = "verdict.labels"
"""


def test_a_classifiers_verdict_is_a_flag():
    flag = {"item_id": "1", "type": "flag", "ts": SENT_AT}
    assert events_of(FLAGS, {"id": 1, "verdict": {"score": "0.9", "harm": 5, "labels": ["spam", 7]}}) == [
        flag | {"probability": 0.9, "severity": 5, "reason": "spam, 7"}
    ]
    assert events_of(FLAGS, {"id": 1}) == [flag]
    assert "probability is 90" in str(refusal_of(FLAGS, {"id": 1, "verdict": {"score": 90}}))


def test_a_resolutions_outcome_is_in_the_mapping_or_the_message():
    text = KINDS + 'outcome = "result"\ntypes = { dismissed = "resolve kept", closed = "resolve" }'
    resolve = {"item_id": "1", "type": "resolve", "ts": SENT_AT}
    assert events_of(text, {"id": 1, "kind": "dismissed", "result": "removed"}) == [resolve | {"outcome": "kept"}]
    assert events_of(text, {"id": 1, "kind": "closed", "result": "removed"}) == [resolve | {"outcome": "removed"}]
    assert "use kept or removed" in str(refusal_of(text, {"id": 1, "kind": "closed", "result": "banned"}))
    assert "the message has no result" in str(refusal_of(text, {"id": 1, "kind": "closed"}))


def test_an_array_gives_its_good_elements_and_names_the_bad():
    events, [rejection], skip = mapped(VIEWS, [{"id": 1}, {}, {"id": 2}, 5])
    assert ([event.item_id for event in events], rejection.position, skip) == (["1", "2"], 1, None)
    assert str(rejection.error).endswith("1 more of the array's elements are invalid: 3")


def test_tab_separated_fields_go_by_position():
    text = 'format = "tsv"\ntype = "create"\nitem_id = "1"\nts = "0"\nfeatures = { a = "2", b = "3", c = "4" }'
    assert events_of(text, b"1767607200\t007\t12\t007\t\r\n") == [
        {"item_id": "007", "type": "create", "ts": TEN_O_CLOCK, "features": {"a": 12, "b": "007"}}
    ]


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-(10**400), 10**400)
    | st.floats()
    | st.text(max_size=8)
    | st.sampled_from(["[", "{}", "1e999", "9" * 5000, "0001-01-01T00:00:00+14:00", "9999-12-31", "\ud800", "²"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "post_id"]), inner, max_size=2),
    max_leaves=3,
)
EVERYTHING = 'created_at = "after.born"\nts = "after.at"\nauthor_id = "after.by"\nfeatures = { f = "after.f" }'
ROW = {"id": 1, "view_count": 1, "likes": 1, "born": TEN_O_CLOCK, "at": TEN_O_CLOCK, "by": 1, "f": 1}
MAPPERS = mapper_of(SEGMENT + 'count = "n"\nfollowers = "f"\nspan_seconds = "s"'), mapper_of(COUNTERS + EVERYTHING)


@given(JSON, st.binary(max_size=20))
def test_no_message_raises_and_each_has_an_outcome(value, noise):
    messages = [(0, track(**{name: value})) for name in [*track(), "n", "f", "s"]]
    messages += [(1, change("u", after=ROW | {name: value})) for name in ROW]
    for index, message in [*messages, (0, noise), (1, noise), (1, change("d", before=value)), (1, value)]:
        events, rejections, skip = mapped(MAPPERS[index], message)
        assert bool(events or rejections) != bool(skip)
