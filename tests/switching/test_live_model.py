import pytest
from prometheus_client import REGISTRY

from hawkcast.model.saving import save_bundle
from hawkcast.settings import load_settings
from hawkcast.store import models
from hawkcast.store.connection import Store
from hawkcast.switching import live_model
from hawkcast.switching.listing import list_models
from hawkcast.switching.live_model import LiveModel
from tests.support.bundles import variant
from tests.support.service import until


@pytest.fixture
async def store(embedded_pair, isolated):
    store = Store(load_settings(**isolated(embedded_pair, model_poll_seconds=0.02)), 30)
    yield store
    await store.close()


async def promoted(store, bundle, change_target=False):
    await models.add_model(store, bundle, "pushed", bundle.trained_at)
    await models.promote_by_request(store, bundle.name, bundle.target, change_target)
    return bundle.name


def states(model):
    return {item.name: item.state for item in list_models(model).items if item.source != "starter"}


async def test_a_start_serves_the_stored_model_at_once_and_a_damaged_successor_is_reported(store):
    first, model = await promoted(store, variant(1)), LiveModel(store.settings)
    async with model.following():
        assert model.current.name == first
        second = (await models.add_model(store, variant(2), "pushed", None)).name
        async with store.session() as client:
            await client.hset(store.keys.bundles, second, b"damaged")
        await models.promote_by_request(store, second, "view", False)
        await until(model.problems)
        assert f"refused the stored model {second}, and {first} keeps serving" in model.problems()[0]
        assert states(model) == {first: "active", second: "unusable"}
        assert REGISTRY.get_sample_value("hawkcast_model_refused") == 1
        await models.add_model(store, variant(2), "pushed", None)
        await until(lambda: model.current.name == second and not model.problems())


async def test_a_list_that_cannot_be_read_changes_nothing(store):
    name, model = await promoted(store, variant(1)), LiveModel(store.settings)
    async with model.following():
        async with store.session() as client:
            await client.set(store.keys.models, b"{")
        await until(model.problems)
        assert (list_models(model).active, "damaged" in model.problems()[0]) == (name, True)
        assert REGISTRY.get_sample_value("hawkcast_model_check_failing") == 1


async def test_the_default_target_changes_only_when_asked_and_a_rollback_changes_it_back(store):
    model = LiveModel(store.settings)
    async with model.following():
        name = await promoted(store, variant(1, "reshare"))
        await model.refresh()
        assert (model.current.target, (await model.of("reshare")).name) == ("view", name)
        assert ((await model.of("comment")).is_starter, (await model.of("comment")).target) == (True, "comment")
        await promoted(store, variant(1, "reshare"), change_target=True)
        await until(lambda: model.current.name == name)
        await models.roll_back(store, "reshare", name)
        await until(lambda: model.current.target == "view")
        assert (await model.of("reshare")).name == name


async def test_a_folder_wins_over_the_store_and_never_changes_the_target(store, tmp_path):
    save_bundle(own := variant(1), tmp_path)
    stored, other = await promoted(store, variant(2)), await promoted(store, variant(3, "reshare"), change_target=True)
    model = LiveModel(store.settings.model_copy(update={"model": tmp_path}))
    async with model.following():
        assert states(model) == {own.name: "active", other: "active", stored: "overridden"}
        assert list_models(model).items[0].trained_at == own.trained_at
        save_bundle(variant(4, "comment"), tmp_path)
        await until(model.problems)
        assert "restart with --target comment" in model.problems()[0]
        assert (model.current.name, model.current.target) == (own.name, "view")


@pytest.mark.parametrize("step", ["folder_source", "read_registry", "load_bundle", "ready_forecaster"])
async def test_the_watch_outlives_any_error_and_reports_it(store, tmp_path, monkeypatch, caplog, step):
    save_bundle(variant(1), tmp_path)
    model = LiveModel(store.settings.model_copy(update={"model": tmp_path}))
    async with model.following():
        with monkeypatch.context() as patched:
            patched.setattr(live_model, step, lambda *_: 1 / 0)
            save_bundle(variant(2), tmp_path)
            await until(model.problems)
            assert "ZeroDivisionError" in model.problems()[0]
            assert "ZeroDivisionError" in caplog.text
        await until(lambda: model.current.name == variant(2).name and not model.problems())
