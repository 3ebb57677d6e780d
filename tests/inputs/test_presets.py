"""Each preset, on messages in the shapes that its makers document."""

import json
from base64 import b64encode

import pytest

from hawkcast.inputs.snowplow import COLUMNS
from tests.support.inputs import COUNTERS, SEGMENT, SENT_AT, TEN_O_CLOCK, change, events_of, refusal_of, skip_of, track

VIEW = {"item_id": "p1", "type": "view", "ts": TEN_O_CLOCK}


def test_segment_counts_the_listed_track_calls():
    assert events_of(SEGMENT, track(originalTimestamp="2001-01-01T00:00:00Z")) == [VIEW | {"event_id": "m1"}]
    assert events_of(SEGMENT, track("Post Shared"))[0]["type"] == "reshare"
    assert skip_of(SEGMENT, track("Signed Up", None)).reason == "other_type"
    assert skip_of(SEGMENT, {"type": "identify", "userId": "u"}).reason == "filtered"
    assert "no properties.post_id" in str(refusal_of(SEGMENT, track(post_id=None)))


def test_segment_falls_back_on_other_times():
    assert (
        events_of(SEGMENT, track(timestamp=None, originalTimestamp="2026-01-05T10:00:01Z"))[0]["ts"] == VIEW["ts"] + 1
    )
    assert events_of(SEGMENT, track(timestamp=None))[0]["ts"] == SENT_AT


def test_segment_page_calls_can_be_views():
    text = 'preset = "segment"\nitem_id = "properties.post_id"\ntype_from = ["event", "type"]\n'
    text += 'types = { page = "view", "Post Shared" = "reshare" }'
    assert events_of(text, track(None, type="page"))[0]["type"] == "view"
    assert events_of(text, track("Post Shared"))[0]["type"] == "reshare"


CLOUD = 'preset = "cloudevents"\ntypes = { "post.viewed" = "view" }\n'
ATTRIBUTES = {"specversion": "1.0", "id": "7", "source": "/web", "type": "post.viewed", "time": "2026-01-05T10:00:00Z"}
CLOUD_VIEW = VIEW | {"event_id": "/web 7"}


def binary(**others):
    return {f"ce_{name}": value for name, value in (ATTRIBUTES | others).items()} | {"content-type": "application/json"}


@pytest.mark.parametrize("data", [None, b"", b"\x89PNG", {"type": "other", "subject": "other"}])
def test_a_binary_cloudevent_needs_no_data(data):
    assert events_of(CLOUD, data, headers=binary(subject="p1")) == [CLOUD_VIEW]


def test_one_mapping_reads_both_modes_of_cloudevents():
    text, data = CLOUD + 'item_id = "data.post_id"', {"post_id": "p1"}
    packed = ATTRIBUTES | {"data_base64": b64encode(json.dumps(data).encode()).decode()}
    structured = binary(type="other") | {"content-type": "Application/CloudEvents+json; charset=UTF-8"}
    assert events_of(text, data, headers=binary()) == [CLOUD_VIEW]
    assert events_of(text, ATTRIBUTES | {"data": data}) == [CLOUD_VIEW]
    assert events_of(text, packed, headers=structured) == [CLOUD_VIEW]
    assert events_of(text, [packed, packed]) == [CLOUD_VIEW] * 2
    assert events_of(CLOUD + 'item_id = "post_id"', data, headers=binary()) == [CLOUD_VIEW]


def test_cloudevents_that_give_nothing():
    assert skip_of(CLOUD, None).reason == "tombstone"
    assert skip_of(CLOUD, None, headers=binary(type="user.joined")).reason == "other_type"
    assert "not a CloudEvent" in str(refusal_of(CLOUD, {"post_id": "p1"}))
    assert "has no subject" in str(refusal_of(CLOUD, ATTRIBUTES))


