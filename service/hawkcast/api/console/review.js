// Keeping and removing. A decision is about the item on show, by its id, and never about a place in the list.

import { ApiError, hasKey, postEvents } from "./api.js";
import { REOPEN, caseOf, changeCase, isSameCase } from "./cases.js";
import { byId, element, onKeys, setChildren, setEnabled, setText } from "./dom.js";
import { ago, capitalised, duration, exact, figure, reviewWindow, score, visible } from "./format.js";
import { firstWaiting, focusRow, focusedId, listedIds, markResolved, placeOf } from "./queue.js";
import { currentRoute, linkTo } from "./route.js";

// Nobody has read an item in less. A double click or a doubled key would otherwise fall on the next one.
const READING_MS = 500;
const [KEEP, REMOVE] = ["kept", "removed"].map((outcome) => ({ type: "resolve", outcome }));
const VERBS = { kept: "Keeping", removed: "Removing", reopened: "Reopening" };
const BUTTONS = new Map([[KEEP, byId("keep")], [REMOVE, byId("remove")], [REOPEN, byId("reopen")]]);

let [shown, reading, isBusy, isReadOnly, isKeyChecked] = [null, null, false, false, false];
let decisions = []; // that can be undone, oldest first
let underWay = null; // resolves to whether the decision that is being sent was taken

export function showReview(forecast) {
  if (shown === null || !isSameCase(caseOf(shown), caseOf(forecast))) {
    clearTimeout(reading);
    reading = setTimeout(() => {
      reading = null;
      showControls();
    }, READING_MS);
  }
  shown = forecast;
  showCase();
  showControls();
}

/** The item on show is about to go, and takes no more decisions. */
export function withdrawReview() {
  shown = null;
  showControls();
}

/** Posting no events changes nothing, and tells a read key from a write key before the user has judged anything. */
export async function checkKey() {
  if (isKeyChecked || !hasKey()) return;
  isKeyChecked = true;
  await postEvents([]).catch(noteRefusal);
  showControls();
}

export function forgetReviews() {
  [isReadOnly, isKeyChecked, decisions] = [false, false, []];
  byId("receipt").hidden = true;
  withdrawReview();
}

function noteRefusal(error) {
  isReadOnly ||= error.code === "read_only_key";
}

export function showCase() {
  if (shown === null) return;
  const { item_id, flag, resolution, as_of, preventable, target, review_delay_seconds: delay } = shown;
  const standing = flag && placeOf(item_id);
  const title = flag ? "Flagged" : resolution ? capitalised(resolution.outcome) : "Not flagged";
  const place = standing ? ` · place ${exact(standing.place)} of ${exact(standing.total)}` : "";
  byId("review").dataset.case = flag ? "flagged" : (resolution?.outcome ?? "none");
  setText(byId("review-title"), title);
  setText(byId("review-time"), flag || resolution ? ago((flag ?? resolution).ts, as_of) + place : "");
  setText(byId("flag-reason"), flag?.reason ?? "");
  byId("flag-reason").hidden = !flag?.reason;
  byId("score").hidden = !flag;
  byId("reopen").hidden = !resolution;
  if (flag) {
    const terms = { Probability: flag.probability, Severity: flag.severity, Preventable: preventable, Score: score(shown) };
    const term = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, figure(value)));
    setChildren(byId("score"), ...Object.entries(terms).map(term));
  }
  const when = delay ? `in ${duration(delay)}` : "now";
  const meaning = `Preventable: the mean count of ${target}s that a review ${when} would prevent${reviewWindow(shown)}.`;
  setText(byId("review-note"), resolution ? "It is in no queue until it is flagged again." : meaning);
}

const canDecide = (event) => shown !== null && reading === null && !isBusy && !isSameCase(event, caseOf(shown));

function showControls() {
  for (const [event, button] of BUTTONS) setEnabled(button, !isReadOnly && canDecide(event));
  setEnabled(byId("undo"), !isBusy);
  byId("read-only").hidden = !isReadOnly;
}

function showReceipt(before, itemId, after, { failed = false, canUndo = false } = {}) {
  byId("receipt").hidden = false;
  byId("receipt").classList.toggle("bad", failed);
  byId("undo").hidden = !canUndo;
  setChildren(byId("receipt-text"), `${before} `, element("bdi", { class: "id" }, visible(itemId)), after);
}

