"""The words that people use for a type of event, and how names are compared."""

import re
import unicodedata

_TYPE_WORDS = {
    "view": "view viewed impression play pageview",
    "reshare": "reshare reshared share shared retweet retweeted repost reposted reblog quote boost",
    "comment": "comment commented reply replies replied",
    "reaction": "reaction react reacted like liked favorite favourite upvote",
    "create": "create created post posted publish published",
    "delete": "delete deleted remove removed",
    "restore": "restore restored undelete undeleted",
    "undo": "undo",
    "totals": "totals",
}
_TYPE_OF_WORD = {word + s: name for name, words in _TYPE_WORDS.items() for word in words.split() for s in ("", "s")}
_UNIT = re.compile(r"(?i)(?:in )?(?:ms|s|h|d|(?:sec|second|min|minute|hr|hour|day)s?)")
_REMARK = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*\Z")


def fold_name(name: str) -> str:
    """What is left of a header or a word without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold()) or name


def folded(names: str) -> set[str]:
    return set(names.replace("_", "").split())


def words_in(header: str) -> list[str]:
    """`Score Date`, `score_date` and `scoreDate` have the same two words."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", without_remark(header)).casefold())


def remark_in(header: str) -> str:
    """`UTC` in `Date (UTC)`."""
    return found[1] if (found := _REMARK.search(header)) else ""


def has_unit(header: str) -> bool:
    """`Time (min)` is most likely a duration."""
    return _UNIT.fullmatch(remark_in(header)) is not None


def without_remark(header: str) -> str:
    return _REMARK.sub("", header) or header


def type_of_word(word: str) -> str | None:
    return _TYPE_OF_WORD.get(fold_name(word))
