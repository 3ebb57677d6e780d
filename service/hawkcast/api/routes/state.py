"""`/v1/state`."""

import math

from fastapi import FastAPI, Request, Response

from hawkcast.api.backends import Backends
from hawkcast.api.items import ItemQuery, find_one
from hawkcast.api.openapi import AT, ITEM_ID, content, operation, ref
from hawkcast.api.parameters import Query
from hawkcast.api.responses import json_response
from hawkcast.arrays import Floats
from hawkcast.events.event import COUNTED_TYPES, TYPE_CODES
from hawkcast.events.times import format_duration
from hawkcast.shapes import Bucket, Ring, StateAnswer
from hawkcast.state.features import TEMPORAL_FEATURES, temporal_features
from hawkcast.state.item_state import (
    BUCKET_SECONDS,
    BUCKETS,
    State,
    age_seconds,
    empty_states,
    shown_counts,
    window_count,
)
from hawkcast.state.record import FIXED_BYTES, STAMP_BYTES, Records, encode_records

_EXAMPLE = {
    "item_id": "p1",
    "as_of": 1766303600.0,
    "age_seconds": 3600.0,
    "created_at": 1766300000.0,
    "last_event_at": 1766303600.0,
    "counts": {"view": 413, "reshare": 1, "comment": 0, "reaction": 0},
    "windows": {"15m": {"view": 103.0, "reshare": 0.0, "comment": 0.0, "reaction": 0.0}},
    "history": [{"bucket_seconds": 300, "buckets": [{"start": 1766303400, "end": 1766303600, "counts": {"view": 23}}]}],
    "features": {"lang": "en"},
    "static_features": {"lang": "en"},
    "state_bytes": FIXED_BYTES + 9,
}
_STATE = operation("read", content(ref(StateAnswer), _EXAMPLE), 404, 410, parameters=[ITEM_ID, AT])


def add_routes(app: FastAPI, backends: Backends) -> None:
    _windows(empty_states(1)[0], 0.0), age_seconds(empty_states(1)[0], 0.0)  # compile before the first request
    encode_records(Records(empty_states(1), [b""]), bytes(STAMP_BYTES))

    @app.get("/v1/state", tags=["Items"], openapi_extra=_STATE)
    async def item_state(request: Request) -> Response:
        """What is stored about an item, and the features that the model derives from it."""
        query = Query(request, ("item_id", "at"), backends.settings)
        found = await find_one(backends.store, ItemQuery(query.item_id(), query.at()))
        state, at, [static] = found.records.states[0], float(found.at[0]), found.records.statics()
        temporal = temporal_features(found.records.states, found.at, TYPE_CODES[backends.model.current.target])
        answer = StateAnswer(
            item_id=found.item_ids[0],
            as_of=at,
            age_seconds=age_seconds(state, at),
            created_at=None if math.isnan(state["created_at"]) else float(state["created_at"]),
            last_event_at=min(float(state["last_at"]), at),
            counts=_by_type(shown_counts(found.records.states)[0]),
            windows=_windows(state, at),
            history=[_ring(state, ring, at) for ring in range(len(BUCKET_SECONDS))],
            features=dict(zip(TEMPORAL_FEATURES, temporal[0].tolist(), strict=True)) | dict(static),
            static_features=dict(static),
            state_bytes=len(encode_records(found.records, bytes(STAMP_BYTES))[0]),
        )
        return json_response(answer)


def _windows(state: State, at: float) -> dict[str, dict[str, float]]:
    return {
        format_duration(width * buckets): {
            name: window_count(state, code, ring, width * buckets, at) for code, name in enumerate(COUNTED_TYPES)
        }
        for ring, width in enumerate(BUCKET_SECONDS.tolist())
        for buckets in (1, BUCKETS - 1)
    }


def _ring(state: State, ring: int, as_of: float) -> Ring:
    """Oldest bucket first. The newest ends at the item's latest event."""
    width, last_at = float(BUCKET_SECONDS[ring]), min(float(state["last_at"]), as_of)
    starts = {bucket: (last_at // width - bucket) * width for bucket in reversed(range(BUCKETS))}
    counts = state["windows"][:, ring]
    return Ring(width, [Bucket(at, min(at + width, last_at), _by_type(counts[:, b])) for b, at in starts.items()])


def _by_type(counts: Floats) -> dict[str, int]:
    return {name: int(count) for name, count in zip(COUNTED_TYPES, counts, strict=True)}
