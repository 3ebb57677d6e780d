"""Reviewing flagged items in a real browser. What the page did is read back from the API."""

import re
import time
import uuid

import pytest
from playwright.sync_api import expect

from tests.console.pages import LOWEST_CONTRAST, PHONE, look_up, numbers, rows

POSTS = re.compile("v1/events")


@pytest.fixture
def flag(service):
    """Flags new items with equal traffic and gives their ids, the gravest first. They are deleted afterwards."""
    added = []

    def flag(count=1, severity=1.0, views_ahead_seconds=0, **fields):
        item_ids, now, events = [uuid.uuid4().hex[:12] for _ in range(count)], time.time(), []
        for place, item_id in enumerate(item_ids):
            views = {"count": 500, "span_seconds": 600, "ts": now + views_ahead_seconds}
            flagged = {"probability": 0.8, "severity": severity * 0.9**place, "reason": "spam", **fields}
            events += [{"item_id": item_id, "type": "view", **views}, {"item_id": item_id, "type": "flag", **flagged}]
        added.extend(item_ids)
        send(service, events)
        return item_ids

    yield flag
    send(service, [{"item_id": item_id, "type": "delete"} for item_id in added])


def send(service, events):
    assert service.post_events(events, params={"wait": True}).json()["counted"]


def forecast(service, item_id):
    return service.http.get("/v1/forecast", params={"item_id": item_id}).json()


def outcomes(service, item_ids):
    return [(forecast(service, item_id)["resolution"] or {}).get("outcome") for item_id in item_ids]


def ready(page, item_id):
    expect(page.locator("#item-id")).to_have_text(item_id)
    expect(page.locator("#decisions [aria-disabled=false]:visible").first).to_be_visible()


def decide(page, item_id, key):
    ready(page, item_id)
    page.keyboard.press(key)


def receipt(page):
    return page.locator("#receipt-text")


def held_back(page, pattern):
    """Requests wait until the function that this gives is called."""
    waiting, is_held = [], [True]
    page.route(pattern, lambda route: waiting.append(route) if is_held else route.continue_())

    def release():
        is_held.clear()
        for route in waiting:
            route.continue_()

    return release


def test_the_flagged_queue_opens_first_and_says_why_an_item_ranks_where_it_does(visit, service, flag):
    [slight], [grave] = flag(severity=0.001, probability=0.004, reason=None), flag(severity=5, reason="a scam")
    page = visit(service.url)
    expect(rows(page)).to_have_text([grave, slight])
    expect(page.locator("#queue-list .reason")).to_have_text(["a scam", "No reason given"])
    expect(page.locator("#flag-reason")).to_have_text("a scam")
    expect(page.locator("#review-time")).to_contain_text("place 1 of 2")
    expect(page.locator("#reasons .raises, #reasons .lowers").first).to_be_in_viewport()
    expect(page.locator("#chart svg")).to_be_in_viewport()
    probability, severity, preventable, score = numbers(" ".join(page.locator("#score dd").all_inner_texts()))
    assert (probability, severity, score) == (0.8, 5, pytest.approx(4 * preventable, 0.011))
    assert preventable == pytest.approx(forecast(service, grave)["preventable"], 0.3)
    assert numbers(page.locator("#queue-list b").first.inner_text()) == [pytest.approx(score, 0.3)]

    page.keyboard.press("j")
    expect(page.locator("#score dd").first).to_have_text("0.004")
    assert 0 < float(page.locator("#score dd").last.inner_text()) < 0.5

    page.get_by_role("link", name="All items").click()
    expect(page.locator("#item-id")).to_have_text("large")
    expect(page.locator("#review-title")).to_have_text("Not flagged")
    expect(page.locator("#flag-count")).to_have_text("2")
    expect(page.locator("#queue-list a", has_text=grave)).to_contain_text("Flagged")


def test_a_queue_is_cleared_by_keyboard_and_each_slip_is_undone(visit, service, flag):
    first, second, third = item_ids = flag(3)
    original = forecast(service, second)["flag"]
    page = visit(service.url)
    decide(page, first, "x")
    decide(page, second, "A")  # as with Caps Lock
    ready(page, third)
    assert outcomes(service, item_ids) == ["removed", "kept", None]
    expect(page.locator("#queue-list .hint")).to_have_text(["Removed", "Kept", re.compile("spam")])

    for item_id in second, first:
        page.keyboard.press("u")
        ready(page, item_id)
    assert outcomes(service, item_ids) == [None] * 3
    assert forecast(service, second)["flag"] | {"ts": 0} == original | {"ts": 0}
    expect(page.locator("#queue-list .left")).to_have_count(0)

    for item_id in item_ids:
        decide(page, item_id, "a")
    expect(page.get_by_text("No open flags")).to_be_visible()
    expect(page.locator("#review-title")).to_have_text("Kept")
    assert outcomes(service, item_ids) == ["kept"] * 3


