"""Reads Avro with the schema that it was written with."""

import json
from collections.abc import Callable, Mapping
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_reader

from hawkcast.errors import InputError, quoted


def avro_reader(text: str, imports: Mapping[str, str]) -> Callable[[bytes], Any]:
    # fastavro has no one kind of error, for a bad schema or for bad data.
    try:
        named: dict[str, Any] = {}
        for imported in imports.values():
            parse_schema(json.loads(imported), named, _ignore_default_error=True)
        # A record of one field has that field's bytes. Only a record keeps hold of the types that it refers to.
        wrapper = {"type": "record", "name": "hawkcast_message", "fields": [{"name": "all", "type": json.loads(text)}]}
        schema = parse_schema(wrapper, named, _ignore_default_error=True)
    except Exception as error:
        raise InputError(f"it is not a valid Avro schema: {quoted(error, 200)}") from None

    def read(payload: bytes) -> Any:
        stream = BytesIO(payload)
        try:
            value: Any = schemaless_reader(stream, schema, None)
        except Exception as error:
            raise InputError(quoted(error, 200)) from None
        if left := len(payload) - stream.tell():
            raise InputError(f"{left} bytes are left over")
        return value["all"]

    return read
