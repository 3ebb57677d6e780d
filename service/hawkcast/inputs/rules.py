"""An input as plain data: which events a message gives, and where their fields are.

Every rule whose conditions all hold gives one event, in the order of the rules. A message for which none holds is
skipped. So `types = { "Post Viewed" = "view" }` with the Segment preset is one rule:

    when       type is "track", and event is "Post Viewed"
    constants  type = view
    fields     item_id from properties.post_id; ts from timestamp, originalTimestamp or $timestamp
    event_id   from messageId

Code that reads messages some quicker way must leave to `Mapper` whatever it is not sure of. It can be sure of a JSON
object in which every step of a path but the last is an object, null or missing, with these values:

    ids         text that is not empty, or a whole number (but not 0 in a rule that `needs_old_row`)
    conditions  text, a whole number, true, false or null, compared as text. A missing value is "null"
    numbers     JSON numbers in the event's range
    ts          RFC 3339 text with an offset, or a number as in `parse_time`, from `EARLIEST_SECONDS` on

`item_id` and `ts` must be there if the rule lists them, and the other fields need not be. Leave these to `Mapper` too:
an input with an `item_pattern`; a record with the header `__value_schema_id`; for CloudEvents, a record with the header
`ce_type`, or an object with `data_base64` or without `type`; for Debezium, an object without `op` (one with only
`schema` and `payload` stands for its `payload`), and a delete for which no rule holds.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, NamedTuple

from hawkcast.inputs.paths import Path, Source

Format = Literal["json", "avro", "protobuf", "tsv"]
Preset = Literal["segment", "cloudevents", "debezium", "snowplow"]
Start = Literal["earliest", "latest"]

ABSENT = "null"
# In 1973. Anything earlier is a default value, or a number in some other unit.
EARLIEST_SECONDS = 10**8


class Condition(NamedTuple):
    """The value at `source`, as text, is one of `values`, or with `negated` none of them."""

    source: Source
    values: frozenset[str]
    skip_reason: str  # for a message that gets no further than this
    negated: bool = False


@dataclass(frozen=True)
class Rule:
    when: tuple[Condition, ...]
    constants: Mapping[str, str]  # the event's `type`, and perhaps `of` or `outcome`
    fields: Mapping[str, Source]  # by the event's own names. Without `ts`, the event has the record's time
    event_id: tuple[Source, ...] = ()  # joined with spaces; there is no id if a part is absent
    totals: Mapping[str, Source] = field(default_factory=dict)
    features: Mapping[str, Source] = field(default_factory=dict)
    needs_old_row: bool = False  # it reads a deleted row, in which a database may have blanked all but the key

    def sources(self) -> Iterator[Source]:
        yield from (condition.source for condition in self.when)
        yield from (*self.fields.values(), *self.event_id, *self.totals.values(), *self.features.values())


@dataclass(frozen=True)
class Input:
    topic: str
    rules: tuple[Rule, ...]
    format: Format = "json"
    preset: Preset | None = None
    start: Start = "earliest"
    time_zone: tzinfo | None = None  # of times that are written without an offset
    item_pattern: re.Pattern[str] | None = None
    given: Mapping[str, Source] = field(default_factory=dict)  # the paths that the user wrote, by their keys

    @property
    def has_schemas(self) -> bool:
        """Whether its messages cannot be read without a Schema Registry."""
        return self.format in ("avro", "protobuf")

    def paths(self) -> set[Path]:
        return {path for rule in self.rules for source in rule.sources() for path in source}
