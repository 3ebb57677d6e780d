"""The bytes of a value or a key, to plain Python values."""

from collections.abc import Sequence
from typing import Any

from hawkcast.errors import InputError
from hawkcast.events.limits import Limits
from hawkcast.inputs.documents import parse_json
from hawkcast.inputs.framing import KEY_HEADER, VALUE_HEADER, Frame, read_frame
from hawkcast.inputs.registry import Registry
from hawkcast.inputs.rules import Input

Headers = Sequence[tuple[str, bytes | None]]


class Decoder:
    def __init__(self, input: Input, limits: Limits, registry: Registry) -> None:
        self._format, self._has_schemas = input.format, input.has_schemas
        self._limits, self._registry = limits, registry

    def value(self, raw: bytes, headers: Headers) -> Any:
        if self._format == "tsv":
            return [field or None for field in text_of(raw).removesuffix("\n").removesuffix("\r").split("\t")]
        if frame := read_frame(raw, header(headers, VALUE_HEADER)):
            return self._framed(frame)
        if self._has_schemas:
            hint = ': it looks like JSON, so leave out the key "format"' if raw.startswith(b"{") else ""
            raise InputError(f"the message does not start with a Schema Registry id{hint}", "invalid_encoding")
        return parse_json(raw, self._limits)

    def key(self, raw: bytes, headers: Headers) -> Any:
        """A key is often plain text, whatever the format of the value."""
        if frame := read_frame(raw, header(headers, KEY_HEADER)):
            return self._framed(frame)
        if raw.startswith((b"{", b'"')):
            return parse_json(raw, self._limits)
        if not (text := text_of(raw)).isprintable():
            raise InputError("it is binary data, and not text")
        return text

    def _framed(self, frame: Frame) -> Any:
        if self._has_schemas:
            return self._registry.decode(frame)
        try:
            return parse_json(frame.payload, self._limits)
        except InputError as error:
            if error.reason == "over_limit":
                raise
            hint = 'if it has a Schema Registry id, set format to "avro" or "protobuf"'
            raise InputError(f"it is binary data, and not JSON: {hint}", "invalid_json") from None


def header(headers: Headers, name: str) -> bytes | None:
    """Kafka lets a header repeat, and the last one holds."""
    for found, value in reversed(headers):
        if found == name:
            return value
    return None


def text_of(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        raise InputError("it is not valid UTF-8", "invalid_encoding") from None
