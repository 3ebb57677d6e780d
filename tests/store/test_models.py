import asyncio

import pytest

from hawkcast.errors import InputError
from hawkcast.shapes import LearningStatus
from hawkcast.store import models
from hawkcast.store.connection import Store
from hawkcast.store.learners import hold_lease, read_learning, release_lease, report_learning
from hawkcast.store.registry import KEPT_OF_EACH_OTHER_STATE, KEPT_TURNS, ModelConflict, SeenData, UnknownModel
from tests.support.bundles import variant


@pytest.fixture
async def store(settings):
    store = Store(settings, timeout_seconds=30)
    yield store
    await store.close()


async def learned(store, number, target="view", newest=100.0, median=50.0):
    seen = SeenData(newest_created_at=newest, newest_event_at=newest, median_created_at=median)
    return (await models.add_model(store, variant(number, target), "learned", 1.0, seen)).name


async def states(store):
    return {model.name: model.state for model in (await models.read_registry(store)).models}


async def test_a_bundle_comes_back_as_it_was_added_and_serves_only_once_promoted(store):
    name = await learned(store, 1)
    assert await models.fetch_bundle(store, name) == variant(1)
    assert (await models.read_registry(store)).active("view") is None
    await models.promote_learned(store, name, judged_against=None)
    await learned(store, 1)
    registry = await models.read_registry(store)
    assert (registry.active("view").state, registry.active("reshare")) == ("active", None)


async def test_of_challengers_judged_against_the_same_model_only_one_is_promoted(store):
    names = await asyncio.gather(*(learned(store, number) for number in range(2)))
    results = await asyncio.gather(*(models.promote_learned(store, n, None) for n in names), return_exceptions=True)
    assert sorted(type(result).__name__ for result in results) == ["ModelConflict", "NoneType"]
    assert sorted((await states(store)).values()) == ["active", "candidate"]


async def test_a_rollback_sticks_until_most_items_are_new(store):
    first, second = await learned(store, 1), await learned(store, 2, newest=200)
    await models.promote_learned(store, first, None)
    await models.promote_learned(store, second, first)
    await models.roll_back(store, "view", second)
    assert await states(store) == {first: "active", second: "rolled_back"}
    with pytest.raises(ModelConflict, match="serves view now"):
        await models.roll_back(store, "view", second)
    with pytest.raises(ModelConflict, match="was rolled back, so only"):
        await models.promote_learned(store, second, first)
    with pytest.raises(ModelConflict, match="no newer"):
        await models.promote_learned(store, await learned(store, 3, newest=210, median=110), first)
    await models.promote_learned(store, await learned(store, 4, newest=400, median=201), first)
    assert (await models.promote_by_request(store, second, "view", False)).active_name("view") == second


async def test_only_the_last_few_are_kept_and_refusals_do_not_push_out_the_way_back(store):
    promoted = [None]
    for number in range(KEPT_TURNS + 2):
        promoted.append(await learned(store, number))
        await models.promote_learned(store, promoted[-1], promoted[-2])
    for number in range(100, 105):
        await models.refuse_model(store, await learned(store, number), "its median is worse")
    kept = await states(store)
    assert list(kept.values()) == ["retired"] * (KEPT_TURNS - 1) + ["active"] + ["refused"] * KEPT_OF_EACH_OTHER_STATE
    async with store.session() as client:
        assert {name.decode() for name in await client.hkeys(store.keys.bundles)} == set(kept)
    with pytest.raises(UnknownModel):
        await models.fetch_bundle(store, promoted[1])
    assert (await models.roll_back(store, "view", promoted[-1])).active_name("view") == promoted[-2]


async def test_a_damaged_bundle_is_named_as_such_and_mended_by_adding_it_again(store):
    name = await learned(store, 1)
    async with store.session() as client:
        await client.hset(store.keys.bundles, name, (await models.fetch_archive(store, name))[:-100])
    with pytest.raises(InputError, match="cannot be used"):
        await models.fetch_bundle(store, name)
    await learned(store, 1)
    assert (await models.fetch_bundle(store, name)).name == name


async def test_one_learner_holds_the_lease_until_it_lets_go_or_dies(store):
    assert await hold_lease(store, "view", "a")
    assert await hold_lease(store, "view", "a")
    assert await hold_lease(store, "reshare", "b")
    await release_lease(store, "view", "b")
    assert not await hold_lease(store, "view", "b")
    await release_lease(store, "view", "a")
    assert await hold_lease(store, "view", "b", seconds=0.01)
    await asyncio.sleep(0.05)
    assert await hold_lease(store, "view", "a")


async def test_a_silent_learner_reads_as_stopped(store):
    assert (await read_learning(store, "view")).state == "off"
    status = LearningStatus(state="waiting", target="view", last_round_at=5.0, next_round_at=9.0)
    await report_learning(store, status)
    assert (await read_learning(store, "view")).next_round_at == 9.0
    await report_learning(store, status, alive_seconds=0.01)
    await asyncio.sleep(0.05)
    stopped = await read_learning(store, "view")
    assert (stopped.state, stopped.last_round_at, stopped.next_round_at) == ("stopped", 5.0, None)
