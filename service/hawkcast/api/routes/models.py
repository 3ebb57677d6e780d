"""`/v1/models`."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from fastapi import FastAPI, Request, Response

from hawkcast.api.backends import Backends
from hawkcast.api.openapi import TARGET, content, operation, parameter, ref
from hawkcast.api.parameters import Query, read_body
from hawkcast.api.responses import Refusal, json_response
from hawkcast.errors import InputError, Unavailable
from hawkcast.model.archive import MAX_ARCHIVE_BYTES, pack_bundle
from hawkcast.model.bundle import load_bundle
from hawkcast.shapes import LearningStatus, ListedModel, ModelsAnswer
from hawkcast.store import models
from hawkcast.store.registry import ModelConflict, UnknownModel
from hawkcast.switching.listing import list_models, starter_facts
from hawkcast.switching.trial import tried_bundle

_ZIP = {"application/zip": {"schema": {"type": "string", "format": "binary"}}}
_NAME = parameter("name", "The model.", {"type": "string", "minLength": 1}, "view-1a2b3c4d", required=True)
_CHANGE_TARGET = parameter("change_target", "Also make the model's target the default one.", {"type": "boolean"})
_MODEL = ListedModel("view-1a2b3c4d", "active", "view", 1766303600.0, 2000, [], "pushed")
_MODELS = ModelsAnswer(_MODEL.name, [_MODEL], LearningStatus(state="off", target="view"), "view")
_LISTING = content(ref(ModelsAnswer), msgspec.to_builtins(_MODELS))

_LIST = operation("read", _LISTING)
_PULL = operation("read", _ZIP, 404, parameters=[_NAME])
_PUSH = operation(
    "write",
    content(ref(ListedModel), msgspec.to_builtins(_MODEL) | {"state": "candidate"}),
    *(409, 413, 415),
    requestBody={"required": True, "content": {"application/octet-stream": _ZIP["application/zip"]}},
)
_PROMOTE = operation("write", _LISTING, 404, 409, parameters=[_NAME, _CHANGE_TARGET])
_ROLLBACK = operation("write", _LISTING, 409, parameters=[TARGET])


def add_routes(app: FastAPI, backends: Backends) -> None:
    settings, store, model = backends.settings, backends.bundle_store, backends.model
    starter_name, one_trial = starter_facts()[0], asyncio.Lock()

    async def listing() -> ModelsAnswer:
        await model.refresh()
        return list_models(model)

    @app.get("/v1/models", tags=["Models"], openapi_extra=_LIST)
    async def list_the_models() -> Response:
        """`active` is the model that serves the default target. While Redis is down, this is what was last known."""
        return json_response(await listing())

    @app.get("/v1/models/bundle", tags=["Models"], openapi_extra=_PULL, response_class=Response)
    async def pull_a_model(request: Request) -> Response:
        """The bundle's files as a zip archive."""
        name = _name(Query(request, ("name",), settings))
        if name == starter_name or (settings.model and name == model.current.name):
            bundle = await asyncio.to_thread(load_bundle, None if name == starter_name else settings.model)
            if bundle.name == name:
                return Response(await asyncio.to_thread(pack_bundle, bundle), media_type="application/zip")
        with _refusals():
            return Response(await models.fetch_archive(store, name), media_type="application/zip")

    @app.post("/v1/models", tags=["Models"], openapi_extra=_PUSH)
    async def push_a_model(request: Request) -> Response:
        """The body is a zip archive of a bundle's files. It is tried and stored, and serves once it is promoted."""
        packed = await read_body(request, MAX_ARCHIVE_BYTES)
        async with one_trial:
            bundle = await tried_bundle(packed)
        if bundle.name != starter_name:
            with _refusals():
                await models.add_model(store, bundle, "pushed", bundle.trained_at)
        for item in (await listing()).items:
            if item.name == bundle.name:
                return json_response(item)
        raise Unavailable(f"{bundle.name} was stored, but cannot be read back: push it again")

    @app.post("/v1/models/promote", tags=["Models"], openapi_extra=_PROMOTE)
    async def promote_a_model(request: Request) -> Response:
        """Make a model serve its own target, even one that was refused or rolled back. The starter is `starter`."""
        query = Query(request, ("name", "change_target"), settings)
        name, change_target = _name(query), query.flag("change_target")
        with _refusals():
            # Fetching it shows that it is whole.
            stored = None if name in ("starter", starter_name) else await models.fetch_bundle(store, name)
            target = stored.target if stored else model.target
            if change_target and target != model.target and model.has_fixed_target:
                raise ModelConflict(
                    f"this service's --target or --model fixes its target at {model.target}: "
                    f"restart it with --target {target}"
                )
            await models.promote_by_request(store, stored.name if stored else None, target, change_target)
        return json_response(await listing())

    @app.post("/v1/models/rollback", tags=["Models"], openapi_extra=_ROLLBACK)
    async def roll_back_a_model(request: Request) -> Response:
        """Undo the target's latest promotion. Each call goes one step further back, so do not repeat it blindly."""
        asked, registry = Query(request, ("target",), settings).target(), await models.read_registry(store)
        target = asked or (model.target if model.has_fixed_target else registry.target)
        with _refusals():
            if settings.model and target == model.target:
                raise ModelConflict(
                    f"{model.current.name} comes from --model, which wins over any stored model: to go back, "
                    "copy a bundle from that folder's previous/ over it"
                )
            await models.roll_back(store, target, registry.active_name(target))
        return json_response(await listing())


def _name(query: Query) -> str:
    if not (name := query.text("name")):
        raise InputError("name is required")
    return name


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except UnknownModel as error:
        raise Refusal(404, "unknown_model", str(error)) from None
    except ModelConflict as error:
        raise Refusal(409, "model_conflict", str(error)) from None
