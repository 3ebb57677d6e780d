"""The console of a service that has API keys, starts empty, and loses its Redis."""

import pytest
from playwright.sync_api import expect

from hawkcast.runtime.embedded import start_redis
from hawkcast.runtime.processes import free_port
from tests.support.service import BRISK, Service, eventually

READ_KEY = "réad-ключ-7"


@pytest.fixture
def store(tmp_path):
    """A list that holds the running Redis, so that a test can replace it."""
    port = free_port()
    running = [start_redis(port, tmp_path)]
    yield port, running
    running[-1].stop()


def test_read_key_then_write_key_then_outage(visit, embedded_pair, isolated, store, tmp_path):
    port, running = store
    values = isolated(embedded_pair, **BRISK, partitions=1, redis=f"redis://127.0.0.1:{port}")
    with Service("up", tmp_path, values | {"read_keys": READ_KEY, "write_keys": "writer"}) as service:
        page, urls = visit(service.url), []
        page.on("request", lambda request: urls.append(request.url))
        key = page.get_by_label("API key")
        expect(key).to_be_focused()
        expect(page.locator("main")).to_be_hidden()
        page.keyboard.type("guess\n")
        expect(page.get_by_text("That key is not valid.")).to_be_visible()
        key.fill(f" {READ_KEY} ")
        page.keyboard.press("Enter")
        expect(page.get_by_text("Nothing to review")).to_be_visible()
        expect(page.get_by_text("No item selected")).to_be_visible()

        event = {"item_id": "p1", "type": "view", "count": 40, "span_seconds": 600}
        service.post_events(event, headers={"X-API-Key": "writer"})
        expect(page.locator("#item-id")).to_have_text("p1")
        page.reload()
        expect(page.locator("#item-id")).to_have_text("p1")

        expect(page.get_by_text("This API key may only read. To keep")).to_be_visible()
        expect(page.locator("#remove")).to_be_disabled()

        def is_refused():
            page.keyboard.press("x")
            return "Not removed: p1. This API key may only read." in page.locator("#receipt").text_content()

        eventually(is_refused)
        page.get_by_role("button", name="use a write key").click()
        page.keyboard.type("writer\n")
        page.locator("#keep").click()
        expect(page.locator("#review-title")).to_have_text("Kept")
        expect(page.locator("#read-only")).to_be_hidden()

        running[-1].stop()
        expect(page.locator("#outage")).to_contain_text("Redis")
        expect(page.locator("#status")).to_have_text("Offline")
        expect(page.locator("#chart svg")).to_be_visible()
        page.locator("#remove").click()
        expect(page.locator("#receipt.bad")).to_contain_text("Not removed: p1. Redis")
        running.append(start_redis(port, tmp_path))
        expect(page.locator("#status")).to_have_text("Live")
        expect(page.locator("#outage")).to_be_hidden()

        assert urls
        assert not [url for url in [*urls, page.url] if "guess" in url or "ad-" in url]
        assert page.context.storage_state() == {"cookies": [], "origins": []}
        page.get_by_role("button", name="Forget key").click()
        expect(key).to_be_visible()
        page.reload()
        expect(key).to_be_focused()
