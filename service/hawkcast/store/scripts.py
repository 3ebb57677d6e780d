"""The scripts in `lua/`, with each `$name` filled in from the records' layouts."""

from functools import cache
from hashlib import sha1
from importlib.resources import files
from string import Template

from hawkcast.state.erasures import ITEM_MARK_DIGITS
from hawkcast.state.record import AUTHOR, OUTCOME, STAMP, STAMP_BYTES, field_bytes


@cache
def script(name: str) -> tuple[bytes, str]:
    """The source, and the digest by which Redis knows it."""
    # Redis counts bytes from 0, and Lua from 1.
    values = {"has_changed": _template("has_changed").substitute(stamp_start=STAMP.start, stamp_bytes=STAMP_BYTES)}
    values["outbox"] = _template("outbox").template
    values["erasing"] = _template("erasing").substitute(item_mark_digits=ITEM_MARK_DIGITS)
    values["author_start"], values["author_end"] = str(AUTHOR.start), str(AUTHOR.stop - 1)
    for field in "item", "created_at", "total":
        place = field_bytes(OUTCOME, field)
        values[f"{field}_first"], values[f"{field}_last"] = str(place.start + 1), str(place.stop)
        values[f"{field}_format"] = f"'<{OUTCOME[field].char}'"
    source = _template(name).substitute(values).encode()
    return source, sha1(source, usedforsecurity=False).hexdigest()


def _template(name: str) -> Template:
    return Template((files("hawkcast.store") / "lua" / f"{name}.lua").read_text(encoding="utf-8"))
