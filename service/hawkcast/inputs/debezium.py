"""Rules for a table's changes. A row is either an item, as in a table of posts, or an event, as in one of likes."""

from dataclasses import replace

from hawkcast.errors import InputError, quoted
from hawkcast.events.event import COUNTED_TYPES
from hawkcast.inputs.building import CREATE, DELETE, TOTALS, event_rule, filters, kinds, message_rules
from hawkcast.inputs.paths import Path, Source, parse_source
from hawkcast.inputs.rules import Condition, Rule
from hawkcast.inputs.table import Kind, Table

OP, CHANGED_AT = parse_source("op"), parse_source("source.ts_ms")
OPERATIONS = {"c": "insert", "r": "snapshot", "u": "update", "d": "delete", "t": "truncate", "m": "message"}


def debezium_rules(table: Table, event_id: tuple[Source, ...]) -> list[Rule]:
    has_own_time = "ts" in table.paths
    table = replace(table, paths={"ts": CHANGED_AT, "type_from": OP} | table.paths)
    if table.types and table.paths["type_from"] == OP:
        return _as_listed(table, event_id)

    rules, named = list[Rule](), kinds(table)
    for kind, own in named.items():
        when = filters(table.where) + own
        # A snapshot is stamped with its own time, so without a column for the time its rows would look new.
        if kind.type in COUNTED_TYPES:
            operations = "cr" if has_own_time else "c"
            rules.append(_on_delete(table, Kind("undo", kind.type), when, event_id))
        elif kind == CREATE:
            operations = "cru" if "created_at" in table.paths else "cr" if has_own_time else "c"
        elif kind.type == "flag":
            # A column that says which rows are flags tells an open report from one that was closed long ago.
            operations = "cru" if has_own_time or own else "cu"
        else:
            operations = "c" if kind.type == "undo" else "cru"
        rules += message_rules(table, kind, (_is(operations), *when), event_id, adds_totals=False)
        if table.totals and TOTALS not in named and kind != DELETE:
            rules.append(event_rule(table, TOTALS, (_is("cru"), *when)))

    # With `type = "totals"` the rows only keep an item's counters, and say nothing of its start or its end.
    if table.type != TOTALS and not any(kind.type in (*COUNTED_TYPES, "undo") for kind in named):
        if table.totals and CREATE not in named and "created_at" not in table.paths:
            rules.insert(0, event_rule(table, CREATE, (_is("c"), *filters(table.where))))
        if table.totals or CREATE in named or "created_at" in table.paths:
            about_the_table = tuple(one for one in filters(table.where) if _old(one.source) == one.source)
            rules.append(_on_delete(table, DELETE, about_the_table, ()))
    return rules


def _as_listed(table: Table, event_id: tuple[Source, ...]) -> list[Rule]:
    """`types` says what each operation means."""
    rules, named = list[Rule](), set(table.types.values())
    counted = [kind.type for kind in named if kind.type in COUNTED_TYPES]
    for operation, kind in table.types.items():
        if operation not in OPERATIONS:
            raise InputError(f"types: {quoted(operation)} is not one of c, r, u and d; for a column, set type_from")
        if kind == Kind("undo") and len(counted) == 1:
            kind = Kind("undo", counted[0])
        if operation == "d":
            rules.append(_on_delete(table, kind, filters(table.where), event_id))
        else:
            rules += message_rules(table, kind, (_is(operation), *filters(table.where)), event_id, TOTALS not in named)
    return rules


def _is(operations: str) -> Condition:
    return Condition(OP, frozenset(operations), "other_operation")


def _on_delete(table: Table, kind: Kind, when: tuple[Condition, ...], event_id: tuple[Source, ...]) -> Rule:
    """A deleted row is in `before`. Its columns do not say when it was deleted, and its id is that of its insert."""
    rule = event_rule(table, kind, when, event_id)
    return replace(
        rule,
        when=(_is("d"), *(one._replace(source=_old(one.source)) for one in when)),
        fields={name: _old(source) for name, source in rule.fields.items()} | {"ts": CHANGED_AT},
        event_id=(OP, *map(_old, rule.event_id)) if rule.event_id else (),
        totals={name: _old(source) for name, source in rule.totals.items()},
        needs_old_row=True,
    )


def _old(source: Source) -> Source:
    return tuple(
        Path("value", ("before", *path.steps[1:])) if path.root == "value" and path.steps[0] == "after" else path
        for path in source
    )
