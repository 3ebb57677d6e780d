"""Avro, Protobuf and JSON Schema, in bytes that Confluent's own serializers wrote."""

import asyncio
import json
import random
import ssl
from base64 import b64encode
from datetime import UTC, datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest
import trustme
from confluent_kafka.schema_registry import Schema, SchemaReference, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.confluent import meta_pb2
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pb2, struct_pb2, text_format, timestamp_pb2, wrappers_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass
from google.type import date_pb2

from hawkcast.errors import InputError, Unavailable
from hawkcast.inputs import registry as registry_module
from tests.support.inputs import COUNTERS, SEGMENT, TEN_O_CLOCK, change, events_of, mapped, mapper_of, refusal_of, track
from tests.support.registry import AVRO_VIEW, AVRO_VIEWS, SERIALIZER_OPTIONS, SchemaRegistry

ID_PLACES = pytest.mark.parametrize("options", [{}, {"schema.id.serializer": header_schema_id_serializer}])


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(registry_module, "REPLICA_LAG_SECONDS", 0.01)
    monkeypatch.setattr(registry_module, "OUTAGE_RETRY_SECONDS", 0.01)
    with SchemaRegistry() as registry:
        yield registry


def written(serializer, value):
    context = SerializationContext("theirs", "value", [])
    return {"value": serializer(value, context), "headers": context.headers}


def record(value, key=None, headers=()):
    return SimpleNamespace(value=value, key=key, headers=headers)


async def prepared(registry, text, *messages, **settings):
    mapper = mapper_of(text, **{"schema_registry": registry.url} | settings)
    await mapper.prepare([record(**message) for message in messages])
    return mapper


async def read(registry, text, **message):
    return events_of(await prepared(registry, text, message), **message)


def avro_record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