def test_a_cloudevent_of_another_type_is_skipped_whatever_its_data():
    text = CLOUD + 'item_id = "data.post_id"'
    assert skip_of(text, b"\x89PNG", headers=binary(type="image.stored")).reason == "other_type"
    assert skip_of(text, ATTRIBUTES | {"type": "image.stored", "data_base64": "iVBORw=="}).reason == "other_type"
    assert refusal_of(text, b"\x89PNG", headers=binary()).reason == "invalid_json"
    assert refusal_of(text, ATTRIBUTES | {"data_base64": "iVBORw=="}).reason == "invalid_json"


POST = {"id": 9, "view_count": 120, "likes": 3, "created_at": 1_767_600_000_000_000}
READING = {"item_id": "9", "type": "totals", "ts": TEN_O_CLOCK, "totals": {"view": 120, "reaction": 3}}
LIKES = 'preset = "debezium"\ntype = "reaction"\nitem_id = "after.post_id"\n'
LIKE = {"id": 4, "post_id": "p1", "at": "2026-01-05T09:00:00.000000Z"}


@pytest.mark.parametrize("wrap", [lambda one: one, lambda one: {"schema": {"type": "struct"}, "payload": one}])
def test_a_table_of_items(wrap):
    create = {"item_id": "9", "type": "create", "ts": TEN_O_CLOCK}
    assert events_of(COUNTERS, wrap(change("c", after=POST))) == [create, READING]
    assert events_of(COUNTERS, wrap(change("u", after=POST))) == [READING]
    # With no create, this reading is a baseline and not a burst.
    assert events_of(COUNTERS, wrap(change("r", after=POST))) == [READING]
    assert events_of(COUNTERS, wrap(change("d", {"id": 9, "view_count": 0}))) == [create | {"type": "delete"}]
    assert skip_of(COUNTERS, wrap(None)).reason == "tombstone"
    assert skip_of(COUNTERS, wrap(change("t"))).reason == "other_operation"
    by_key = COUNTERS.replace("after.id", "$key.id")
    assert events_of(by_key, wrap(change("d")), wrap({"id": 9})) == [create | {"type": "delete"}]


@pytest.mark.parametrize(("column", "born"), [(POST["created_at"], 1_767_600_000), (20458, 1_767_571_200)])
def test_a_snapshot_keeps_an_items_own_age(column, born):
    message = change("r", after=POST | {"created_at": column})
    assert events_of(COUNTERS + 'created_at = "after.created_at"', message) == [
        {"item_id": "9", "type": "create", "ts": born},
        READING,
    ]


def test_a_table_of_counters_neither_creates_nor_deletes_items():
    assert events_of(COUNTERS + 'type = "totals"', change("c", after=POST)) == [READING]
    assert skip_of(COUNTERS + 'type = "totals"', change("d", POST)).reason == "other_operation"


def test_a_table_of_events():
    like = {"item_id": "p1", "type": "reaction", "ts": TEN_O_CLOCK}
    assert events_of(LIKES, change("c", after=LIKE)) == [like]
    assert events_of(LIKES, change("d", LIKE)) == [like | {"type": "undo", "of": "reaction"}]
    assert skip_of(LIKES, change("u", LIKE, LIKE)).reason == "other_operation"
    assert skip_of(LIKES, change("r", after=LIKE)).reason == "snapshot"
    assert events_of(LIKES + 'ts = "after.at"', change("r", after=LIKE)) == [like | {"ts": TEN_O_CLOCK - 3600}]
    assert events_of(LIKES + 'ts = "after.at"', change("d", LIKE))[0]["ts"] == TEN_O_CLOCK


@pytest.mark.parametrize("blank", [None, "", 0])
def test_a_delete_without_the_old_row_says_what_to_change(blank):
    assert "REPLICA IDENTITY FULL" in str(refusal_of(LIKES, change("d", {"id": 4, "post_id": blank})))


