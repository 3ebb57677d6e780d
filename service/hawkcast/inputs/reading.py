"""The `inputs` setting: presets are worked in, and a mapping that cannot do what it says is refused."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import UTC

from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES
from hawkcast.inputs import snowplow
from hawkcast.inputs.building import TOTALS, plain_rules
from hawkcast.inputs.debezium import debezium_rules
from hawkcast.inputs.paths import Path, Source, parse_source
from hawkcast.inputs.rules import ABSENT, Input
from hawkcast.inputs.table import FIELDS_OF, OPTIONAL_FIELDS, Table, place, read_table, suggestion
from hawkcast.setting_tables import list_of_tables

_DEFAULT_PATHS: dict[str | None, dict[str, str | list[str]]] = {
    "segment": {"type_from": "event", "ts": ["timestamp", "originalTimestamp", "$timestamp"]},
    "cloudevents": {"type_from": "type", "ts": ["time", "$timestamp"], "item_id": "subject"},
    "snowplow": {"type_from": ["se_action", "event_name"], "ts": ["derived_tstamp", "collector_tstamp"]},
}
_EVENT_ID_PARTS: dict[str | None, list[str]] = {
    "segment": ["messageId"],
    "cloudevents": ["source", "id"],
    "snowplow": ["event_id"],
}
_CHANGE_FIELDS = ("after", "before", "source", "op", "transaction", "ts_ms", "ts_us", "ts_ns")


def read_inputs(
    raw: object, other_settings: Collection[str], own_topics: Mapping[str, str], has_registry: bool
) -> list[Input]:
    """From the tables of a settings file, or the same as JSON text. `own_topics` maps to their settings."""
    inputs: dict[str, Input] = {}
    for number, one in enumerate(list_of_tables(raw, "inputs", Input), 1):
        topic = one.topic if isinstance(one, Input) else one.get("topic")
        with place(f"input {number}" + (f" (topic {quoted(topic)})" if topic else "")):
            read = one if isinstance(one, Input) else _input(read_table(one, other_settings))
            if read.topic in own_topics:
                raise InputError(f"topic: it is hawkcast's own {own_topics[read.topic]}, so it cannot be an input")
            if read.has_schemas and not has_registry:
                raise InputError(f"format: {read.format} needs the setting schema_registry, above the first input")
            if inputs.setdefault(read.topic, read) is not read:
                raise InputError("an earlier input has this topic: give it one input, whose paths can be lists")
    return list(inputs.values())


def _input(written: Table) -> Input:
    table = _with_defaults(written)
    _check_keys(written, table)
    parts = tuple(map(parse_source, _EVENT_ID_PARTS.get(table.preset, [])))
    event_id = (table.paths["event_id"],) if "event_id" in table.paths else parts
    given: dict[str, Source] = written.paths | {f"where.{source[0]}": source for source in written.where}
    given |= {f"totals.{name}": source for name, source in written.totals.items()}
    given |= {f"features.{name}": source for name, source in written.features.items()}
    read = Input(
        topic=table.topic,
        rules=tuple((debezium_rules if table.preset == "debezium" else plain_rules)(table, event_id)),
        format=table.format or ("tsv" if table.preset == "snowplow" else "json"),
        preset=table.preset,
        start=table.start,
        time_zone=table.time_zone or (UTC if table.preset in ("snowplow", "debezium") else None),
        item_pattern=table.item_pattern,
        given=given,
    )
    _check_rules(table, read)
    for name, source in given.items():
        with place(name):
            for path in source:
                _check_path(path, read)
    return read


def _with_defaults(table: Table) -> Table:
    defaults = {name: parse_source(text) for name, text in _DEFAULT_PATHS.get(table.preset, {}).items()}
    table = replace(table, paths=defaults | table.paths)
    if table.preset == "segment" and table.paths["type_from"] == defaults["type_from"]:
        return replace(table, where={parse_source("type"): frozenset(["track", ABSENT])} | table.where)
    return table


def _check_keys(written: Table, table: Table) -> None:
    if "item_id" not in table.paths:
        raise InputError('item_id is missing: give the path of the item\'s id, as in item_id = "post.id"')
    if table.type and (table.types or "type_from" in written.paths):
        raise InputError("type gives every message one type, so it cannot go with type_from or types")
    if "type_from" in written.paths and not table.types:
        raise InputError('type_from needs types, which says what its values mean: types = { viewed = "view" }')
    if table.types and "type_from" not in table.paths and table.preset != "debezium":
        raise InputError("types needs type_from, the path of the value that it looks up")
    if not (table.type or table.types or table.totals or "created_at" in table.paths):
        raise InputError("nothing says what a message means: set type, types or totals")
    if TOTALS in (table.type, *table.types.values()) and not table.totals:
        raise InputError('the type totals needs the paths of the totals, as in totals = { view = "views" }')
    if table.totals and "ts" in table.paths and table.paths["ts"] == table.paths.get("created_at"):
        raise InputError("ts: it is the time of a reading, so it cannot be the same as created_at")
    if table.format == "tsv" and table.preset not in (None, "snowplow"):
        raise InputError(f"format: the preset {table.preset} cannot be tsv")


def _check_rules(table: Table, read: Input) -> None:
    """A key that no event would use is a mistake."""
    types = {rule.constants["type"] for rule in read.rules}
    for rule in read.rules:
        if rule.constants == {"type": "undo"}:
            raise InputError('an undo must say what it takes back: write "undo reaction", or set of = "reaction"')
        if rule.constants == {"type": "resolve"} and "outcome" not in rule.fields:
            raise InputError('a resolve needs its outcome: write "resolve kept", or set outcome to a path')
    for name in table.totals.keys() & types:
        raise InputError(f"totals.{name}: messages also count as {name}, so each would be counted twice")
    takers = {name: [kind for kind, names in FIELDS_OF.items() if name in names] for name in OPTIONAL_FIELDS}
    takers |= {"features": ["create"], "created_at": ["create"], "totals": ["totals"]}
    for key in read.given:
        if (wanted := takers.get(key.partition(".")[0])) and types.isdisjoint(wanted):
            names = "counted event" if COUNTED_TYPES[0] in wanted else wanted[0]
            remedy = ": set created_at" if wanted == ["create"] and key != "created_at" else ""
            raise InputError(f"{key}: it belongs to a {names}, and no message gives one{remedy}")


def _check_path(path: Path, read: Input) -> None:
    if path.root != "value":
        return
    first = path.steps[0]
    if read.preset == "debezium" and first not in _CHANGE_FIELDS:
        column = path.steps[-1]
        raise InputError(f"a Debezium change has no {quoted(first)}: a column's path is like after.{column}")
    if read.format != "tsv" or (first.isascii() and first.isdigit() and read.preset is None):
        return
    if read.preset is None:
        raise InputError(f'{quoted(first)} is not a position: the fields of a tsv message are "0", "1" and so on')
    if not snowplow.has_field(first):
        raise InputError(f"a Snowplow event has no field {quoted(first)}{suggestion(first, snowplow.COLUMNS)}")
