"""An item's case: its latest flag and its latest resolution. Their order of arrival does not matter."""

import math

import msgspec

from hawkcast.events.event import Event
from hawkcast.shapes import Flag, Resolution


class Case(msgspec.Struct, array_like=True, frozen=True):
    """Stored by position in the item's record. Add fields last, with a default."""

    flagged_at: float = -math.inf
    probability: float = 1.0
    severity: float = 1.0
    reason: str | None = None
    resolved_at: float = -math.inf
    is_removed: bool = False
    # The first flag since the last resolution. Only the time to review uses it, as it can depend on the order.
    opened_at: float = -math.inf

    @property
    def flag(self) -> Flag | None:
        """The open one. A resolution at the very time of the flag closes it."""
        is_open = self.flagged_at > self.resolved_at
        return Flag(self.flagged_at, self.probability, self.severity, self.reason) if is_open else None

    @property
    def resolution(self) -> Resolution | None:
        """The one that stands."""
        if self.resolved_at == -math.inf or self.flagged_at > self.resolved_at:
            return None
        return Resolution(self.resolved_at, "removed" if self.is_removed else "kept")

    def after(self, event: Event) -> "Case":
        """With a checked `flag` or `resolve`. Of two at one time, the graver holds."""
        ts, replace = float(event.ts), msgspec.structs.replace
        if event.type == "resolve":
            resolved_at, is_removed = max((self.resolved_at, self.is_removed), (ts, event.outcome == "removed"))
            opened_at = self.flagged_at if self.opened_at <= resolved_at else self.opened_at
            return replace(self, resolved_at=resolved_at, is_removed=is_removed, opened_at=opened_at)
        probability, severity = (1.0 if factor is None else factor for factor in (event.probability, event.severity))
        opened_at = self.opened_at if ts <= self.resolved_at else min(ts, self.opened_at if self.flag else ts)
        new = Case(ts, probability, severity, event.reason, self.resolved_at, self.is_removed, opened_at)
        return replace(max(self, new, key=_precedence), opened_at=opened_at)


def _precedence(case: Case) -> tuple[float, float, float, float, str]:
    return case.flagged_at, case.probability * case.severity, case.probability, case.severity, case.reason or ""


NO_CASE = Case()
