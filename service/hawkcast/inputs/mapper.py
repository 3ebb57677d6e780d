"""One message of an input, to checked events."""

from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, Protocol

from hawkcast.errors import InputError, quoted
from hawkcast.events.decoding import MAX_REJECTIONS, Rejection
from hawkcast.events.event import Event
from hawkcast.events.limits import Limits
from hawkcast.inputs.documents import MISSING, Document, walk
from hawkcast.inputs.envelopes import envelope_for
from hawkcast.inputs.filling import fill_event
from hawkcast.inputs.formats import Decoder, Headers, header, text_of
from hawkcast.inputs.framing import KEY_HEADER, VALUE_HEADER, SchemaId, read_frame
from hawkcast.inputs.matching import Skip, matching_rules
from hawkcast.inputs.paths import Path
from hawkcast.inputs.registry import Registry
from hawkcast.inputs.rules import Input

# The reasons for a rejection that only an input has, beside those in `events.decoding.REASONS`.
INPUT_REASONS = ("invalid_encoding", "unknown_schema")

_TOMBSTONE = Skip("tombstone", "it has no value")


class Message(Protocol):
    @property
    def value(self) -> bytes | None: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def headers(self) -> Headers: ...


class Mapped(NamedTuple):
    """A message can give both events and rejections. `skip` is set when it gives neither."""

    events: list[Event]
    rejections: list[Rejection]
    skip: Skip | None = None


class Mapper:
    def __init__(self, input: Input, limits: Limits, registry: Registry) -> None:
        self.input, self._limits, self._registry = input, limits, registry
        self._decoder = Decoder(input, limits, registry)
        self._envelope = envelope_for(input, self._decoder, limits)
        self._reads_key = any(path.root == "key" for path in input.paths())

    async def prepare(self, messages: Iterable[Message], patience_seconds: float | None = None) -> None:
        """Fetch the schemas that `map` will need for these. Raises `Unavailable` if the registry cannot say.

        A caller with other work to do gives `patience_seconds`. A fetch that takes longer goes on in the background,
        and until it ends this raises at once. So the caller can simply come back with the same messages.
        """
        if not self.input.has_schemas:
            return
        schema_ids: list[SchemaId] = []
        for message in messages:
            headers = message.headers or ()
            if self._envelope.is_tombstone(message.value, headers):
                continue
            parts = [(message.value or b"", VALUE_HEADER)] if self._envelope.reads_value(headers) else []
            for raw, name in [*parts, (message.key or b"", KEY_HEADER)] if self._reads_key else parts:
                with suppress(InputError):
                    if frame := read_frame(raw, header(headers, name)):
                        schema_ids.append(frame.schema_id)
        await self._registry.fetch(schema_ids, patience_seconds)

    def map(self, value: bytes | None, key: bytes | None, headers: Headers, received_at: float, now: float) -> Mapped:
        """`received_at` is the record's own time. Bad input never raises: it comes back as rejections."""
        headers = headers or ()
        if self._envelope.is_tombstone(value, headers):
            return Mapped([], [], _TOMBSTONE)
        try:
            opened = self._envelope.open(value, headers)
        except InputError as error:
            return Mapped([], [Rejection(error, value, None)])
        if opened is None:
            return Mapped([], [], _TOMBSTONE)

        events, errors, skip = list[Event](), list[tuple[int, InputError]](), Skip("no_value", "the array is empty")
        for position, element in enumerate(opened if isinstance(opened, list) else [opened]):
            try:
                document = self._document(element, key, headers, received_at)
                rules = matching_rules(self.input, document)
            except InputError as error:
                errors.append((position, error))
                continue
            if isinstance(rules, Skip):
                skip = rules
                continue
            for rule in rules:
                try:
                    events.append(fill_event(rule, document, self.input, received_at, now, self._limits))
                except InputError as error:
                    if not errors or errors[-1][0] != position:
                        errors.append((position, error))
        if not errors:
            return Mapped(events, [], None if events else skip)
        return Mapped(events, [_rejection(errors, value, isinstance(opened, list))])

    def documents(self, message: Message, received_at: float) -> list[Document]:
        """What the paths are read from, for showing. Empty if the message cannot be decoded."""
        if self._envelope.is_tombstone(message.value, message.headers):
            return []
        try:
            opened = self._envelope.open(message.value, message.headers)
            elements = opened if isinstance(opened, list) else [opened]
            return [self._document(element, message.key, message.headers, received_at) for element in elements]
        except InputError:
            return []

    def _document(self, element: Any, key: bytes | None, headers: Headers, received_at: float) -> Document:
        if not isinstance(element, dict):
            raise InputError(f"expected an object, and got {quoted(element)}")
        return Document(self._envelope.unwrap(element), partial(self._outside, key, headers, received_at), self._limits)

    def _outside(self, key: bytes | None, headers: Headers, received_at: float, path: Path) -> Any:
        if path.root == "timestamp":
            return received_at
        if path.root == "headers":
            return MISSING if (raw := header(headers, path.steps[0])) is None else text_of(raw)
        if key is None:
            return MISSING
        return walk(self._envelope.unwrap_key(self._decoder.key(key, headers)), path.steps, self._limits)


def _rejection(errors: list[tuple[int, InputError]], value: bytes | None, is_array: bool) -> Rejection:
    """One for the whole message, since its elements cannot be read without its key and headers."""
    position, error = errors[0]
    if len(errors) > 1:
        others = ", ".join(str(at) for at, _ in errors[1:MAX_REJECTIONS])
        more = f"{len(errors) - 1} more of the array's elements are invalid: {others}"
        error = InputError(f"{error}; {more}", error.reason)
    return Rejection(error, value, position if is_array else None)
