"""`send`: events in bodies that the service takes, each under an Idempotency-Key, so that a retry is safe."""

import re
import uuid
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import msgspec

from hawkcast.client.errors import NotCountedYet
from hawkcast.client.exchange import Call, Endpoint, Plan, exchange
from hawkcast.client.values import plain
from hawkcast.errors import HawkcastError, InputError, TooLarge, Unavailable, quoted
from hawkcast.shapes import Accepted

# A send that is repeated under its key must make the same bodies, so these must not change.
_BODY_EVENTS, _BODY_BYTES = 50_000, 8 * 2**20
_POSITION = re.compile(r"^event ([0-9]+)")
_JSON = {"Content-Type": "application/json"}


@dataclass
class _Tally:
    accepted: int = 0


def send(
    endpoint: Endpoint,
    events: Mapping[str, Any] | Iterable[Mapping[str, Any]],
    *,
    wait: bool = False,
    idempotency_key: str | None = None,
) -> Plan[Accepted]:
    """Send one event or any number of them. With `wait`, return once they are counted.

    The client's own retries count nothing twice. To repeat a whole call safely, give it an `idempotency_key`.
    """
    if idempotency_key == "":
        raise InputError("idempotency_key is empty")
    key, tally = uuid.uuid4().hex if idempotency_key is None else str(idempotency_key), _Tally()
    try:
        for index, parts in enumerate(_bodies(events)):
            yield from _post(endpoint, parts, f"{quote(key)}:{index}", tally)
    except HawkcastError as error:
        error.args = (f"{error}{_what_became_of_them(error, tally.accepted, key)}",)
        raise
    if wait:
        yield from _wait(endpoint, tally.accepted)
    return Accepted(tally.accepted, counted=wait or None)


def _bodies(events: Any) -> Iterator[list[bytes]]:
    if isinstance(events, Mapping):
        events = [events]
    elif hasattr(events, "columns"):
        raise InputError('send takes dicts: pass frame.to_dict("records") or, in polars, frame.iter_rows(named=True)')
    elif isinstance(events, str | bytes) or not isinstance(events, Iterable):
        raise InputError(f"send takes a dict or an iterable of dicts, not {quoted(events)}")
    parts, size = list[bytes](), len(b"[")
    for position, event in enumerate(events):
        part = _encode(event, position)
        if parts and (len(parts) == _BODY_EVENTS or size + len(part) + 1 > _BODY_BYTES):
            yield parts
            parts, size = [], len(b"[")
        parts.append(part)
        size += len(part) + 1
    if parts:
        yield parts


def _encode(event: object, position: int) -> bytes:
    if not isinstance(event, Mapping):
        raise InputError(f"event {position} is not a dict: {quoted(event)}")
    try:
        fields = plain(event, "the event")
    except InputError as error:
        raise InputError(f"event {position}: {error}") from None
    # The rows of a table all have a count, which is blank where it means nothing.
    if (
        fields.get("type") in ("create", "delete", "restore", "totals", "flag", "resolve")
        and fields.get("count") is None
    ):
        fields.pop("count", None)
    return msgspec.json.encode(fields)


def _post(endpoint: Endpoint, parts: list[bytes], key: str, tally: _Tally) -> Plan[None]:
    call = Call("POST", "/v1/events", content=b"[%s]" % b",".join(parts), headers=_JSON | {"Idempotency-Key": key})
    try:
        tally.accepted += (yield from exchange(endpoint, call, Accepted)).accepted
        return
    except TooLarge:
        if len(parts) == 1:
            raise
    except InputError as error:
        # The service counts from the start of the body, and the caller from the start of all the events.
        message = _POSITION.sub(lambda found: f"event {tally.accepted + int(found[1])}", str(error))
        raise InputError(message, error.reason) from None
    # The service or a proxy has a lower limit, and took nothing.
    half = len(parts) // 2
    yield from _post(endpoint, parts[:half], f"{key}a", tally)
    yield from _post(endpoint, parts[half:], f"{key}b", tally)


def _what_became_of_them(error: HawkcastError, accepted: int, key: str) -> str:
    if isinstance(error, Unavailable):
        return f"; some events may have been accepted, so send them again only with idempotency_key={key!r}"
    return f"; the first {accepted:,} events had been accepted, so do not send those again" if accepted else ""


def _wait(endpoint: Endpoint, accepted: int) -> Plan[None]:
    """A request of its own, so that no failure of the wait can leave in doubt whether the events were accepted."""
    call = Call("POST", "/v1/events", {"wait": "true"}, b"[]", _JSON)
    try:
        counted = (yield from exchange(endpoint, call, Accepted)).counted
    except HawkcastError as error:
        if not accepted and not isinstance(error, Unavailable):
            raise
        cause = str(error)
    else:
        if counted:
            return
        cause = "the service is too old to wait" if counted is None else "the wait ran out: is a worker running?"
    raise NotCountedYet(
        f"the events were accepted, so do not send them again, but they may not be counted yet ({cause})"
    )
