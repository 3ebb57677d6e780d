"""The models in Redis: one small list, which `store/registry.py` describes, and a zipped bundle for each entry.

Every change reads the list, applies a rule, and writes the list and the bundles in one script, unless someone else
wrote first. So a process can be killed at any moment, and any number can make changes at once.

A learner's round:

    registry = await read_registry(store)
    serving = registry.active_name(target)                  # None is the starter
    bundle = await fetch_bundle(store, serving) if serving else load_bundle(None)
    ...                                                     # train a challenger, and compare the two
    await add_model(store, challenger, "learned", time.time(), seen, comparison)
    await promote_learned(store, challenger.name, judged_against=serving)    # or refuse_model
"""

import asyncio
from collections.abc import Callable, Mapping
from typing import Literal

import msgspec

from hawkcast.errors import InputError, Unavailable, quoted
from hawkcast.events.event import CountedType
from hawkcast.model.archive import pack_bundle, unpack_bundle
from hawkcast.model.bundle import Bundle
from hawkcast.shapes import ModelComparison
from hawkcast.store.connection import Store
from hawkcast.store.registry import (
    REGISTRY_VERSION,
    ModelConflict,
    Registry,
    SeenData,
    StoredModel,
    UnknownModel,
)

# Every process reads the list every few seconds, so no bundle may make it large.
_MAX_LISTED_HORIZONS = 32


class UnreadableRegistry(Unavailable):
    pass


async def read_registry(store: Store) -> Registry:
    """Every stored model, and which one is active for each target. One small GET."""
    [raw] = await store.read([store.keys.models])
    return _decode(store, raw)


async def fetch_archive(store: Store, name: str) -> bytes:
    async with store.session() as client:
        packed: bytes | None = await client.hget(store.keys.bundles, name)
    if packed is None:
        raise UnknownModel(f"there is no stored bundle named {quoted(name)}: `hawkcast models list` shows them")
    return packed


async def fetch_bundle(store: Store, name: str) -> Bundle:
    """Raises UnknownModel if it is not stored, and InputError if it is damaged."""
    bundle = await asyncio.to_thread(unpack_bundle, await fetch_archive(store, name))
    if bundle.name != name:
        raise InputError(f"what is stored as {name} is the bundle {bundle.name}")
    return bundle


async def add_model(
    store: Store,
    bundle: Bundle,
    source: Literal["learned", "pushed"],
    trained_at: float | None,
    seen: SeenData | None = None,
    comparison: ModelComparison | None = None,
) -> StoredModel:
    """Store a bundle as a candidate, which serves nothing yet. Raises TooLarge if it is over the size limit.

    Adding it again keeps its entry as it is, and mends its stored copy.
    """
    training = bundle.manifest.training
    model = StoredModel(
        name=bundle.name,
        target=bundle.target,
        checksum=bundle.checksum,
        source=source,
        trained_at=trained_at,
        items=training.items,
        validation=msgspec.to_builtins(training.validation[:_MAX_LISTED_HORIZONS]),
        seen=seen,
        comparison=comparison,
    )
    packed = await asyncio.to_thread(pack_bundle, bundle)
    registry = await _change(store, lambda registry: registry.add(model), {model.name: packed})
    return registry.get(model.name)


async def promote_learned(
    store: Store, name: str, judged_against: str | None, comparison: ModelComparison | None = None
) -> None:
    """Make a learner's model the active one of its target. `judged_against` is None for the starter.

    Raises ModelConflict if another model has become active since, if this one was rolled back, or if it was trained on
    much the same items as one that was (see `Registry.held_until`).
    """

    def rule(registry: Registry) -> None:
        registry.promote_learned(name, judged_against)
        _note_comparison(registry, name, comparison)

    await _change(store, rule)


async def refuse_model(store: Store, name: str, reason: str, comparison: ModelComparison | None = None) -> None:
    """Mark a candidate as refused. `reason` is shown to users."""

    def rule(registry: Registry) -> None:
        if registry.get(name).state == "candidate":
            _note_comparison(registry, name, comparison)
        registry.refuse(name, reason)

    await _change(store, rule)


async def promote_by_request(store: Store, name: str | None, target: CountedType, change_target: bool) -> Registry:
    """Make a model active because a person asked, whatever was decided about it before. None is the starter."""
    return await _change(store, lambda registry: registry.promote_by_request(name, target, change_target))


async def roll_back(store: Store, target: CountedType, expected: str | None) -> Registry:
    """Go back to the model before `expected`, which must be the active one: a repeated call cannot go back twice."""

    def rule(registry: Registry) -> None:
        if (active := registry.active_name(target)) != expected:
            raise ModelConflict(f"{active or 'the starter'} serves {target} now, not {expected or 'the starter'}")
        registry.roll_back(target)

    return await _change(store, rule)


def _note_comparison(registry: Registry, name: str, comparison: ModelComparison | None) -> None:
    if comparison is not None:
        registry.get(name).comparison = comparison


async def _change(
    store: Store, rule: Callable[[Registry], None], archives: Mapping[str, bytes] | None = None
) -> Registry:
    keys = [store.keys.models, store.keys.bundles]
    added = [part for pair in (archives or {}).items() for part in pair]
    while True:
        [before] = await store.read(keys[:1])
        registry = _decode(store, before)
        rule(registry)
        registry.prune()
        if await store.run("change_models", keys, [before or b"", msgspec.json.encode(registry), *added]):
            return registry


def _decode(store: Store, raw: bytes | None) -> Registry:
    try:
        registry = Registry() if raw is None else msgspec.json.decode(raw, type=Registry)
    except ValueError as error:
        raise UnreadableRegistry(
            f"the list of models in Redis is damaged, or from a newer release ({error}): "
            f"upgrade hawkcast, or delete the key {store.keys.models.decode()} to start again from the starter"
        ) from None
    if registry.version > REGISTRY_VERSION:
        raise UnreadableRegistry("the list of models in Redis is from a newer release: upgrade hawkcast")
    return registry
