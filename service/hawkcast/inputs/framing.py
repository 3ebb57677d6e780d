"""How a message names its schema in a Schema Registry."""

from typing import NamedTuple
from uuid import UUID

from hawkcast.errors import InputError

VALUE_HEADER, KEY_HEADER = "__value_schema_id", "__key_schema_id"

# By the first byte: a number follows 0, and a GUID follows 1.
_PREFIX_BYTES = {b"\x00": 5, b"\x01": 17}

SchemaId = int | UUID


class Frame(NamedTuple):
    schema_id: SchemaId
    payload: bytes  # for Protobuf, the message indexes come first


def read_frame(raw: bytes, header: bytes | None) -> Frame | None:
    """None if the message names no schema. The id is in a header of its own, or else at the start."""
    prefixed = header or raw
    size = _PREFIX_BYTES.get(prefixed[:1])
    if size is None or len(prefixed) < size:
        if header:
            raise InputError("the header that names the schema is damaged", "invalid_encoding")
        return None
    schema_id = UUID(bytes=prefixed[1:size]) if prefixed[0] else int.from_bytes(prefixed[1:size])
    return Frame(schema_id, prefixed[size:] + raw if header else raw[size:])
