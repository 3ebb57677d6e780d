import asyncio
import shutil
import threading
from pathlib import Path

import pytest

from hawkcast.model.bundle import MANIFEST_NAME, load_bundle
from hawkcast.model.saving import save_bundle
from tests.support.service import BRISK, Service, eventually
from tests.support.topics import latest_predictions

GOLDEN_BUNDLE = Path(__file__).parents[1] / "golden" / "bundle-v1"


@pytest.fixture
def services(embedded_pair, isolated, tmp_path):
    save_bundle(load_bundle(None), tmp_path / "model")
    values = isolated(embedded_pair, **BRISK, model=tmp_path / "model", publish_refresh_seconds=0.5)
    with Service("api", tmp_path, values) as api, Service("worker", tmp_path, values) as worker:
        api.post_events([{"item_id": "p1", "type": name, "count": 9000} for name in ("view", "reshare")])
        api.wait_for_views("p1", 9000)
        yield api, worker


def test_a_new_bundle_is_picked_up_and_a_damaged_one_refused_with_no_failed_request(services, tmp_path):
    api, _ = services
    folder, old, new = tmp_path / "model", load_bundle(None), load_bundle(GOLDEN_BUNDLE)
    answers, stop = [], threading.Event()

    def keep_asking():
        while not stop.wait(0.01):
            answers.append(api.http.get("/v1/forecast?item_id=p1").json().get("model"))

    def serves(bundle):
        published = asyncio.run(latest_predictions(api.settings))["p1"]["model"]
        return answers[-1:] == [bundle.name] and published == bundle.name

    asking = threading.Thread(target=keep_asking)
    asking.start()
    try:
        eventually(lambda: serves(old))
        shutil.copytree(GOLDEN_BUNDLE, folder, dirs_exist_ok=True, ignore=shutil.ignore_patterns(MANIFEST_NAME))
        (folder / MANIFEST_NAME).write_bytes((GOLDEN_BUNDLE / MANIFEST_NAME).read_bytes()[:500])
        for service in services:
            eventually(lambda service=service: service.metric("hawkcast_model_refused") == 1)
            assert "damaged or cut short" in service.output()
        assert serves(old)

        save_bundle(new, folder)
        eventually(lambda: serves(new))
    finally:
        stop.set()
        asking.join()
    assert set(answers) == {old.name, new.name}
    for service in services:
        assert (service.metric("hawkcast_model_info", model=new.name), service.metric("hawkcast_model_info")) == (1, 1)
        assert service.metric("hawkcast_model_refused") == 0
