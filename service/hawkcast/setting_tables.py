"""Settings that are lists of tables, such as `[[inputs]]`."""

import json
from typing import Any

from hawkcast.errors import InputError


def list_of_tables(raw: object, name: str, already_read: type) -> list[Any]:
    """From a settings file, or from the same as JSON text. Each is a dict, or else of the type `already_read`."""
    if isinstance(raw, str):
        try:
            raw = json.loads(raw)
        except ValueError as error:
            raise InputError(f"it is not valid JSON: {error}") from None
    if not isinstance(raw, list) or not all(isinstance(one, dict | already_read) for one in raw):
        raise InputError(f"it must be a list of tables: start each with [[{name}]], in two pairs of brackets")
    return raw
