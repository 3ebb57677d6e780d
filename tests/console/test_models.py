import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from tests.support.bundles import record_a_round, variant


def test_the_page_follows_a_promotion_and_says_how_the_model_scored(visit, service):
    page = visit(service.url)
    expect(page.locator("#learning")).to_have_text("Learning is off.")
    expect(page.locator("#starter")).to_be_visible()
    with ThreadPoolExecutor(1) as pool:  # Playwright's event loop has this thread
        pool.submit(asyncio.run, record_a_round(service.settings, variant(1))).result()
    expect(page.locator("#serving")).to_contain_text(f"{variant(1).name}, trained 10m ago")
    expect(page.locator("#serving")).to_contain_text("Log error 0.350, against 0.520")
    expect(page.locator("#learning")).to_have_text(re.compile("Next round in (2h|1h 59m)"))
    expect(page.locator("#starter")).to_be_hidden()
    page.locator("#models summary").click()
    expect(page.locator("#model-list tbody td:nth-child(2)")).to_have_text(["active", "fallback"])
