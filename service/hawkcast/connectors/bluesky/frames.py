"""Jetstream's frames, in both versions, and the events that they stand for.

Records are written by any client, so no field of one is trusted to exist or to have its documented type.
"""

import re
from datetime import datetime
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from hawkcast.events.event import COUNTED_TYPES, CountedType, Event, FeatureValue

POST, LIKE, REPOST = "app.bsky.feed.post", "app.bsky.feed.like", "app.bsky.feed.repost"
COLLECTIONS = POST, LIKE, REPOST

_POST_URI = re.compile(r"at://[^/\s]+/app\.bsky\.feed\.post/[^/\s]+")
_LANGUAGE = re.compile(r"[a-z]{2,3}(?![a-z])")
_MEDIA = {"images": "images", "gallery": "images", "video": "video", "external": "link"}
_EMBEDS = {f"app.bsky.embed.{name}": media for name, media in _MEDIA.items()}
_FACETS = {"links": "link", "mentions": "mention", "tags": "tag"}
# These say that the account's server is out of step. Its posts can still be seen.
_STILL_SHOWN = "desynchronized", "throttled"
# A record's key is usually a TID, which starts with the microseconds at which it was made, in base 32.
_TID, _TID_DIGITS = re.compile(r"[2-7a-j][2-7a-z]{12}"), "234567abcdefghijklmnopqrstuvwxyz"
_TO_BASE_32 = str.maketrans(_TID_DIGITS, "0123456789abcdefghijklmnopqrstuv")
_OLD_US = 24 * 3600 * 10**6


class Frame(NamedTuple):
    time_us: int  # the server's; a record's own `createdAt` is whatever its client claims
    seq: int | None
    identity: str  # the same for every delivery of one change, from any server
    events: list[Event]
    did: str
    kind: str  # a commit's operation, "sync", or what the account has become: "hidden" or "active"
    rev: str  # of the account's repository
    is_old: bool  # by its key, the record was made long before the server sent it


class Advisory(NamedTuple):
    text: str


def parse_frame(raw: str | bytes) -> Frame | Advisory:
    """Raises ValueError for what is not a Jetstream frame."""
    try:
        frame = msgspec.json.decode(raw)
    except RecursionError:
        raise ValueError("the JSON is nested too deeply") from None
    if _get(frame, "$type") == "error":
        return Advisory(f"{frame.get('error')}: {frame.get('message')}")
    if _get(frame, "$type") == "message":
        commit = frame.get("payload")
        if _text(commit, "$type").endswith("#info"):
            return Advisory(f"{commit.get('name')}: {commit.get('message')}")
        moment = datetime.fromisoformat(_text(commit, "witnessedAt") or _text(commit, "time"))
        time_us = round(moment.timestamp() * 10**6) if moment.tzinfo else None
        seq, did, frame = commit.get("seq"), _text(commit, "did"), commit
    else:
        time_us, seq, did, commit = _get(frame, "time_us"), None, _text(frame, "did"), _get(frame, "commit")
    if type(time_us) is not int or not 0 < time_us < 10**17:
        raise ValueError("it has no server time")

    operation, collection, rkey = (_text(commit, name) for name in ("operation", "collection", "rkey"))
    uri = f"at://{did}/{collection}/{rkey}"
    events = _events(operation, collection, uri, did, _get(commit, "record"), time_us / 10**6) if did and rkey else []
    identity = " ".join([operation, uri, *(event.item_id for event in events)])
    for event in events:
        if event.type in COUNTED_TYPES:
            event.event_id = blake2b(uri.encode(), digest_size=8).hexdigest()  # the URI would name who acted
    kind, rev = operation or _account_change(frame), _text(commit, "rev") or _text(frame, "sync", "rev")
    is_old = kind == "create" and bool(_TID.fullmatch(rkey)) and _made_at_us(rkey) < time_us - _OLD_US
    return Frame(time_us, seq if type(seq) is int and seq > 0 else None, identity, events, did, kind, rev, is_old)


def _account_change(frame: Any) -> str:
    if _get(frame, "sync"):
        return "sync"
    if (active := _get(frame, "account", "active")) is True:
        return "active"
    return "hidden" if active is False and _text(frame, "account", "status") not in _STILL_SHOWN else ""


def _made_at_us(tid: str) -> int:
    return int(tid[:11].translate(_TO_BASE_32), 32)


def _events(operation: str, collection: str, uri: str, did: str, record: Any, ts: float) -> list[Event]:
    if operation == "delete" and collection == POST:
        return [Event(uri, "delete", ts)]
    # The deletion of a like or a repost does not name its post, so counts never fall.
    if operation != "create":
        return []
    if collection in (LIKE, REPOST):
        return _on_post(_text(record, "subject", "uri"), "reaction" if collection == LIKE else "reshare", ts)
    if collection != POST:
        return []
    quoted_uri = _text(record, "embed", "record", "uri") or _text(record, "embed", "record", "record", "uri")
    quote, reply = _on_post(quoted_uri, "reshare", ts), _on_post(_text(record, "reply", "parent", "uri"), "comment", ts)
    features = _features(record) | {"is_reply": bool(reply), "is_quote": bool(quote)}
    return [Event(uri, "create", ts, author_id=did, features={**features}), *reply, *quote]


def _on_post(uri: str, kind: CountedType, ts: float) -> list[Event]:
    """Feeds, lists and labellers can be liked and quoted too, but they are not items."""
    return [Event(uri, kind, ts)] if _POST_URI.fullmatch(uri) else []


def _features(record: Any) -> dict[str, FeatureValue]:
    """The shape of a post. Its words are not passed on."""
    embed = _text(record, "embed", "media", "$type") or _text(record, "embed", "$type")
    marks = [_text(mark, "$type") for facet in _list(record, "facets") for mark in _list(facet, "features")]
    features: dict[str, FeatureValue] = {"text_length": len(_text(record, "text")), "media": _EMBEDS.get(embed, "none")}
    features |= {name: marks.count(f"app.bsky.richtext.facet#{kind}") for name, kind in _FACETS.items()}
    languages = _list(record, "langs")
    if languages and (language := _LANGUAGE.match(_text(languages[0]).lower())):
        features["lang"] = language[0]
    return features


def _get(value: Any, *path: str) -> Any:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value


def _text(value: Any, *path: str) -> str:
    found = _get(value, *path)
    return found if isinstance(found, str) else ""


def _list(value: Any, *path: str) -> list[Any]:
    found = _get(value, *path)
    return found if isinstance(found, list) else []
