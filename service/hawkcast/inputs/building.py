"""From a table of settings to rules."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hawkcast.events.event import COUNTED_TYPES
from hawkcast.inputs.paths import Source
from hawkcast.inputs.rules import ABSENT, Condition, Rule
from hawkcast.inputs.table import FIELDS_OF, Kind, Table

ANY_OTHER = "*"
CREATE, TOTALS, DELETE = Kind("create"), Kind("totals"), Kind("delete")


def present(source: Source) -> Condition:
    return Condition(source, frozenset([ABSENT]), "no_value", negated=True)


def matching(source: Source, values: frozenset[str], skip_reason: str, listed: Sequence[str] = ()) -> Condition:
    """Among the values, * stands for any that is neither null nor `listed`."""
    if ANY_OTHER in values:
        return Condition(source, frozenset([ABSENT, *listed]) - values, skip_reason, negated=True)
    return Condition(source, values, skip_reason)


def filters(where: Mapping[Source, frozenset[str]]) -> tuple[Condition, ...]:
    return tuple(matching(source, values, "filtered") for source, values in where.items())


def kinds(table: Table) -> dict[Kind, tuple[Condition, ...]]:
    """Each kind of event that the table names, with what makes a message that kind."""
    if not table.types:
        return {table.type or (TOTALS if table.totals else CREATE): ()}
    found: dict[Kind, tuple[Condition, ...]] = {}
    for kind in dict.fromkeys(table.types.values()):
        values = frozenset(value for value, meaning in table.types.items() if meaning == kind)
        found[kind] = (matching(table.paths["type_from"], values, "other_type", list(table.types)),)
    return found


def plain_rules(table: Table, event_id: tuple[Source, ...]) -> list[Rule]:
    named = kinds(table)
    return [
        rule
        for kind, when in named.items()
        for rule in message_rules(table, kind, filters(table.where) + when, event_id, TOTALS not in named)
    ]


def message_rules(
    table: Table, kind: Kind, when: tuple[Condition, ...], event_id: tuple[Source, ...], adds_totals: bool
) -> list[Rule]:
    """The message's own event, and the `create` and the reading that it carries besides."""
    rules = [event_rule(table, kind, when, event_id)]
    if kind.type in (*COUNTED_TYPES, "totals", "restore") and (created_at := table.paths.get("created_at")):
        rules.insert(0, event_rule(table, CREATE, (*when, present(created_at))))
    if adds_totals and table.totals and kind.type in (*COUNTED_TYPES, "undo", "create", "restore"):
        any_total = tuple(path for source in table.totals.values() for path in source)
        rules.append(event_rule(table, TOTALS, (*when, present(any_total))))
    return rules


def event_rule(table: Table, kind: Kind, when: tuple[Condition, ...], event_id: tuple[Source, ...] = ()) -> Rule:
    constants = kind.constants()
    names = ("item_id", "ts", *FIELDS_OF.get(kind.type, ()))
    fields = {name: table.paths[name] for name in names if name in table.paths and name not in constants}
    rule = Rule(when, constants, fields)
    if kind == CREATE:
        created_at = {"ts": table.paths["created_at"]} if "created_at" in table.paths else {}
        return replace(rule, fields=fields | created_at, features=table.features)
    if kind == TOTALS:
        return replace(rule, totals=table.totals)
    # Only these would count twice if they were repeated.
    return replace(rule, event_id=event_id) if kind.type in (*COUNTED_TYPES, "undo") else rule