def test_a_column_or_the_operation_can_give_the_type():
    start = 'preset = "debezium"\nitem_id = "after.post_id"\n'
    by_column = start + 'type_from = "after.kind"\ntypes = { like = "reaction", share = "reshare" }'
    assert events_of(by_column, change("c", after=LIKE | {"kind": "share"}))[0]["type"] == "reshare"
    assert events_of(by_column, change("d", LIKE | {"kind": "share"}))[0]["of"] == "reshare"
    assert skip_of(by_column, change("d", LIKE | {"kind": "save"})).reason == "other_type"
    assert "REPLICA IDENTITY FULL" in str(refusal_of(by_column, change("d", {"id": 4})))
    by_operation = start + 'types = { c = "comment", r = "comment", d = "undo" }'
    assert events_of(by_operation, change("r", after=LIKE))[0]["type"] == "comment"
    assert events_of(by_operation, change("d", LIKE))[0]["of"] == "comment"


def test_a_table_of_reports():
    start = 'preset = "debezium"\nitem_id = "after.post_id"\nreason = "after.why"\n'
    report, flag = {"post_id": "p1", "why": "spam", "state": "open"}, VIEW | {"type": "flag", "reason": "spam"}
    assert events_of(start + 'type = "flag"', change("c", after=report)) == [flag]
    assert skip_of(start + 'type = "flag"', change("r", after=report)).reason == "snapshot"
    assert skip_of(start + 'type = "flag"', change("d", report)).reason == "other_operation"
    by_state = start + 'type_from = "after.state"\ntypes = { open = "flag", upheld = "resolve removed" }'
    assert events_of(by_state, change("r", after=report)) == [flag]
    assert events_of(by_state, change("u", after=report | {"state": "upheld"})) == [
        VIEW | {"type": "resolve", "outcome": "removed"}
    ]


def test_a_flattened_row_is_not_taken_for_a_change():
    assert "use no preset" in str(refusal_of(COUNTERS, POST))


def enriched(fields):
    """By the positions that Snowplow documents."""
    fields = {3: "2026-01-05 10:00:07.000", 6: "e1", 124: "2026-01-05 10:00:00.000"} | fields
    return "\t".join(fields.get(position, "") for position in range(131)).encode()


def described(name, data):
    return {"schema": f"iglu:{name}/jsonschema/1-0-2", "data": data}


def test_snowplow_page_views_and_structured_events():
    text = (
        'preset = "snowplow"\nitem_id = ["se_label", "page_urlpath"]\ntypes = { page_view = "view", like = "reaction" }'
    )
    assert events_of(text, enriched({35: "p1", 126: "page_view"})) == [VIEW | {"event_id": "e1"}]
    [like] = events_of(text, enriched({35: "/", 54: "like", 55: "p2", 124: "", 126: "event"}))
    assert (like["item_id"], like["type"], like["ts"]) == ("p2", "reaction", TEN_O_CLOCK + 7)
    assert skip_of(text, enriched({126: "page_ping"})).reason == "other_type"
    assert "has 131 fields, and this has 132" in str(refusal_of(text, enriched({}) + b"\t"))
    assert len(set(COLUMNS)) == 131


@pytest.mark.parametrize(
    "path",
    [
        "unstruct_event.data.data.post_id",
        "58.data.data.post_id",
        "unstruct_event_com_acme_post_view_1.post_id",
        "contexts_com_acme_post_1.0.id",
    ],
)
def test_snowplow_self_describing_data(path):
    event = described(
        "com.snowplowanalytics.snowplow/unstruct_event", described("com.acme/PostView", {"post_id": "p1"})
    )
    entities = [described("com.acme/user", {"id": "u1"}), described("com.acme/post", {"id": "p1"})]
    contexts = described("com.snowplowanalytics.snowplow/contexts", entities)
    line = enriched({52: json.dumps(contexts), 58: json.dumps(event), 126: "PostView"})
    text = f'preset = "snowplow"\nitem_id = "{path}"\ntypes = {{ PostView = "view" }}'
    assert events_of(text, line) == [VIEW | {"event_id": "e1"}]