@ID_PLACES
async def test_avro_with_unions_and_logical_types(registry, options):
    schema = avro_record(
        "Seen",
        post=["null", avro_record("Post", id="long")],
        kind={"type": "enum", "name": "Kind", "symbols": ["OPENED", "SHARED"]},
        at={"type": "long", "logicalType": "timestamp-micros"},
        n={"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2},
    )
    serializer = AvroSerializer(registry.client(), json.dumps(schema), conf=SERIALIZER_OPTIONS | options)
    seen = {"post": {"id": 2**62}, "kind": "SHARED", "at": datetime.fromtimestamp(TEN_O_CLOCK, UTC), "n": Decimal(3)}
    text = 'format = "avro"\nitem_id = "post.id"\nts = "at"\ncount = "n"\ntype_from = "kind"\ntypes.SHARED = "reshare"'
    assert await read(registry, text, **written(serializer, seen)) == [
        {"item_id": str(2**62), "type": "reshare", "ts": TEN_O_CLOCK, "count": 3}
    ]


@pytest.mark.parametrize(
    ("schema", "value", "path"),
    [(avro_record("Outer", view="View"), {"view": {"post_id": "p1"}}, "view."), (["View"], {"post_id": "p1"}, "")],
)
async def test_an_avro_schema_that_refers_to_another(registry, schema, value, path):
    client = registry.client()
    client.register_schema("types/view", Schema(json.dumps(AVRO_VIEW), "AVRO"))
    outer = Schema(json.dumps(schema), "AVRO", [SchemaReference("View", "types/view", 1)])
    message = written(AvroSerializer(client, outer, conf=SERIALIZER_OPTIONS), value)
    assert (await read(registry, AVRO_VIEWS.replace("post_id", f"{path}post_id"), **message))[0]["item_id"] == "p1"


async def test_debezium_in_avro_with_an_avro_key(registry):
    row = avro_record("Value", id="int", view_count="long", likes=["null", "int"])
    source = avro_record("Source", table="string", ts_ms="long", snapshot="string")
    write = registry.avro_writer(
        avro_record("Envelope", before=["null", row], after=["null", "Value"], source=source, op="string", ts_ms="long")
    )
    key = registry.avro_writer(avro_record("Key", id="int"), part="key")({"id": 9})
    text = COUNTERS.replace("after.id", "$key.id") + 'format = "avro"'
    update = write(change("u", after={"id": 9, "view_count": 5, "likes": 2}))
    assert (await read(registry, text, value=update, key=key))[0]["totals"] == {"view": 5, "reaction": 2}
    assert await read(registry, text, value=write(change("d")), key=key) == [
        {"item_id": "9", "type": "delete", "ts": TEN_O_CLOCK}
    ]


async def test_each_version_is_read_with_its_own_schema_and_fetched_once(registry):
    old = {"value": registry.avro_writer()({"post_id": "old"})}
    new = {"value": registry.avro_writer(avro_record("View", n="int", post_id="string"))({"n": 1, "post_id": "new"})}
    mapper = await prepared(registry, AVRO_VIEWS, old, new, old)
    await mapper.prepare([record(**new)])
    assert [events_of(mapper, **one)[0]["item_id"] for one in (old, new)] == ["old", "new"]
    assert [path for path, _ in registry.requests] == ["/schemas/ids/1", "/schemas/ids/2"]


@ID_PLACES
def test_json_schema_needs_no_registry(registry, options):
    serializer = JSONSerializer('{"title": "Track"}', registry.client(), conf=SERIALIZER_OPTIONS | options)
    assert events_of(SEGMENT, **written(serializer, track())) == events_of(SEGMENT, track())


POST_FILE = """
name: "acme/post.proto" package: "acme" syntax: "proto3"
message_type { name: "Post" field { name: "id" number: 1 type: TYPE_UINT64 } }
"""
EVENTS_FILE = """
name: "acme/events.proto" package: "acme" syntax: "proto3"
dependency: ["acme/post.proto", "confluent/meta.proto", "google/type/date.proto", "google/protobuf/timestamp.proto",
             "google/protobuf/wrappers.proto", "google/protobuf/struct.proto"]
enum_type { name: "Kind" value { name: "OPENED" number: 0 } value { name: "SHARED" number: 1 } }
message_type { name: "First" field { name: "post" number: 1 type_name: "Post" } }
message_type {
  name: "Feed"
  nested_type {
    name: "Seen"
    field { name: "post" number: 1 type_name: "Post" }
    field { name: "kind" number: 2 type_name: "Kind" }
    field { name: "at" number: 3 type_name: "google.protobuf.Timestamp" }
    field { name: "how_many" number: 4 type_name: "google.protobuf.Int32Value" }
    field { name: "extra" number: 5 type_name: "google.protobuf.Struct" }
    field { name: "day" number: 6 type_name: "google.type.Date" }
    field { name: "tags" number: 7 label: LABEL_REPEATED type_name: "TagsEntry" }
    nested_type {
      name: "TagsEntry" options { map_entry: true }
      field { name: "key" number: 1 type: TYPE_STRING } field { name: "value" number: 2 type: TYPE_STRING }
    }
  }
}
"""
SEEN = """
format = "protobuf"
item_id = "post.id"
ts = "at"
count = "how_many"
followers = "extra.user.0.followers"
event_id = "tags.trace"
type_from = "kind"
types = { OPENED = "view", SHARED = "reshare" }
"""


def protobuf_message(name, fields):
    pool = DescriptorPool()
    for module in descriptor_pb2, struct_pb2, timestamp_pb2, wrappers_pb2, meta_pb2, date_pb2:
        pool.AddSerializedFile(module.DESCRIPTOR.serialized_pb)
    for text in POST_FILE, EVENTS_FILE:
        pool.Add(text_format.Parse(text, FileDescriptorProto()))
    return ParseDict(fields, GetMessageClass(pool.FindMessageTypeByName(name))())


def protobuf_written(registry, name, fields, options=None):
    message = protobuf_message(name, fields)
    return written(ProtobufSerializer(type(message), registry.client(), SERIALIZER_OPTIONS | (options or {})), message)


@ID_PLACES
async def test_protobuf_with_nested_messages_imports_and_known_types(registry, options):
    bare = {"post": {"id": 2**63 + 1}, "at": "2026-01-05T10:00:00.500Z"}
    full = bare | {"kind": "SHARED", "how_many": 4, "extra": {"user": [{"followers": 30}]}, "tags": {"trace": "t"}}
    full["day"] = {"year": 2026}
    view = {"item_id": str(2**63 + 1), "type": "view", "ts": TEN_O_CLOCK + 0.5}
    assert await read(registry, SEEN, **protobuf_written(registry, "acme.Feed.Seen", bare, options)) == [view]
    assert await read(registry, SEEN, **protobuf_written(registry, "acme.Feed.Seen", full, options)) == [
        view | {"type": "reshare", "count": 4, "followers": 30, "event_id": "t"}
    ]
    first = protobuf_written(registry, "acme.First", {"post": {"id": 7}}, options)
    assert (await read(registry, 'format = "protobuf"\ntype = "view"\nitem_id = "post.id"', **first))[0][
        "item_id"
    ] == "7"


async def test_a_descriptor_may_name_its_types_as_the_proto_file_did(registry):
    message = protobuf_written(registry, "acme.Feed.Seen", {"post": {"id": 7}, "at": "2026-01-05T10:00:00Z"})
    unresolved = text_format.Parse(EVENTS_FILE, FileDescriptorProto())
    registry.schemas[-1]["schema"] = b64encode(unresolved.SerializeToString()).decode()
    assert await read(registry, SEEN, **message) == [{"item_id": "7", "type": "view", "ts": TEN_O_CLOCK}]


async def test_what_can_never_be_read_is_refused_and_holds_nothing_back(registry):
    good = registry.avro_writer()({"post_id": "p1"})
    causes = {
        good[:-1]: ("does not fit schema 1", "invalid_encoding"),
        good + b"x": ("1 bytes are left over", "invalid_encoding"),
        b'{"post_id": "p1"}': ("it looks like JSON", "invalid_encoding"),
        b"\0\0\0\0\x63\x02a": ("has no /schemas/ids/99", "unknown_schema"),
        b"\0\xff\0\0\0\x02a": ("so large an id", "unknown_schema"),
        b"\1" * 20: ("has no /schemas/guids/0101", "unknown_schema"),
        protobuf_written(registry, "acme.First", {})["value"]: ("a schema for protobuf", "unknown_schema"),
    }
    mapper = await prepared(registry, AVRO_VIEWS, *({"value": value} for value in causes))
    for value, (cause, reason) in causes.items():
        error = refusal_of(mapper, value)
        assert (cause in str(error), error.reason) == (True, reason), error
    assert 'set format to "avro"' in str(refusal_of(SEGMENT, good))


async def test_a_registry_that_is_older_than_guids_is_not_taken_for_a_wrong_address(registry, monkeypatch):
    look_up, message = registry.look_up, {"value": b"\1" * 20}
    monkeypatch.setattr(registry, "look_up", lambda route, query: look_up([] if "guids" in route else route, query))
    assert "does not know schemas by GUID" in str(refusal_of(await prepared(registry, AVRO_VIEWS, message), **message))
    with pytest.raises(Unavailable, match="check its address"):
        await prepared(registry, AVRO_VIEWS, message, schema_registry=f"{registry.url}/wrong")


async def test_a_registry_that_gives_no_descriptors_holds_messages_back(registry):
    message = protobuf_written(registry, "acme.First", {})
    registry.answer = 200, {"schemaType": "PROTOBUF", "schema": 'syntax = "proto3"; message First {}'}
    with pytest.raises(Unavailable, match="must support format=serialized"):
        await prepared(registry, SEEN, message)


async def test_damaged_bytes_never_raise(registry):
    fields = {"post": {"id": 7}, "at": "2026-01-05T10:00:00Z", "extra": {"user": [1]}, "tags": {"trace": "t"}}
    schema = avro_record("View", post_id="string", at={"type": "long", "logicalType": "timestamp-millis"})
    avro = registry.avro_writer(schema)({"post_id": "p1", "at": 1767607200000})
    rng, outcomes = random.Random(0), set()
    for text, good in (
        (AVRO_VIEWS + 'ts = "at"', avro),
        (SEEN, protobuf_written(registry, "acme.Feed.Seen", fields)["value"]),
    ):
        mapper = await prepared(registry, text, {"value": good})
        for _ in range(2000):
            at = rng.randrange(5, len(good))
            events, rejections, skip = mapped(mapper, good[:at] + rng.randbytes(rng.randrange(3)) + good[at + 1 :])
            outcomes.add((len(events), len(rejections), bool(skip)))
    assert {(1, 0, False), (0, 1, False)} <= outcomes <= {(1, 0, False), (0, 1, False), (0, 0, True)}


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (None, "cannot reach the Schema Registry at http://127.0.0.1"),
        ((503, b""), "answered 503"),
        ((401, {"error_code": 401}), "answered 401 .* user name and password"),
        ((404, b"<html>"), "answered 404 .* check its address"),
        ((200, b"<html>"), "did not answer .* with a schema"),
    ],
)
async def test_an_outage_holds_messages_back_and_refuses_none(registry, answer, cause):
    value, mapper = registry.avro_writer()({"post_id": "p1"}), await prepared(registry, AVRO_VIEWS)
    registry.answer = answer or registry.stop()
    with pytest.raises(Unavailable, match=cause):
        await mapper.prepare([record(value)])
    registry.answer = None if answer else registry.start()
    await mapper.prepare([record(value)])
    registry.stop()
    await mapper.prepare([record(value)])
    assert events_of(mapper, value)[0]["item_id"] == "p1"


