"""Which of an input's rules hold for a message, or why none does."""

from typing import NamedTuple

from hawkcast.errors import InputError, quoted
from hawkcast.inputs.debezium import OP, OPERATIONS
from hawkcast.inputs.documents import Document
from hawkcast.inputs.paths import Source, describe
from hawkcast.inputs.rules import ABSENT, Condition, Input, Rule
from hawkcast.inputs.values import as_label

SKIP_REASONS = ("tombstone", "filtered", "other_type", "other_operation", "snapshot", "no_value")

_BLANKS = (ABSENT, "")


class Skip(NamedTuple):
    reason: str  # one of SKIP_REASONS, and so fit to be a metric label
    detail: str


def matching_rules(input: Input, document: Document) -> list[Rule] | Skip:
    labels: dict[Source, str] = {}
    held, furthest, failed = [], -1, None
    for rule in input.rules:
        for depth, condition in enumerate(rule.when):
            if (label := labels.get(condition.source)) is None:
                label = labels[condition.source] = as_label(document.find(condition.source))
            if (label in condition.values) == condition.negated:
                if depth > furthest:
                    furthest, failed = depth, (rule, condition)
                break
        else:
            held.append(rule)
    if held:
        return _with_item(input, document, held) if input.item_pattern else held
    assert failed is not None
    rule, condition = failed
    if rule.needs_old_row and labels[condition.source] in _BLANKS and _is_column(condition.source):
        raise blanked_column(condition.source)
    return _skip(condition, labels[condition.source])


def blanked_column(source: Source) -> InputError:
    return InputError(
        f"the deleted row has no {describe(source)}: PostgreSQL sends only the primary key, "
        "unless the table has REPLICA IDENTITY FULL"
    )


def check_old_row(rule: Rule, source: Source, value: object) -> None:
    """In place of a column that it was not sent, Debezium writes null, or else 0 or empty text."""
    if rule.needs_old_row and _is_column(source) and as_label(value) in (*_BLANKS, "0"):
        raise blanked_column(source)


def _is_column(source: Source) -> bool:
    return all(path.root == "value" and path.steps[0] == "before" for path in source)


def _with_item(input: Input, document: Document, held: list[Rule]) -> list[Rule] | Skip:
    source = held[0].fields["item_id"]
    if input.item_pattern and (value := document.find(source)) and not input.item_pattern.search(as_label(value)):
        return Skip("filtered", f"{describe(source)} is {quoted(value)}, which does not match item_pattern")
    return held


def _skip(condition: Condition, label: str) -> Skip:
    found = f"{describe(condition.source)} is {'absent' if label == ABSENT else quoted(label)}"
    if condition.skip_reason == "other_operation" and condition.source == OP:
        if label == "r":
            return Skip("snapshot", "it is a row of a snapshot, which counts only if ts names a column with its time")
        return Skip("other_operation", f"{found} ({OPERATIONS.get(label, 'unknown')}), which gives no event here")
    endings = {"other_type": ", which is not in types", "filtered": ", which the input leaves out"}
    return Skip(condition.skip_reason, found + endings.get(condition.skip_reason, ""))
