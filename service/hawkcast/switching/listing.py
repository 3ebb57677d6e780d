"""Every model that a process knows of, as `GET /v1/models` shows them."""

from functools import cache

import msgspec

from hawkcast.model.bundle import load_bundle
from hawkcast.model.manifest import Manifest
from hawkcast.shapes import ListedModel, ListedState, ModelsAnswer, ModelSource
from hawkcast.store.registry import StoredModel
from hawkcast.switching.live_model import LiveModel


@cache
def starter_facts() -> tuple[str, Manifest]:
    starter = load_bundle(None)
    return starter.name, starter.manifest


def list_models(model: LiveModel) -> ModelsAnswer:
    """The one that serves the default target comes first, then the others from the newest, then the starter."""
    serving, (starter_name, starter_manifest) = model.loaded[model.target], starter_facts()
    active, from_folder = serving.forecaster.name, serving.source.kind == "folder"
    items = [_stored(model, stored) for stored in reversed(model.registry.models)]
    items.append(_unstored(model, starter_name, starter_manifest, "starter", None))
    # A stored model can go on serving after it has left the store, if its successor cannot be loaded.
    if from_folder or all(item.name != active for item in items):
        source: ModelSource = "folder" if from_folder else "removed"
        first = _unstored(model, active, serving.forecaster.manifest, source, serving.trained_at)
        items = [first, *(item for item in items if item.name != active)]
    items.sort(key=lambda item: item.name != active)
    return ModelsAnswer(active, items, model.learning, model.target, model.problems())


def _stored(model: LiveModel, stored: StoredModel) -> ListedModel:
    state: ListedState = stored.state
    note, serving = stored.note, model.loaded.get(stored.target)
    if serving and serving.forecaster.name == stored.name:
        state = "active"
    elif serving and state == "active" and serving.source.kind == "folder":
        state, note = "overridden", "it would serve, but --model wins"
    elif serving and state == "active":
        state, note = "unusable", "it should serve, but could not be loaded"
    facts = stored.trained_at, stored.items, stored.validation
    return ListedModel(stored.name, state, stored.target, *facts, stored.source, stored.comparison, note)


def _unstored(
    model: LiveModel, name: str, manifest: Manifest, source: ModelSource, trained_at: float | None
) -> ListedModel:
    state: ListedState = "active" if name == model.current.name else "fallback"
    validation = msgspec.to_builtins(manifest.training.validation)
    note = "it comes from --model, which wins over any stored model" if source == "folder" else None
    return ListedModel(name, state, model.target, trained_at, manifest.training.items, validation, source, None, note)