const wordFor = (event) => event.outcome ?? "reopened";

/** Tells the user how it went, and resolves to the error, or to null if the service has the event. */
async function submit(itemId, event, expected, { prefix = "", canUndo }) {
  isBusy = true;
  showControls();
  showReceipt(VERBS[wordFor(event)], itemId, "…");
  try {
    const isCounted = await changeCase(itemId, event, ...expected);
    const late = isCounted ? "" : ". The service has not counted this yet, so the queue will follow later.";
    showReceipt(capitalised(prefix + wordFor(event)), itemId, late, { canUndo });
    return null;
  } catch (error) {
    if (!(error instanceof ApiError)) reportError(error);
    noteRefusal(error);
    const cause = isReadOnly ? "this API key may only read" : error.message;
    showReceipt(`${error.inDoubt ? "Perhaps not" : "Not"} ${wordFor(event)}:`, itemId, `. ${capitalised(cause)}.`, { failed: true });
    return error;
  } finally {
    isBusy = false;
    showControls();
  }
}

function decide(asked, byKey) {
  if (!canDecide(asked) || !byId("review").offsetParent) return;
  const [itemId, before] = [shown.item_id, caseOf(shown)];
  if (byKey && (focusedId() ?? itemId) !== itemId) {
    return showReceipt("Nothing was done: the keyboard is on", focusedId(), ", but another item was open.", { failed: true });
  }
  // Reopening brings back the flag that was closed here, if there was one.
  const closed = decisions.findLast((one) => one.itemId === itemId && one.before?.type === "flag")?.before;
  const event = (asked === REOPEN && closed) || asked;
  if (byKey) focusRow(itemId); // which holds the order
  underWay = carryOut(itemId, event, before, byKey).finally(() => (underWay = null));
}

async function carryOut(itemId, event, before, byKey) {
  const listed = listedIds();
  const isTaken = (await submit(itemId, event, [before], { canUndo: true })) === null;
  if (isTaken) {
    decisions.push({ itemId, before, event });
    const isStillOpen = shown?.item_id === itemId && (focusedId() ?? itemId) === itemId;
    if (event.outcome) markResolved(itemId, capitalised(event.outcome));
    const isInTurn = isStillOpen && event.outcome && before?.type !== "resolve" && listed.includes(itemId);
    const next = isInTurn ? firstWaiting(listed.slice(listed.indexOf(itemId) + 1)) : null;
    // A button that kept the focus would be pressed again by a space that was meant to scroll.
    if (byId("decisions").contains(document.activeElement)) byId("detail").focus({ preventScroll: true });
    if (next !== null) open(next, byKey);
  }
  document.dispatchEvent(new Event("reviewed"));
  return isTaken;
}

/** No event takes a resolution back, so an item that had no flag gets one. */
async function undo(byKey) {
  // A slip is often noticed before its answer has come.
  if ((underWay && !(await underWay)) || isBusy || !decisions.length) return;
  const { itemId, before, event } = decisions.at(-1);
  const onShow = currentRoute().itemId;
  const error = await submit(itemId, before ?? REOPEN, [event, before], { prefix: "undone: ", canUndo: false });
  // What an outage stopped can be tried again. What has been overtaken must not block the decisions before it.
  if (error === null || (error.status >= 400 && error.status < 500)) decisions.pop();
  if (currentRoute().itemId === onShow) open(itemId, byKey);
  document.dispatchEvent(new Event("reviewed"));
}

function open(itemId, byKey) {
  if (itemId !== shown?.item_id) withdrawReview();
  if (byKey && !document.activeElement.matches("input")) focusRow(itemId);
  location.replace(linkTo(itemId));
}

for (const [event, button] of BUTTONS) button.addEventListener("click", () => decide(event, false));
byId("undo").addEventListener("click", () => undo(false));
byId("dismiss").addEventListener("click", () => (byId("receipt").hidden = true));
onKeys({
  a: ({ repeat }) => repeat || decide(KEEP, true),
  x: ({ repeat }) => repeat || decide(REMOVE, true),
  u: ({ repeat }) => repeat || undo(true),
});
