"""The scripts in `lua/`, each behind `lua/guard.lua`, and with each `$name` filled in from the records' layouts."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from hashlib import sha1
from importlib.resources import files
from string import Template

from hawkcast.state.erasures import ITEM_MARK_DIGITS
from hawkcast.state.record import AUTHOR, OUTCOME, STAMP, STAMP_BYTES, field_bytes

# What a worker needs, by the number of arguments in a valid call. Redis 7.0 can crash if it is asked about fewer.
_COMMANDS_BY_LENGTH = (
    "EXEC MULTI TIME",
    "DEL EXISTS GET HGETALL HKEYS MGET PTTL SCAN SMEMBERS TYPE ZCARD",
    "APPEND EXPIRE HDEL HEXISTS HGET HMGET HSCAN INCRBY PEXPIRE SADD SET SISMEMBER SMISMEMBER"
    " ZMSCORE ZREM ZSCAN ZSCORE",
    "EVAL EVALSHA GETRANGE HINCRBY HSET HSETNX ZADD ZCOUNT ZRANGE ZRANGEBYSCORE ZREMRANGEBYRANK ZREVRANGE ZUNIONSTORE",
)
COMMANDS = {command: length for length, names in enumerate(_COMMANDS_BY_LENGTH) for command in names.split()}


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
    body = _template(name).substitute(values, all_commands=_as_table(COMMANDS))
    guard = _template("guard").substitute(commands=_as_table(re.findall(r"\bcall\('(\w+)'", body)))
    source = (guard + body).encode()
    return source, sha1(source, usedforsecurity=False).hexdigest()


def with_absent_key(keys: Sequence[bytes]) -> list[bytes]:
    """The keys as the guard wants them. The added one has the first one's prefix and slot, with or without a tag."""
    return [*keys, b"%s{%s}" % (keys[0], keys[0])]


def _as_table(commands: Iterable[str]) -> str:
    return "{" + ", ".join(f"{command} = {COMMANDS[command]}" for command in sorted(set(commands))) + "}"


def _template(name: str) -> Template:
    return Template((files("hawkcast.store") / "lua" / f"{name}.lua").read_text(encoding="utf-8"))