def test_an_undo_that_comes_before_the_answer_is_not_lost(visit, service, flag):
    first, _ = flag(2)
    page = visit(service.url)
    release = held_back(page, POSTS)
    decide(page, first, "x")
    page.keyboard.press("u")
    release()
    expect(receipt(page)).to_have_text(f"Undone: reopened {first}")
    ready(page, first)
    assert forecast(service, first)["flag"]["reason"] == "spam"


def test_a_key_decides_on_the_item_on_show_while_the_ranking_changes(visit, service, flag):
    first, second = flag(2)
    page = visit(service.url)
    ready(page, first)
    [graver] = flag(severity=100)
    expect(rows(page)).to_have_text([graver, first, second])
    decide(page, first, "x")
    ready(page, second)
    place = rows(page).last.bounding_box()
    [gravest] = flag(severity=10_000)
    expect(page.locator("#held")).to_have_text("Order held · 1 new")
    assert rows(page).last.bounding_box() == place
    decide(page, second, "a")
    ready(page, gravest)  # from the end of the list, back to its top
    assert outcomes(service, [gravest, graver, first, second]) == [None, None, "removed", "kept"]


def test_no_key_falls_on_an_item_that_the_reviewer_has_not_seen(visit, service, flag):
    first, second, third = item_ids = flag(3)
    page, posted = visit(service.url), []
    page.on("request", lambda request: request.method == "POST" and posted.append(request.post_data_json["item_id"]))
    ready(page, first)
    # A doubled key, at the very moment that the next item appears.
    page.evaluate("""() => new MutationObserver((_, observer) => {
      observer.disconnect();
      document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key: "x", bubbles: true }));
    }).observe(document.getElementById("item-id"), { childList: true })""")
    page.keyboard.down("x")
    ready(page, second)
    page.keyboard.down("x")  # still held, so it repeats
    page.keyboard.up("x")
    page.keyboard.press("Control+x")
    page.keyboard.press("/")
    page.keyboard.type("aux")
    page.keyboard.press("Escape")

    rows(page).last.locator("..").focus()
    page.keyboard.press("x")
    expect(receipt(page)).to_contain_text(f"Nothing was done: the keyboard is on {third}")

    release = held_back(page, re.compile(f"v1/forecast.*{third}"))
    page.keyboard.press("Enter")
    expect(page.locator("#queue-list [aria-current=true]")).to_contain_text(third)
    page.locator("#detail").focus()
    page.keyboard.press("x")  # the list has moved on, and the old item is still on show
    release()
    ready(page, third)
    assert (posted, outcomes(service, item_ids)) == ([first], ["removed", None, None])


def test_a_decision_does_not_overrule_what_happened_meanwhile(visit, service, flag):
    first, second = flag(2)
    page = visit(service.url)
    ready(page, first)
    page.get_by_role("button", name="Pause").click()
    expect(page.locator("#status")).to_have_text("Paused")
    send(service, {"item_id": first, "type": "flag", "reason": "a threat"})
    decide(page, first, "a")
    expect(receipt(page)).to_have_text(f"Not kept: {first}. It has a new flag, so look at it again.")
    expect(page.locator("#flag-reason")).to_have_text("a threat")

    ready(page, first)
    send(service, {"item_id": first, "type": "flag", "reason": "a threat", "probability": 0.99})
    decide(page, first, "a")
    ready(page, second)
    send(service, [{"item_id": item_id, "type": "resolve", "outcome": "removed"} for item_id in (first, second)])
    page.keyboard.press("a")
    expect(receipt(page)).to_contain_text(f"Not kept: {second}. Someone else has removed it")
    page.keyboard.press("u")
    expect(receipt(page)).to_contain_text(f"Not reopened: {first}. Someone else has removed it")
    assert outcomes(service, [first, second]) == ["removed"] * 2


