"""Messages are written once, with flags. For Python, `pass --date-order dmy` becomes `pass date_order='dmy'`."""

import re
from typing import get_args, get_type_hints

from hawkcast.datasets.read_options import PERIODS
from hawkcast.events.event import COUNTED_TYPES
from hawkcast.library.keywords import ReadKeywords

# A flag that can be repeated is a plural keyword. Any other keyword is its flag with underscores.
PLURALS = {
    "age": "ages",
    "horizon": "horizons",
    "reference": "references",
    "capacity": "capacities",
    "category": "categories",
    "ignore-column": "ignore_columns",
    "column": "columns",
    "event-type": "event_types",
}
_TYPES = get_type_hints(ReadKeywords)
_LITERALS = [word for hint in _TYPES.values() for part in (hint, *get_args(hint)) for word in get_args(part)]
# The words that are a value, and not the rest of the sentence, when they follow a flag.
_WORD = (
    "(?:"
    + "|".join(
        [
            *(word for word in _LITERALS if isinstance(word, str)),
            *COUNTED_TYPES,
            "unix",
            "excel",
            "days",
            "hours",
            *PERIODS,
            r"[0-9]+[dh]",
        ]
    )
    + ")"
)
_QUOTED = r"""(?<!\w)(?:'(?:[^'\\…]|\\.)*['…]|"(?:[^"\\…]|\\.)*["…])"""
_PART = re.compile(
    rf"{_QUOTED}|`hawkcast (?P<command>train|evaluate)`|(?<!\S)--(?P<flag>[a-z]+(?:-[a-z]+)*)(?![\w/-]|\.\w)"
    rf"(?: (?:(?P<pairs>\w+=\w+(?: or \w+=\w+)*)|(?P<words>{_WORD}(?: or {_WORD})*)\b|(?P<quoted>{_QUOTED})|DIR))?"
)


def with_keywords(message: str) -> str:
    """What the message quotes from someone's input is left as it is."""
    return _PART.sub(_respelt, message)


def _respelt(found: re.Match[str]) -> str:
    if found["command"]:
        return f"`hawkcast.{found['command']}`"
    if not (flag := found["flag"]):
        return found[0]
    if flag == "no-cumulative":
        return "cumulative=False"
    singular = flag.replace("-", "_")
    keyword = PLURALS.get(flag, singular)
    if found["pairs"]:
        pairs = (pair.split("=") for pair in found["pairs"].split(" or "))
        return f"{keyword}=" + " or ".join(repr({left: right}) for left, right in pairs)
    if found["words"]:
        return f"{singular}=" + " or ".join(map(repr, found["words"].split(" or ")))
    if found["quoted"]:
        return f"{keyword}=[{found['quoted']}]" if flag in PLURALS else f"{keyword}={found['quoted']}"
    return f"{keyword}=True" if _TYPES.get(keyword) in (bool, bool | None) else f"`{keyword}`"
