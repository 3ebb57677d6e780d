"""One item's damaged record is that item's problem."""

import asyncio

import redis

from hawkcast.store.keys import Keys
from tests.support.service import eventually
from tests.support.topics import latest_predictions


def test_damaged_static_features_hold_up_no_other_item(api):
    names, settings = ["whole-features", "cut-features"], api.settings
    keys, common = Keys(settings.redis_prefix, 1), {"ts": 1766300000}
    api.post_events([{"item_id": name, "type": "create", "features": {"topic": "cats"}} | common for name in names])
    api.post_events([{"item_id": name, "type": "view"} | common for name in names])
    api.wait_for_views(names[1], 1)
    with redis.Redis.from_url(settings.redis_url()) as client:
        key, [shard] = keys.item(names[1].encode()), keys.shards
        client.set(key, client.get(key)[:-2])
        try:
            whole, cut = api.http.post("/v1/forecast", json={"item_ids": names}).json()["items"]
            assert (whole["observed"], "static features are damaged" in cut["error"]) == (1, True)
            assert api.status("/v1/queue?limit=1000") == 200

            api.post_events([{"item_id": name, "type": "view", "count": 9} | common for name in names])
            eventually(lambda: asyncio.run(latest_predictions(settings))[names[0]]["observed"] == 10)
            assert 'cannot publish the item "cut-features"' in api.output().replace("'", '"')

            client.delete(shard.sweep_of(None))
            eventually(lambda: client.hget(shard.sweep_of(None), "stage") == b"done")
            assert api.status("/readyz") == 200
        finally:
            api.post_events([{"item_id": name, "type": "delete"} | common for name in names])
    eventually(lambda: asyncio.run(latest_predictions(settings))[names[1]] is None)