@pytest.mark.parametrize("views_ahead_seconds", [0, 200])
def test_clocks_that_are_ahead_or_behind_change_nothing(visit, service, flag, views_ahead_seconds):
    [item_id] = flag(ts=time.time() + 100, views_ahead_seconds=views_ahead_seconds)
    page = visit(service.url)
    page.evaluate("Date.now = () => 0")
    decide(page, item_id, "x")
    expect(receipt(page)).to_have_text(f"Removed {item_id}")
    assert outcomes(service, [item_id]) == ["removed"]
    page.keyboard.press("u")
    expect(receipt(page)).to_contain_text("Undone")
    assert forecast(service, item_id)["flag"]["reason"] == "spam"


def test_an_item_that_is_looked_up_can_be_resolved_changed_and_reopened(visit, service, flag):
    [item_id] = flag()
    send(service, {"item_id": item_id, "type": "resolve", "outcome": "kept"})
    page = visit(service.url)
    look_up(page, item_id)
    ready(page, item_id)
    expect(page.locator("#keep")).to_be_disabled()
    page.keyboard.press("Escape")
    page.keyboard.press("x")
    expect(page.locator("#review-title")).to_have_text("Removed")
    page.get_by_role("button", name="Undo").click()
    expect(page.locator("#review-title")).to_have_text("Kept")
    page.get_by_role("button", name="Reopen").click()
    expect(page.locator("#flag-reason")).to_have_text("Reopened in the console")
    expect(page.locator("#flag-count")).to_have_text("1")


def test_pages_hold_every_flag_and_skip_none_that_moved_up(visit, service, flag):
    item_ids = flag(53, severity=1000)
    page = visit(service.url)
    expect(rows(page)).to_have_text(item_ids[:50])
    expect(page.get_by_label("Previous page")).to_be_disabled()
    page.get_by_label("Next page").click()
    expect(rows(page)).to_have_text(item_ids[50:])
    expect(page.locator("#page-range")).to_have_text("51–53 of 53")
    expect(page.locator("#review-time")).to_contain_text("place 51 of 53")
    page.reload()
    ready(page, item_ids[50])
    page.get_by_label("Item id").focus()
    assert page.locator("#listed-ids option").evaluate_all("(all) => all.map((one) => one.value)") == item_ids[50:]
    page.keyboard.press("Escape")
    page.keyboard.press("p")
    decide(page, item_ids[0], "x")
    expect(page.locator("#held")).to_have_text("Order held · 1 new")
    page.keyboard.press("n")
    expect(rows(page)).to_have_text(item_ids[50:])

    page.goto(f"{service.url}/#queue=flagged&offset=5000")
    expect(page.locator("#page-range")).to_have_text("51–52 of 52")


def test_a_lost_answer_and_a_slow_worker_are_not_called_success(visit, service, flag):
    [item_id] = flag()
    page = visit(service.url)
    page.route(POSTS, lambda route: route.abort())
    decide(page, item_id, "x")
    expect(receipt(page)).to_have_text(f"Perhaps not removed: {item_id}. The service does not answer.")
    expect(page.locator("#undo")).to_be_hidden()
    page.route(POSTS, lambda route: route.fulfill(status=202, json={"accepted": 1, "counted": False}))
    decide(page, item_id, "x")
    expect(receipt(page)).to_contain_text("has not counted this yet")


def test_a_phone_reviews_by_touch_and_a_reason_is_only_ever_text(visit, service, flag):
    reason = '<img src=x onerror="document.title=1"> \u202e<b>x</b>\n' + "long" * 200
    first, second = flag(2, severity=123_456_789, reason=reason)
    page = visit(service.url, **PHONE)
    expect(rows(page)).to_have_text([first, second])
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    rows(page).first.locator("..").tap()
    page.locator("#remove").tap()
    ready(page, second)
    assert page.locator("#flag-reason").text_content() == reason
    assert page.locator("main img, #flag-reason *, .reason *").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.get_by_role("button", name="Undo").tap()
    ready(page, first)
    page.get_by_role("link", name="Review queue").tap()
    expect(page.locator("#detail")).to_be_hidden()
    page.keyboard.press("x")  # with no item on show
    assert "Undone" in receipt(page).inner_text()
    assert outcomes(service, [first, second]) == [None, None]


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_review_has_the_contrast_that_wcag_asks_for(visit, service, flag, scheme):
    first, second = flag(2)
    page = visit(service.url, color_scheme=scheme)
    decide(page, first, "x")
    ready(page, second)
    assert page.evaluate(LOWEST_CONTRAST)[0] >= 4.5
