"""Between a round and the stored models: what it must beat, and what becomes of its challenger."""

import math
import time

import msgspec

from hawkcast.events.event import CountedType
from hawkcast.learning.planning import Since
from hawkcast.learning.rounds import Challenger, Round
from hawkcast.learning.sample import Sample
from hawkcast.model.bundle import load_bundle
from hawkcast.store.connection import Store
from hawkcast.store.models import add_model, fetch_bundle, promote_learned, refuse_model
from hawkcast.store.registry import ModelConflict, Registry


def since_of(registry: Registry, target: CountedType, last_round: float) -> Since:
    seen_until, held_until = None, registry.held_until(target)
    if serving := registry.active(target):
        # A pushed model does not say what it saw, but it saw nothing from after it was trained.
        seen_until = serving.seen.newest_created_at if serving.seen else serving.trained_at
    serving_at, held_at = (-math.inf if at is None else at for at in (seen_until, held_until))
    return Since(serving_at, held_at, last_round)


async def ask_for_round(store: Store, registry: Registry, target: CountedType, sample: Sample, since: Since) -> Round:
    packed_items, watermark = msgspec.msgpack.encode(sample.usable()), sample.bookmark.watermark
    name, settings = registry.active_name(target), store.settings
    serving = await fetch_bundle(store, name) if name else load_bundle(None)
    return Round(packed_items, watermark, since, serving, target, settings.method, settings.review)


async def decide(store: Store, challenger: Challenger, judged_against: str | None) -> str:
    """Store the challenger, promote or refuse it, and say so in a sentence."""
    bundle, comparison, refusal = challenger.bundle, challenger.comparison, challenger.refusal
    await add_model(store, bundle, "learned", time.time(), challenger.seen, comparison)
    if refusal is None:
        try:
            await promote_learned(store, bundle.name, judged_against, comparison)
        except ModelConflict as conflict:
            refusal = str(conflict)
    error = comparison.measures[0]
    figures = f"log error on {comparison.items:,} newer items was {error.after:.3f}, against {error.before:.3f}"
    if refusal is None:
        return f"Promoted {bundle.name} over {comparison.against}: its {figures}."
    await refuse_model(store, bundle.name, refusal, comparison)
    return f"Refused {bundle.name}: {refusal}. Its {figures}."
