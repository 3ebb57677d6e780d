"""`/v1/events`."""

import math
import time
from contextlib import suppress
from hashlib import blake2b

from fastapi import FastAPI, Request, Response

from hawkcast.api.backends import Backends
from hawkcast.api.openapi import content, operation, parameter, ref
from hawkcast.api.parameters import Query, read_body
from hawkcast.api.responses import Refusal, json_response
from hawkcast.broker.packing import pack_by_item, pack_once
from hawkcast.broker.sender import Sender
from hawkcast.errors import InputError, Unavailable
from hawkcast.events.decoding import decode_body
from hawkcast.events.event import Event
from hawkcast.shapes import Accepted
from hawkcast.store.requests import Seen, begin_request, finish_request

MAX_IDEMPOTENCY_KEY_CHARS = 256

_EXAMPLE = [
    {"item_id": "p1", "type": "create", "author_id": "a7", "features": {"author_followers": 5200, "lang": "en"}},
    {"item_id": "p1", "type": "view", "count": 12},
    {"item_id": "p1", "type": "reshare", "followers": 830},
]
_IDEMPOTENCY_KEY = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Any text that is unique to this request. Sending it again with the same body counts nothing twice.",
    "schema": {"type": "string", "minLength": 1, "maxLength": MAX_IDEMPOTENCY_KEY_CHARS},
}
_WAIT = parameter(
    "wait", "Answer once the events are counted, so that a forecast asked next sees them.", {"type": "boolean"}
)
_NOT_COUNTED_YET = "the events were accepted and will be counted, but the wait ended first: do not send them again"
_BODY = content({"anyOf": [{"type": "array", "items": ref(Event)}, ref(Event)]}, _EXAMPLE)
_POST = operation(
    "write",
    content(ref(Accepted), {"accepted": 3}),
    *(413, 415),
    status=202,
    parameters=[_WAIT, _IDEMPOTENCY_KEY],
    requestBody={"required": True, "content": _BODY},
)


def add_routes(app: FastAPI, backends: Backends) -> None:
    settings = backends.settings

    @app.post("/v1/events", tags=["Items"], status_code=202, openapi_extra=_POST)
    async def send_events(request: Request) -> Response:
        """A JSON array, one object, or JSON Lines. 202 means that the broker has every event.

        If one is invalid, none is taken, and the error gives its position, counting from 0.

        With `wait`, the answer is 202 even if the wait runs out. `counted` is then false. Do not send the events again.
        """
        if backends.sender is None:
            raise Unavailable("this API was started without --kafka, so it cannot take events")
        # Lenient, since this route has always ignored parameters that it does not know.
        wait = Query(request, ("wait",), settings, lenient=True).flag("wait")
        body, now = await read_body(request, settings.limits.body_bytes), time.time()
        if (key := request.headers.get("idempotency-key")) is None:
            events = decode_body(body, now, now, settings.limits)
            await backends.sender.send(settings.events_topic, pack_by_item(events))
        else:
            # NaN is sent as null, so a missing ts stays missing and a retry makes the very same messages.
            events = decode_body(body, math.nan, now, settings.limits)
            await _send_once(backends, backends.sender, events, key, body)
        if not wait:
            return json_response(Accepted(len(events)), 202)
        counted = await backends.count_watch.wait()
        return json_response(Accepted(len(events), counted, None if counted else _NOT_COUNTED_YET), 202)


async def _send_once(backends: Backends, sender: Sender, events: list[Event], key: str, body: bytes) -> None:
    """An earlier attempt may have got only some messages through, so the worker, not the API, drops the copies."""
    if not 0 < len(key) <= MAX_IDEMPOTENCY_KEY_CHARS:
        raise InputError(f"Idempotency-Key must be 1 to {MAX_IDEMPOTENCY_KEY_CHARS} characters long")
    key_digest, body_digest = _digest(key.encode()), _digest(body)
    seen = await begin_request(backends.store, key_digest, body_digest)
    if seen is Seen.WITH_ANOTHER_BODY:
        raise Refusal(422, "reused_key", "this Idempotency-Key has already been used with a different body")
    if seen is Seen.NOT_SENT:
        await sender.send(backends.settings.events_topic, pack_once(events, b"%s:%s" % (key_digest, body_digest)))
        with suppress(Unavailable):
            await finish_request(backends.store, key_digest, body_digest)


def _digest(content: bytes) -> bytes:
    return blake2b(content, digest_size=16).hexdigest().encode()
