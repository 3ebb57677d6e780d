import time

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium
from tests.support.service import BRISK, Service, eventually

WIDE = {"width": 1400, "height": 900}


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=30_000)
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """Opens a URL in a fresh profile. A script error or a breach of the page's policy fails the test."""
    contexts, faults = [], []

    def visit(url, **options):
        contexts.append(browser.new_context(**{"viewport": WIDE, **options}))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.goto(url)
        return page

    yield visit
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture(scope="module")
def service(browser, embedded_pair, isolated, tmp_path_factory):
    """A pipeline with the items large, medium and small, and the deleted item `removed`."""
    with Service("up", tmp_path_factory.mktemp("console"), isolated(embedded_pair, **BRISK, partitions=1)) as service:
        now, events = time.time(), [{"item_id": "removed", "type": "delete"}]
        for item_id, views in ("large", 900_000), ("medium", 9000), ("small", 90):
            events += [
                {"item_id": item_id, "type": "create", "ts": now - 3600, "features": {"lang": "en"}},
                {"item_id": item_id, "type": "view", "ts": now, "count": views, "span_seconds": 3600},
                {"item_id": item_id, "type": "comment", "ts": now, "count": 7},
            ]
        service.post_events(events)
        eventually(lambda: len(service.http.get("/v1/queue").json()["items"]) == 3)
        yield service
