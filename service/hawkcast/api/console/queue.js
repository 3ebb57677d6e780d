// The review queue. While the user's pointer, finger or keyboard is on it, numbers change but rows stay put.

import { byId, element, priorityBadge, setChildren, setText } from "./dom.js";
import { duration, reviewWindow, rough, visible } from "./format.js";
import { linkTo } from "./route.js";

const HOLD_AFTER_TOUCH_MS = 4000;
const STEPS = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1, End: Infinity, Home: -Infinity };

const list = byId("queue-list");
const rows = new Map(); // item id → link
let [latest, selectedId, pointedAt, touchedAt] = [null, null, false, -Infinity];

export function showQueue(forecasts) {
  latest = forecasts;
  render();
}

export function markSelected(itemId) {
  selectedId = itemId;
  render();
}

export function clearQueue() {
  latest = null;
  rows.clear();
  list.replaceChildren();
}

export const focusQueue = () => list.querySelector('[tabindex="0"]')?.focus();

const isHeld = () =>
  rows.size > 0 &&
  (pointedAt || list.querySelector(":focus-visible") !== null || performance.now() < touchedAt + HOLD_AFTER_TOUCH_MS);

function render(held = isHeld()) {
  if (latest === null) return;
  const forecasts = new Map(latest.map((forecast) => [forecast.item_id, forecast]));
  if (!held) arrange(forecasts);
  const focused = list.contains(document.activeElement) ? document.activeElement : null;
  const tabStop = focused ?? rows.get(selectedId) ?? list.querySelector("a");
  for (const [itemId, link] of rows) {
    link.href = linkTo(itemId);
    link.tabIndex = link === tabStop ? 0 : -1;
    link.setAttribute("aria-current", itemId === selectedId);
    link.classList.toggle("left", !forecasts.has(itemId));
    if (forecasts.has(itemId)) fillRow(link, forecasts.get(itemId), latest[0].preventable);
    else setText(link.querySelector(".hint"), "No longer in the queue");
  }
  const waiting = latest.filter(({ item_id }) => !rows.has(item_id)).length;
  setText(byId("held"), waiting ? `Order held · ${waiting} new` : "Order held");
  byId("held").hidden = !isHeld();
  byId("queue-empty").hidden = rows.size > 0;
  byId("queue-columns").hidden = rows.size === 0;
  if (latest.length) {
    const { target, review_delay_seconds: delay } = latest[0];
    const when = delay ? `in ${duration(delay)}` : "now";
    setText(byId("queue-note"), `By the ${target}s that a review ${when} would prevent${reviewWindow(latest[0])}`);
  }
}

function arrange(forecasts) {
  for (const [itemId, link] of rows) {
    if (forecasts.has(itemId)) continue;
    link.parentNode.remove();
    rows.delete(itemId);
  }
  let next = list.firstChild;
  for (const itemId of forecasts.keys()) {
    const link = rows.get(itemId) ?? newRow(itemId);
    // Moving a node takes its focus away, so the others move around the focused one.
    if (link.parentNode === next || link === document.activeElement) next = link.parentNode.nextSibling;
    else list.insertBefore(link.parentNode, next);
  }
}

function newRow(itemId) {
  // Long ids tend to differ at the end, so the middle is what gets cut.
  const letters = [...visible(itemId)];
  const halves = [letters.slice(0, -10), letters.slice(-10)].map((half) => element("span", {}, half.join("")));
  const link = element(
    "a",
    { title: visible(itemId) },
    element("span", { class: "rank" }),
    element("span", { class: "id" }, ...halves),
    element("b", {}),
    element("span", { class: "hint" }),
    element("span", { class: "meter" }, element("i", {})),
  );
  element("li", {}, link);
  rows.set(itemId, link);
  return link;
}

/** Keeps the row's own nodes: a click is lost if the node under the pointer is replaced. */
function fillRow(link, forecast, mostPreventable) {
  const [rank, , preventable, facts, meter] = link.children;
  const { item_id, priority, observed, target, rate_per_hour, age_seconds } = forecast;
  const age = duration(age_seconds).split(" ")[0];
  setChildren(rank, priorityBadge(priority));
  setText(preventable, rough(forecast.preventable));
  setText(facts, `${rough(observed)} ${target}s · ${rough(rate_per_hour)}/h · ${age} old`);
  meter.style.setProperty("--share", forecast.preventable / (mostPreventable || 1));
  link.ariaLabel = `${visible(item_id)}, priority ${priority}, ${preventable.textContent} preventable, ${facts.textContent}`;
}

list.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "r") {
    render(false);
    focusQueue();
  }
  if (!Object.hasOwn(STEPS, event.key)) return;
  event.preventDefault();
  const links = [...list.querySelectorAll("a")];
  links[Math.max(0, Math.min(links.indexOf(event.target) + STEPS[event.key], links.length - 1))]?.focus();
});
for (const type of ["pointerenter", "pointerleave"]) {
  list.addEventListener(type, (event) => {
    pointedAt = type === "pointerenter";
    if (event.pointerType === "touch") touchedAt = performance.now();
    render();
  });
}
for (const type of ["focusin", "focusout"]) list.addEventListener(type, () => setTimeout(() => render()));

const event = '{"item_id": "p1", "type": "view", "count": 40, "span_seconds": 600}';
setText(byId("first-event"), `curl ${new URL("v1/events", location.href)} -d '${event}'`);
