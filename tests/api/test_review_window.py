"""One `review_window_seconds`, wherever a forecast comes out."""

import asyncio
import math

import pytest

from tests.support.browser import chromium
from tests.support.service import BRISK, Service, eventually
from tests.support.topics import latest_predictions


@pytest.fixture(scope="module")
def up(embedded_pair, isolated, tmp_path_factory):
    values = isolated(embedded_pair, **BRISK, partitions=1, review_window_seconds="6h")
    with Service("up", tmp_path_factory.mktemp("window"), values) as service:
        service.post_events({"item_id": "p1", "type": "view", "count": 5000, "span_seconds": 3600})
        eventually(lambda: bool(service.http.get("/v1/queue").json()["items"]))
        yield service


def test_every_route_and_the_topic_count_only_inside_the_window(up):
    for forecast in (
        up.http.get("/v1/forecast?item_id=p1").json(),
        up.http.get("/v1/forecast?item_id=p1&explain=true").json(),
        up.http.get("/v1/queue").json()["items"][0],
        asyncio.run(latest_predictions(up.settings))["p1"],
    ):
        expected = {point["horizon_seconds"]: point["expected"] for point in forecast["forecasts"]}
        assert forecast["review_window_seconds"] == 21600
        assert forecast["preventable"] == pytest.approx(expected[21600] - expected[900])
        assert 0 < forecast["preventable"] < expected[None] - expected[900]
        assert forecast["priority"] == round(100 * math.log1p(forecast["preventable"]) / math.log1p(1e7))


def test_the_console_names_the_window(up):
    with chromium() as browser:
        page = browser.new_page()
        page.goto(up.url)
        page.get_by_text("By the views that a review in 15m would prevent in the next 6h").wait_for()
        page.get_by_role("link", name="p1").click()
        assert "would prevent in the next 6h." in page.locator("#stats [title]").get_attribute("title")
