"""Bounds on input."""

from dataclasses import dataclass

MAX_COUNT = 2**53
MAX_EXPLAINED_ITEMS = 20
MAX_FOLLOWERS = 10**12
MAX_SEVERITY = 1e12
MAX_REASON_BYTES = 1000
MAX_SPAN_SECONDS = 100 * 365 * 86400


@dataclass(frozen=True, slots=True)
class Limits:
    id_bytes: int = 512
    features: int = 32
    feature_text_bytes: int = 64
    features_total_bytes: int = 4096
    json_depth: int = 32
    future_seconds: float = 300.0
    scheduled_seconds: float = 366 * 86400.0
    body_bytes: int = 8 * 2**20
    body_events: int = 50_000
    batch_items: int = 1000
    batch_horizons: int = 64

    def ahead_seconds(self, event_type: str) -> float:
        """How far an event may be ahead of the clock. A create that is ahead is a scheduled post."""
        return max(self.future_seconds, self.scheduled_seconds if event_type == "create" else 0)