async def test_a_caller_with_other_work_is_not_kept_waiting(registry):
    value, mapper = registry.avro_writer()({"post_id": "p1"}), await prepared(registry, AVRO_VIEWS)
    registry.awake.clear()
    for patience_seconds in 0.01, 1000:
        with pytest.raises(Unavailable, match="has not answered yet"):
            await mapper.prepare([record(value)], patience_seconds)
    registry.awake.set()
    while True:
        try:
            await mapper.prepare([record(value)], 0.01)
            break
        except Unavailable:
            await asyncio.sleep(0.01)
    assert (events_of(mapper, value)[0]["item_id"], len(registry.requests)) == ("p1", 1)


async def test_a_schema_that_a_replica_hears_of_late_is_not_refused(registry, monkeypatch):
    value, look_up = registry.avro_writer()({"post_id": "p1"}), registry.look_up
    answers = [(404, {"error_code": 40403})]
    monkeypatch.setattr(registry, "look_up", lambda *request: answers.pop() if answers else look_up(*request))
    assert (await read(registry, AVRO_VIEWS, value=value))[0]["item_id"] == "p1"


async def test_passwords_and_tokens_are_sent_and_never_shown(registry):
    message, basic = {"value": registry.avro_writer()({"post_id": "p1"})}, f"Basic {b64encode(b'me:a/b').decode()}"
    in_url = {"schema_registry": registry.url.replace("//", "//me:a%2Fb@")}
    apart = {"schema_registry_username": "me", "schema_registry_password": "a/b"}
    for settings, sent in (in_url, basic), (apart, basic), ({"schema_registry_token": "t0"}, "Bearer t0"):
        await prepared(registry, AVRO_VIEWS, message, **settings)
        assert registry.requests[-1][1] == sent
    with pytest.raises(InputError, match=r"either schema_registry_token or"):
        await prepared(registry, AVRO_VIEWS, schema_registry_token="t0", **apart)
    with pytest.raises(InputError, match="needs both"):
        await prepared(registry, AVRO_VIEWS, schema_registry_username="me")
    registry.stop()
    with pytest.raises(Unavailable) as raised:
        await prepared(registry, AVRO_VIEWS, message, **in_url)
    assert "me:" not in str(raised.value)


async def test_tls_with_an_authority_of_ones_own(registry, tmp_path):
    message, authority = {"value": registry.avro_writer()({"post_id": "p1"})}, trustme.CA()
    authority.issue_cert("127.0.0.1").configure_cert(context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with SchemaRegistry(context) as secure:
        secure.schemas = registry.schemas
        with pytest.raises(Unavailable, match="CERTIFICATE_VERIFY_FAILED"):
            await prepared(secure, AVRO_VIEWS, message)
        mapper = await prepared(secure, AVRO_VIEWS, message, schema_registry_ca_file=tmp_path / "ca.pem")
    assert events_of(mapper, **message)[0]["item_id"] == "p1"
