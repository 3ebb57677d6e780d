// The review queue. While the user's pointer, finger or keyboard is on it, numbers change but rows stay put.

import { byId, onKeys, setText } from "./dom.js";
import { linkTo, sideBySide } from "./route.js";
import { fillRow, newRow, strikeRow } from "./rows.js";

const HOLD_AFTER_TOUCH_MS = 4000;
// A row that the keyboard only passes over is not worth a forecast.
const OPEN_AFTER_MS = 120;
const STEPS = { ArrowDown: 1, ArrowUp: -1, End: Infinity, Home: -Infinity };

const list = byId("queue-list");
const rows = new Map(); // item id → link, in the order on show
const outcomes = new Map(); // item id → what the user made of a row that is still on show
let [page, selectedId, pointedAt, touchedAt, opening] = [null, null, false, -Infinity, null];

export function showQueue(newPage, held = isHeld()) {
  page = newPage;
  render(held);
}

export function markSelected(itemId) {
  const isOther = itemId !== selectedId;
  selectedId = itemId;
  render();
  if (!isOther || itemId === null) return;
  if (focusedId() !== null && opening === null) (rows.get(itemId) ?? byId("detail")).focus({ preventScroll: true });
  if (sideBySide.matches) rows.get(itemId)?.scrollIntoView({ block: "nearest" });
}

export function markResolved(itemId, words) {
  if (!rows.has(itemId)) return;
  outcomes.set(itemId, words);
  showQueue({ ...page, items: page.items.filter(({ item_id }) => item_id !== itemId) });
}

export function clearQueue() {
  page = null;
  rows.clear();
  outcomes.clear();
  list.replaceChildren();
}

export const focusQueue = () => list.querySelector('[tabindex="0"]')?.focus();
export const focusRow = (itemId) => rows.get(itemId)?.focus();
export const listedIds = () => [...rows.keys()];
export const focusedId = () => listedIds().find((itemId) => rows.get(itemId) === document.activeElement) ?? null;
export const unlistedCount = () => page?.items.filter(({ item_id }) => !rows.has(item_id)).length ?? 0;

const indexOf = (itemId) => page?.items.findIndex(({ item_id }) => item_id === itemId) ?? -1;

/** In the flagged queue, if the item is on this page of it. */
export const placeOf = (itemId) =>
  page?.flagged && indexOf(itemId) >= 0 ? { place: page.offset + indexOf(itemId) + 1, total: page.total } : null;

/** The first of `itemIds` that is still in the queue, or else the top of the page, sorted afresh. */
export function firstWaiting(itemIds) {
  const found = itemIds.find((itemId) => indexOf(itemId) >= 0);
  if (found === undefined) render(false);
  return found ?? page?.items[0]?.item_id ?? null;
}

const isHeld = () =>
  rows.size > 0 &&
  (pointedAt || list.querySelector(":focus-visible") !== null || performance.now() < touchedAt + HOLD_AFTER_TOUCH_MS);

function render(held = isHeld()) {
  if (page === null) return;
  if (!held) arrange(page.items.map(({ item_id }) => item_id));
  const tabStop = rows.get(focusedId()) ?? rows.get(selectedId) ?? list.querySelector("a");
  for (const [itemId, link] of rows) {
    link.href = linkTo(itemId);
    link.tabIndex = link === tabStop ? 0 : -1;
    link.setAttribute("aria-current", itemId === selectedId);
    if (indexOf(itemId) >= 0) {
      outcomes.delete(itemId);
      fillRow(link, page, indexOf(itemId));
    } else strikeRow(link, outcomes.get(itemId) ?? (page.total > page.items.length ? "No longer on this page" : "No longer in the queue"));
  }
  setText(byId("held"), unlistedCount() ? `Order held · ${unlistedCount()} new` : "Order held");
  byId("held").hidden = !isHeld();
  byId("queue-empty").hidden = rows.size > 0 || page.flagged;
  byId("flags-empty").hidden = rows.size > 0 || !page.flagged;
  byId("queue-columns").hidden = byId("pager").hidden = rows.size === 0;
}

function arrange(itemIds) {
  const before = new Map(rows);
  rows.clear();
  for (const itemId of itemIds) rows.set(itemId, before.get(itemId) ?? newRow(itemId));
  for (const [itemId, link] of before) {
    if (rows.has(itemId)) continue;
    link.parentNode.remove();
    outcomes.delete(itemId);
  }
  let next = list.firstChild;
  for (const link of rows.values()) {
    // Moving a node takes its focus away, so the others move around the focused one.
    if (link.parentNode === next || link === document.activeElement) next = link.parentNode.nextSibling;
    else list.insertBefore(link.parentNode, next);
  }
}

/** Wherever an item is on show it follows, so that the keyboard's row and the item to decide on are the same. */
function move(step) {
  const itemIds = listedIds();
  const itemId = itemIds[Math.max(0, Math.min(itemIds.indexOf(focusedId() ?? selectedId) + step, itemIds.length - 1))];
  if (itemId === undefined) return;
  if (!list.offsetParent) return location.replace(linkTo(itemId));
  focusRow(itemId);
  if (!sideBySide.matches) return;
  clearTimeout(opening);
  opening = setTimeout(() => {
    opening = null;
    if (rows.has(itemId)) location.replace(linkTo(itemId));
  }, OPEN_AFTER_MS);
}

onKeys({
  j: () => move(1),
  k: () => move(-1),
  r: () => {
    render(false);
    if (rows.has(selectedId) || !sideBySide.matches) focusQueue();
    else move(-Infinity);
  },
});
list.addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey || !Object.hasOwn(STEPS, event.key)) return;
  event.preventDefault();
  move(STEPS[event.key]);
});
for (const type of ["pointerenter", "pointerleave"]) {
  list.addEventListener(type, (event) => {
    pointedAt = type === "pointerenter";
    if (event.pointerType === "touch") touchedAt = performance.now();
    render();
  });
}
for (const type of ["focusin", "focusout"]) list.addEventListener(type, () => setTimeout(() => render()));

const command = (event) => `curl ${new URL("v1/events", location.href)} -d '${event}'`;
setText(byId("first-event"), command('{"item_id": "p1", "type": "view", "count": 40, "span_seconds": 600}'));
setText(byId("first-flag"), command('{"item_id": "p1", "type": "flag", "probability": 0.9, "reason": "spam"}'));
