"""What a post's status in Ozone means to hawkcast, and what a forecast means to Ozone."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from hawkcast.connectors.ozone.moderation import CLOSED, ESCALATED, OPEN, Status
from hawkcast.errors import InputError, quoted
from hawkcast.events.limits import MAX_SEVERITY

REASON_PREFIX = "Ozone: "
_REPORT_TAG = "report:"
_TOP_SCORE_COUNT = 10**7
# The Bluesky bridge names a post by its author's DID, never by a handle.
_POST_URI = re.compile(r"at://(did:[^/\s]+)/app\.bsky\.feed\.post/[^/\s]+")

Event = dict[str, Any]


def author_of(uri: str) -> str | None:
    """None for what is not a post."""
    found = _POST_URI.fullmatch(uri)
    return found[1] if found else None


def is_waiting(status: Status) -> bool:
    """A post that is down can be reported or appealed, but a review of it prevents nothing."""
    return status.review_state in (OPEN, ESCALATED) and not status.takendown


def report_types(status: Status) -> list[str]:
    return sorted(tag.removeprefix(_REPORT_TAG) for tag in status.tags if tag.startswith(_REPORT_TAG))


def flag_event(status: Status, severities: Mapping[str, float]) -> Event:
    types, times = report_types(status), [status.last_reported_at]
    reason = ", ".join(types) or ("reported" if status.last_reported_at else "no report")
    if status.review_state == ESCALATED:
        # An escalation opens a closed post again with no new report.
        times.append(status.last_reviewed_at)
        reason += " (escalated)"
    return {
        "item_id": status.subject.uri,
        "type": "flag",
        "ts": max(filter(None, times), default=status.created_at).timestamp(),
        "severity": max((severities.get(name, 1.0) for name in types), default=1.0),
        "reason": REASON_PREFIX + reason,
    }


def closing_events(status: Status, is_removed: bool, severities: Mapping[str, float]) -> list[Event]:
    """The flag goes too, so that a post that was opened and closed between two rounds has a time to review."""
    was_reported = status.review_state == CLOSED and status.last_reported_at is not None
    flags = [flag_event(status, severities)] if was_reported else []
    ts = max([(status.last_reviewed_at or status.created_at).timestamp(), *(flag["ts"] for flag in flags)])
    outcome = "removed" if is_removed else "kept"
    return [*flags, {"item_id": status.subject.uri, "type": "resolve", "ts": ts, "outcome": outcome}]


def score(weighted_preventable: float) -> int:
    """On the scale of a forecast's `priority`."""
    return round(min(100 * math.log1p(weighted_preventable) / math.log1p(_TOP_SCORE_COUNT), 100))


def parse_severities(pairs: Iterable[str]) -> dict[str, float]:
    """A type may be written as in Ozone's tag (`violence-threats`) or as in the lexicon (`reasonViolenceThreats`)."""
    severities = {}
    for pair in pairs:
        name, _, number = (part.strip() for part in pair.partition("="))
        name = re.sub(r"^(report:|(.*#)?reason)", "", name)
        name = re.sub(r"(?<=[a-z])(?=[A-Z])|_", "-", name).lower()
        try:
            severity = float(number)
        except ValueError:
            severity = math.nan
        if not name or not 0 <= severity <= MAX_SEVERITY:
            raise InputError(
                f"--severity {quoted(pair)} must be a report type and a number from 0 to {MAX_SEVERITY:,.0f}, "
                "such as spam=0.2"
            )
        severities[name] = severity
    return severities
