"""The console in a real browser, against `hawkcast up`."""

import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlencode

import httpx
import pytest
from playwright.sync_api import expect

from tests.console.pages import LOWEST_CONTRAST, PHONE, look_up, numbers, rows
from tests.support.service import eventually

QUEUE = ["large", "medium", "small"]


def row(page, item_id):
    return page.get_by_role("link", name=f"{item_id}, priority")


@pytest.fixture
def add_item(service):
    """Adds an item that is deleted again after the test."""
    added = []

    def add(item_id, views, **features):
        added.append(item_id)
        create = {"item_id": item_id, "type": "create", "features": features}
        service.post_events([create, {"item_id": item_id, "type": "view", "count": views, "span_seconds": 600}])
        service.wait_for_views(item_id, views)

    yield add
    service.post_events([{"item_id": item_id, "type": "delete"} for item_id in added])
    eventually(lambda: len(service.http.get("/v1/queue").json()["items"]) == len(QUEUE))


@contextmanager
def local_site(answer):
    """Another origin on loopback. `answer(path)` gives a status, headers and a body."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answer(self.path)
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_the_first_page_shows_the_queue_and_the_top_item_as_the_api_has_them(visit, service):
    page = visit(service.url)
    expect(rows(page)).to_have_text(QUEUE)
    expect(page.locator("#item-id")).to_have_text("large")
    expect(page.get_by_text("Starter model.")).to_be_visible()
    expect(page.locator("#stats")).to_contain_text("Views so far900,000")
    expect(page.locator("#features")).to_have_text("lang en")

    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#status")).to_have_text("Paused")
    with page.expect_response(re.compile("v1/forecast.*horizon=86400")) as response:
        page.get_by_label("1d").check()
    forecast = response.value.json()
    day = next(one for one in forecast["forecasts"] if one["horizon_seconds"] == 86400)
    expect(page.locator("#summary")).to_contain_text("in the next 1d")
    expected = [day["additional"], day["total"], 80, day["lower"], day["upper"]]
    assert numbers(page.locator("#summary").inner_text().replace(". ", " ").rstrip(".")) == pytest.approx(
        expected, 0.006
    )
    reasons = page.locator("#reasons li")
    assert reasons.first.inner_text().lower().startswith(forecast["explanation"][0]["description"].lower())
    factors = [float(text[1:]) for text in reasons.locator("b").all_inner_texts()]
    assert factors == pytest.approx([one["factor"] for one in forecast["explanation"]], 0.05)

    def end_of(selector, index):
        return [float(part) for part in page.locator(selector).get_attribute("points").split()[index].split(",")]

    # The drawing is to scale: history runs from 0 to the count so far, and the curve goes on from there.
    (x_born, y_born), (x_now, y_now) = end_of("polyline.past", 0), end_of("polyline.past", -1)
    (x_end, y_median), points = end_of("polyline.median", -1), len(forecast["forecasts"])
    assert (x_now - x_born) / (x_end - x_now) == pytest.approx(forecast["age_seconds"] / 86400, 0.02)
    for y, count in (
        (y_median, "additional"),
        (end_of(".band[points]", points)[1], "upper"),
        (end_of(".band[points]", points + 1)[1], "lower"),
    ):
        assert y == pytest.approx(y_now - (y_born - y_now) * day[count] / 900_000, abs=3)


def test_horizons_chances_and_history(visit, service):
    page = visit(f"{service.url}/#item=medium&horizon=inf")
    expect(page.locator("#summary")).to_contain_text("from now on")
    expect(page.get_by_label("Ever")).to_be_checked()
    page.get_by_label("Other horizon").fill("soon")
    page.keyboard.press("Enter")
    expect(page.locator("#horizon-error")).to_contain_text("such as 90m")
    page.get_by_label("Other horizon").fill("90m")
    page.keyboard.press("Enter")
    expect(page.locator("#summary")).to_contain_text("in the next 1h 30m")
    assert page.url.endswith("#item=medium&horizon=90m")

    def chance(**asked):
        return (
            100
            * service.http.get("/v1/reach", params={"item_id": "medium", "horizon": "90m", **asked}).json()[
                "probability"
            ]
        )

    total = page.get_by_label("Reaches a total of")
    for text, shown in ("9,000", "100%"), ("5b", "<1%"), ("25.000", "–"):
        total.fill(text)
        expect(page.locator("#reach-chance")).to_have_text(shown)
    expect(page.locator("#reach-error")).to_contain_text("such as 25000")
    total.fill("15k")
    expect(page.locator("#reach-chance")).to_contain_text("%")
    expect(page.locator("#double-label")).to_have_text("Doubles to 18,000")
    for name, asked in ("reach", {"total": 15_000}), ("double", {"factor": 2}):
        assert int(page.locator(f"#{name}-chance").inner_text().strip("<>%")) == pytest.approx(chance(**asked), abs=4)

    page.get_by_label("Comments").check()
    expect(page.locator("#rings li:last-child b")).to_have_text(["7", "7", "7"])


def test_unknown_deleted_and_impossible_items(visit, service, add_item):
    page = visit(f"{service.url}/#item=removed")
    expect(page.get_by_text("This item has been deleted")).to_be_visible()
    look_up(page, "x" * 513)
    expect(page.locator("#detail-message")).to_contain_text("the limit is 512")
    look_up(page, " small ")
    expect(page.locator("#item-id")).to_have_text("small")
    look_up(page, "late")
    expect(page.get_by_text("No such item")).to_be_visible()
    expect(page.locator("#item")).to_be_hidden()
    expect(page.locator("#outage")).to_be_hidden()
    add_item("late", 0)
    expect(page.locator("#double-label")).to_have_text("Gets a first view")
    assert "NaN" not in page.locator("#item").inner_html()
    page.go_back()
    expect(page.locator("#item-id")).to_have_text("small")


def test_ids_and_features_are_only_ever_text(visit, service, add_item):
    markup = ' <img src=x onerror="document.title=1"> &#+%20?/é😀'
    add_item(markup, 10**9, **{"<b>name</b>": "<script>1</script>"})
    add_item("safe\u202egnp.exe\n" + "long" * 100, 1)
    page = visit(f"{service.url}/#{urlencode({'item': markup})}")
    expect(page.locator("#features")).to_have_text("<b>name</b> <script>1</script>")
    assert page.locator("#item-id").text_content() == markup
    expect(rows(page)).to_have_count(5)
    assert rows(page).first.text_content() == markup
    assert page.locator("main img, main script").count() == 0
    page.locator("#queue-list a", has_text="safe").click()
    expect(page.locator("#item-id")).to_have_text("safe\\u{202e}gnp.exe\\u{a}" + "long" * 100)
    page.set_viewport_size(PHONE["viewport"])
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth") == 320, 10)


def test_the_queue_is_live_but_holds_still_under_the_pointer(visit, service, add_item):
    page = visit(service.url)
    row(page, "medium").click()
    place = row(page, "medium").bounding_box()
    add_item("newcomer", 10**9)
    expect(page.locator("#held")).to_have_text("Order held · 1 new")
    assert rows(page).all_text_contents() == QUEUE
    assert row(page, "medium").bounding_box() == place

    page.mouse.move(800, 5)
    expect(rows(page)).to_have_text(["newcomer", *QUEUE])
    expect(row(page, "medium")).to_be_focused()
    expect(page.locator("#item-id")).to_have_text("medium")

    row(page, "medium").hover()
    service.post_events({"item_id": "newcomer", "type": "delete"})
    expect(page.locator("#queue-list a").first).to_contain_text("No longer in the queue")
    page.mouse.move(800, 5)
    expect(rows(page)).to_have_text(QUEUE)


def test_by_keyboard_alone(visit, service, add_item):
    page = visit(service.url)
    expect(page.locator("#item-id")).to_have_text("large")
    press = page.keyboard.press
    for key in "Escape", "ArrowDown", "j", "k", "Enter":
        press(key)
    expect(page.locator("#item-id")).to_have_text("medium")
    add_item("keyed", 10**9)
    expect(page.locator("#held")).to_have_text("Order held · 1 new")
    press("r")
    expect(rows(page)).to_have_text(["keyed", *QUEUE])
    expect(row(page, "medium")).to_be_focused()

    for _ in "previous page", "next page", "keep", "remove", "horizon":  # the whole list is one stop
        press("Tab")
    press("ArrowLeft")
    expect(page.locator("#summary")).to_contain_text("in the next 1h")
    for key in "Tab", "Tab", "Home":
        press(key)
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuetext", "Now, 9K views, 9K to 9K")
    press("End")
    expect(page.locator(".tip")).to_contain_text("In 1h")

    press("/")
    page.keyboard.type("sm")
    with page.expect_response(re.compile("v1/queue")), page.expect_response(re.compile("v1/reach.*total")):
        pass  # a refresh in the middle of the word
    page.keyboard.type("all\n")
    expect(page.locator("#item-id")).to_have_text("small")


def test_a_phone_shows_one_pane_at_a_time(visit, service):
    page = visit(service.url, **PHONE)
    expect(rows(page)).to_have_text(QUEUE)
    expect(page.locator("#detail")).to_be_hidden()
    row(page, "small").tap()
    expect(page.locator("#chart svg")).to_be_visible()
    expect(page.locator("#queue")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.get_by_role("link", name="Review queue").tap()
    expect(row(page, "small")).to_be_focused()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_all_text_has_the_contrast_that_wcag_asks_for(visit, service, scheme):
    page = visit(service.url, color_scheme=scheme)
    expect(page.locator("#reach-chance")).to_contain_text("%")
    contrast, drawn_as = page.evaluate(LOWEST_CONTRAST)
    assert contrast >= 4.5
    assert drawn_as == scheme


def test_behind_a_path_prefix_and_a_failing_proxy(visit, service):
    strays, working = [], [True]

    def proxy(path):
        if not path.startswith("/tools/hawkcast/"):
            strays.append(path)
        if not working:
            return 502, {"Content-Type": "text/html"}, b"<h1>Bad Gateway</h1>"
        # Not the shared client: its pool can close a connection that another thread has just taken.
        answer = httpx.get(service.url + path.removeprefix("/tools/hawkcast"), timeout=60, trust_env=False)
        return answer.status_code, answer.headers, answer.content

    with local_site(proxy) as url:
        page = visit(f"{url}/tools/hawkcast/#item=small")
        expect(page.locator("#reach-chance")).to_contain_text("%")
        asked = page.evaluate("performance.getEntriesByType('resource').map((entry) => entry.name)")
        working.clear()
        expect(page.locator("#outage")).to_contain_text("HTTP 502")
    expect(page.locator("#outage")).to_contain_text("does not answer")
    assert strays == []
    assert all(name.startswith(f"{url}/tools/hawkcast/") for name in asked)


def test_a_page_on_another_origin_cannot_post_events(visit, service):
    post = """async ([url, item_id, mode, type]) => {
      const body = JSON.stringify({ item_id, type: "create" });
      await fetch(url, { method: "POST", mode, body, headers: { "Content-Type": type } }).catch(() => {});
    }"""
    url, refused = f"{service.url}/v1/events", lambda: service.metric("hawkcast_requests_total", status="403")
    # A text/plain form sends name=value, which this name and value make into a valid event.
    form = f"""<form method="post" action="{url}" enctype="text/plain">
      <input name='{{"item_id": "foreign", "type": "create", "x": "' value='"}}'><button>Send</button></form>"""
    before = refused()
    with local_site(lambda path: (200, {"Content-Type": "text/html"}, form.encode())) as other:
        page = visit(other)
        page.evaluate(post, [url, "foreign", "no-cors", "text/plain"])
        page.evaluate(post, [url, "foreign", "cors", "application/json"])
        page.get_by_role("button").click()
        expect(page.locator("body")).to_contain_text("cross_origin")
    assert refused() - before == 3

    # The same script works from the service's own origin. One partition keeps the events in order.
    visit(service.url).evaluate(post, [url, "own", "cors", "text/plain"])
    service.wait_for_views("own", 0)
    assert service.counts("foreign") is None


def test_files_are_served_under_a_strict_policy_and_revalidated(service):
    page, script = service.http.get("/"), service.http.get("/console/main.js")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert not re.search(r"unsafe|http|\*", policy)
    assert script.headers["content-type"] == "text/javascript; charset=utf-8"
    assert service.http.get("/console/main.js", headers={"If-None-Match": script.headers["etag"]}).status_code == 304
    assert service.http.get("/console/missing.js").status_code == 404
