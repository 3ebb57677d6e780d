"""What an input's mapping makes of some sample messages. Nothing is counted, committed or created."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from aiokafka import ConsumerRecord

from hawkcast.connectors.message_files import Sample, read_samples
from hawkcast.connectors.topic_reader import topic_reader
from hawkcast.errors import InputError, quoted
from hawkcast.events.times import sent_time
from hawkcast.inputs import paths
from hawkcast.inputs.documents import Document
from hawkcast.inputs.mapper import Mapped, Mapper
from hawkcast.inputs.rules import Input
from hawkcast.inputs.values import as_label
from hawkcast.settings import Settings

_SUGGESTING_DOCUMENTS = 50


class Outcome(NamedTuple):
    sample: Sample
    documents: list[Document]  # the message as its paths see it; none if it cannot be decoded
    mapped: Mapped


@dataclass(frozen=True)
class Preview:
    input: Input
    origin: str  # says where the messages are from
    outcomes: list[Outcome]

    def examples(self, count: int) -> list[Outcome]:
        """Each kind of outcome is shown once before any is shown twice."""
        by_kind: dict[object, list[int]] = {}
        for number, (_, _, (events, rejections, skip)) in enumerate(self.outcomes):
            causes = [str(one.error).partition(":")[0] for one in rejections]
            by_kind.setdefault((*(event.type for event in events), *causes, skip and skip.reason), []).append(number)
        in_turns = [number for turn in zip_longest(*by_kind.values()) for number in turn if number is not None]
        return [self.outcomes[number] for number in sorted(in_turns[:count])]

    def warnings(self) -> Iterator[str]:
        """A mistyped value, or path to an optional field, refuses nothing, so it would go unseen."""
        counted_first = sorted(self.outcomes, key=lambda outcome: outcome.mapped.skip is not None)
        if not (documents := [document for outcome in counted_first for document in outcome.documents]):
            return
        known = {path for one in documents[:_SUGGESTING_DOCUMENTS] for path in _paths_in(one.value)}
        for name, source in self.input.given.items():
            if all(_value(document, source) is None for document in documents):
                yield f"{name}: no message has a value at {paths.describe(source)}{_suggestion(source[0], known)}"
        conditions = [one for rule in self.input.rules for one in rule.when if not one.negated]
        for source in dict.fromkeys(one.source for one in conditions):
            listed = sorted({value for one in conditions if one.source == source for value in one.values})
            by_loose = {_loose(value): value for value in listed}
            for label in sorted({as_label(_value(document, source)) for document in documents} - set(listed)):
                if like := by_loose.get(_loose(label)):
                    found = f"{paths.describe(source)} is {quoted(label)} in some messages"
                    yield f"{found}, which is not {quoted(like)}: values must match exactly"


async def preview_topics(settings: Settings, topic: str | None, count: int) -> list[Preview]:
    """The latest messages of each input, or of one."""
    mappers = _mappers(settings, topic)
    records: dict[str, list[ConsumerRecord]] = {name: [] for name in mappers}
    async with topic_reader(settings) as reader:
        if not (held := await reader.held(list(mappers))):
            raise InputError(
                f"Kafka at {settings.kafka} has no topic {' or '.join(mappers)}, or does not allow its use"
            )
        async for name, run in reader.read({tp: offsets[-count:] for tp, offsets in held.items()}):
            records[name] = sorted(records[name] + run, key=lambda one: (one.timestamp or 0, one.offset))[-count:]
    previews = []
    for name, latest in records.items():
        samples = [
            Sample(f"partition {one.partition}, offset {one.offset}", one.value, one.key, one.headers, one.timestamp)
            for one in latest
        ]
        origin = f"its latest {len(samples):,} message(s)" if samples else "the topic is empty"
        is_there = any(tp.topic == name for tp in held)
        previews.append(await _preview(mappers[name], origin if is_there else "Kafka has no such topic", samples))
    return previews


async def preview_file(settings: Settings, topic: str | None, path: Path, count: int) -> Preview:
    """Of several inputs, the one that can use the most messages is taken."""
    mappers, samples = _mappers(settings, topic), read_samples(path, count)
    origin = f"{'the first ' if len(samples) == count else ''}{len(samples):,} message(s) of {path}"
    if len(mappers) > 1:
        origin += " (this input fits them best: name another with --topic)"
    previews = [await _preview(mapper, origin, samples) for mapper in mappers.values()]
    return max(previews, key=_fit)


def _fit(preview: Preview) -> tuple[int, int]:
    mapped = [outcome.mapped for outcome in preview.outcomes]
    return sum(bool(one.events) for one in mapped), sum(len(outcome.documents) for outcome in preview.outcomes)


def _mappers(settings: Settings, topic: str | None) -> dict[str, Mapper]:
    if not (mappers := settings.mappers()):
        raise InputError("there are no inputs to preview: pass --config with a file that has an [[inputs]] table")
    if topic is not None and topic not in mappers:
        raise InputError(f"--topic {quoted(topic)} is not an input: use one of {', '.join(mappers)}")
    return mappers if topic is None else {topic: mappers[topic]}


async def _preview(mapper: Mapper, origin: str, samples: list[Sample]) -> Preview:
    await mapper.prepare(samples)
    now, outcomes = time.time(), []
    for sample in samples:
        sent_at = sent_time(sample.timestamp_ms, now)
        mapped = mapper.map(sample.value, sample.key, sample.headers, sent_at, now)
        outcomes.append(Outcome(sample, mapper.documents(sample, sent_at), mapped))
    return Preview(mapper.input, origin, outcomes)


def _value(document: Document, source: paths.Source) -> Any:
    try:
        return document.find(source)
    except InputError:
        return None


def _loose(label: str) -> str:
    return "".join(filter(str.isalnum, normalize("NFKC", label).casefold()))


def _paths_in(value: Any, steps: tuple[str, ...] = ()) -> Iterator[paths.Path]:
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value[:1]):
            yield from _paths_in(inner, (*steps, str(step)))
    elif value is not None:
        yield paths.Path("value", steps)


def _suggestion(wanted: paths.Path, known: set[paths.Path]) -> str:
    """The same name at another level, or else a name that is much like it."""
    if wanted.root != "value":
        return ""
    names = sorted({path.steps[-1] for path in known})
    close = get_close_matches(wanted.steps[-1], names, n=1, cutoff=0.7)
    found = get_close_matches(str(wanted), [str(path) for path in known if [path.steps[-1]] == close], n=1, cutoff=0)
    return f"; did you mean {found[0]}?" if found else ""
