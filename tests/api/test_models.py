"""`hawkcast models` and `target=`, on an API and a worker that share nothing but the servers."""

import asyncio
import threading
import time

import pytest

from hawkcast import Client
from hawkcast.errors import InputError
from hawkcast.model.archive import MAX_ARCHIVE_BYTES
from hawkcast.model.bundle import load_bundle
from hawkcast.model.saving import save_bundle
from tests.support.bundles import variant
from tests.support.commands import run_command
from tests.support.service import BRISK, Service, eventually
from tests.support.topics import latest_predictions

STARTER = load_bundle(None).name
VIEWED = [f"viewed-{number}" for number in range(1200)]
QUEUE_SIZE = 150


@pytest.fixture(scope="module")
def services(embedded_pair, isolated, tmp_path_factory):
    """Many much-viewed items, and one with reshares alone, which is in no queue of views. None is refreshed."""
    folder, now = tmp_path_factory.mktemp("models"), time.time()
    values = isolated(embedded_pair, **BRISK, publish_refresh_seconds="1h", queue_size=QUEUE_SIZE, redis_shards=2)
    with Service("api", folder, values) as api, Service("worker", folder, values) as worker:
        counts = [(name, "view", 10**6 + 5000 * rank) for rank, name in enumerate(VIEWED)] + [
            ("shared", "reshare", 900)
        ]
        events = [{"item_id": i, "type": t, "count": count, "ts": now, "span_seconds": 3600} for i, t, count in counts]
        api.post_events(events)
        eventually(lambda: worker.metric("hawkcast_predictions_total") >= len(events))
        yield api, worker


def models(api, *arguments):
    return run_command("models", *arguments, "--url", api.url).output


def test_another_targets_queue_is_its_own_top_from_the_first_request_and_follows_new_events(services):
    api, _ = services
    client = Client(api.url)
    assert "shared" not in [one.item_id for one in client.queue(1000)]
    everything = client.forecast_many([*VIEWED, "shared"], target="reshare")
    expected = sorted((one.preventable for one in everything), reverse=True)[:5]
    queue = client.queue(5, target="reshare")
    assert [one.preventable for one in queue] == pytest.approx(expected, rel=0.1)
    assert (queue[0].item_id, {one.target for one in queue}) == ("shared", {"reshare"})

    client.send([{"item_id": "later", "type": "reshare", "count": 10**6, "span_seconds": 600}])
    eventually(lambda: client.queue(1, target="reshare")[0].item_id == "later")


def test_every_route_takes_a_target(services):
    api, _ = services
    client = Client(api.url)
    for answer in (
        client.forecast("shared", target="reshare"),
        client.forecast("shared", target="reshare", explain=True),
        client.reach("shared", factor=2, target="reshare"),
    ):
        assert (answer.target, answer.observed) == ("reshare", 900)
    assert client.forecast("shared").observed == 0
    batch = {"item_ids": ["shared"]}
    assert api.http.post("/v1/forecast?target=reshare", json=batch).json()["items"][0]["observed"] == 900
    assert api.http.post("/v1/forecast?target=reshare", json=batch | {"target": "view"}).status_code == 422
    with pytest.raises(InputError, match="not one of view, reshare"):
        client.queue(target="likes")


def test_a_pushed_model_serves_everywhere_once_promoted_and_can_be_rolled_back(services, tmp_path):
    api, worker = services
    save_bundle(bundle := variant(1), tmp_path / "model")
    answers, stop = [], threading.Event()

    def keep_asking():
        while not stop.wait(0.01):
            answers.append(api.http.get("/v1/forecast?item_id=shared").json().get("model"))

    def queue_is_from(name):
        top = Client(api.url).queue(20)
        published = asyncio.run(latest_predictions(api.settings))
        return {model for one in top for model in (one.model, published[one.item_id]["model"])} == {name}

    (asking := threading.Thread(target=keep_asking)).start()
    try:
        assert f"models promote {bundle.name}" in models(api, "push", tmp_path / "model")
        assert api.http.get("/v1/models").json()["active"] == STARTER
        assert f"{bundle.name} forecasts views" in models(api, "promote", bundle.name)
        eventually(lambda: queue_is_from(bundle.name))
        assert worker.metric("hawkcast_model_trained_timestamp_seconds") == pytest.approx(bundle.trained_at, abs=1)

        listing = api.http.get("/v1/models").json()
        shown = {name: listing["items"][0][name] for name in ("name", "state", "target", "trained_at", "items")}
        assert list(shown.values()) == [
            bundle.name,
            "active",
            "view",
            bundle.trained_at,
            bundle.manifest.training.items,
        ]
        assert listing["items"][0]["validation"][0]["log_error"] == bundle.manifest.training.validation[0].log_error
        assert (listing["active"], listing["learning"]["state"]) == (bundle.name, "off")
        models(api, "pull", bundle.name, "--out", tmp_path / "pulled")
        assert load_bundle(tmp_path / "pulled") == bundle

        assert f"{STARTER} forecasts views" in models(api, "rollback")
        eventually(lambda: queue_is_from(STARTER))
    finally:
        stop.set()
        asking.join()
    assert set(answers) == {STARTER, bundle.name}
    assert "rolled_back" in models(api, "list")
    with pytest.raises(InputError, match="no earlier model"):
        models(api, "rollback")


def test_what_is_no_model_is_refused(services):
    api, _ = services
    assert api.http.post("/v1/models", content=b"not a bundle").status_code == 422
    assert api.http.post("/v1/models", content=bytes(MAX_ARCHIVE_BYTES + 1)).status_code == 413
    with pytest.raises(InputError, match="no stored bundle named 'view-00000000'"):
        models(api, "promote", "view-00000000")
