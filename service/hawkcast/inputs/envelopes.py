"""What a preset does to a message before its paths are read."""

from base64 import b64decode
from typing import Any

from hawkcast.errors import InputError
from hawkcast.events.limits import Limits
from hawkcast.inputs import snowplow
from hawkcast.inputs.documents import Unreadable, parse_json
from hawkcast.inputs.formats import Decoder, Headers, text_of
from hawkcast.inputs.rules import Input

_ATTRIBUTES = {"specversion", "id", "source", "type", "subject", "time", "datacontenttype", "dataschema"}


class Envelope:
    """A message as it is."""

    def __init__(self, input: Input, decoder: Decoder, limits: Limits) -> None:
        self._input, self._decoder, self._limits = input, decoder, limits
        self._first_steps = {path.steps[0] for path in input.paths() if path.root == "value"}

    def is_tombstone(self, value: bytes | None, headers: Headers) -> bool:
        return value is None

    def reads_value(self, headers: Headers) -> bool:
        return bool(self._first_steps)

    def open(self, value: bytes | None, headers: Headers) -> Any:
        """The document, a list of them for an array, or None for a tombstone that is spelled out."""
        if not self.reads_value(headers):
            return {}
        decoded = self._decoder.value(value or b"", headers)
        return {str(at): field for at, field in enumerate(decoded)} if self._input.format == "tsv" else decoded

    def unwrap(self, document: dict[str, Any]) -> dict[str, Any]:
        return document

    def unwrap_key(self, key: Any) -> Any:
        return key


class _Debezium(Envelope):
    def open(self, value: bytes | None, headers: Headers) -> Any:
        return self.unwrap_key(super().open(value, headers))

    def unwrap(self, document: dict[str, Any]) -> dict[str, Any]:
        if "op" not in document:
            raise InputError("it is not a Debezium change, since it has no op: for flattened rows, use no preset")
        return document

    def unwrap_key(self, key: Any) -> Any:
        return key["payload"] if isinstance(key, dict) and key.keys() == {"schema", "payload"} else key


class _CloudEvents(Envelope):
    """Both modes give the document of the structured mode."""

    def is_tombstone(self, value: bytes | None, headers: Headers) -> bool:
        return value is None and not _is_binary(headers)

    def reads_value(self, headers: Headers) -> bool:
        if not _is_binary(headers):
            return True
        return bool(self._first_steps - _ATTRIBUTES - {name[3:] for name, _ in headers if name.startswith("ce_")})

    def open(self, value: bytes | None, headers: Headers) -> Any:
        if not _is_binary(headers):
            return super().open(value, headers)
        attributes = {name[3:]: text_of(raw) for name, raw in headers if name.startswith("ce_") and raw is not None}
        try:
            data = self._decoder.value(value, headers) if value and self.reads_value(headers) else None
        except InputError as error:
            return dict.fromkeys(self._first_steps - _ATTRIBUTES, Unreadable(error)) | attributes
        # The value is the data, so its fields can also be named without `data.`.
        own = {name: data[name] for name in data.keys() - _ATTRIBUTES} if isinstance(data, dict) else {}
        return own | attributes | {"data": data}

    def unwrap(self, document: dict[str, Any]) -> dict[str, Any]:
        if "type" not in document:
            raise InputError("it is not a CloudEvent, since it has neither a type nor a ce_type header")
        if "data" in self._first_steps and document.get("data") is None and document.get("data_base64"):
            try:
                return document | {"data": parse_json(b64decode(document["data_base64"], validate=True), self._limits)}
            except (ValueError, TypeError) as error:
                problem = InputError(f"data_base64 does not hold JSON: {error}", "invalid_json")
                return document | {"data": Unreadable(problem)}
        return document


def _is_binary(headers: Headers) -> bool:
    found = {name.lower(): value or b"" for name, value in headers}
    return "ce_type" in found and not found.get("content-type", b"").lower().startswith(b"application/cloudevents")


class _Snowplow(Envelope):
    def open(self, value: bytes | None, headers: Headers) -> Any:
        if self._input.format != "tsv":
            return super().open(value, headers)
        return snowplow.named_fields(self._decoder.value(value or b"", headers), self._first_steps, self._limits)


def envelope_for(input: Input, decoder: Decoder, limits: Limits) -> Envelope:
    kinds = {"debezium": _Debezium, "cloudevents": _CloudEvents, "snowplow": _Snowplow}
    return kinds.get(input.preset or "", Envelope)(input, decoder, limits)
