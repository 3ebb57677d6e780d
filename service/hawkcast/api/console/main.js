// Ties the page together: the route, polling, outages and the API key.

import { ApiError, get, hasKey, setKey } from "./api.js";
import { byId, element, isTextField, onKeys, onSubmit, setText } from "./dom.js";
import { capitalised, visible } from "./format.js";
import { openItem, refreshItem, shownItemId } from "./item.js";
import { showModels } from "./models.js";
import { fetchPage, showPage } from "./pages.js";
import { clearQueue, focusQueue, listedIds, markSelected } from "./queue.js";
import { checkKey, forgetReviews, showCase } from "./review.js";
import { currentRoute, linkTo, sideBySide } from "./route.js";

const POLL_MS = 2000;
const STATUS_WORDS = { live: "Live", paused: "Paused", down: "Offline", locked: "Key needed" };

let [paused, round, timer, askingForModels] = [false, 0, null, false];
let [shownPage, isPageStale] = [null, true];

/** Starts a new round of polling. Whatever an earlier round still has in flight is ignored. */
async function refresh(withQueue = !paused || isPageStale) {
  const mine = ++round;
  clearTimeout(timer);
  if (withQueue) refreshModels();
  const results = await Promise.allSettled([withQueue ? fetchPage() : null, refreshItem()]);
  if (mine !== round) return;
  const [queue, forecast] = results.map(({ value }) => value);
  const error = results.find(({ reason }) => reason)?.reason;
  if (error && !(error instanceof ApiError)) reportError(error);
  if (error?.code === "missing_key" || error?.code === "wrong_key") return askForKey(hasKey());

  showStatus(error ? "down" : paused ? "paused" : "live", error);
  if (queue) {
    isPageStale = false;
    showPage(queue);
    showCase(); // its place comes from the page
    checkKey();
  }
  const newest = forecast ?? queue?.items[0];
  if (newest) byId("starter").hidden = !newest.starter;
  if (queue?.items.length && shownItemId() === null && sideBySide.matches) show(queue.items[0].item_id);
  else if ((error || !paused) && !document.hidden) timer = setTimeout(() => refresh(true), POLL_MS);
}

/** On its own, since the answer waits while a model loads. The queue's request reports any outage. */
async function refreshModels() {
  if (askingForModels) return;
  askingForModels = true;
  const listing = await get("models", []).catch(() => null);
  askingForModels = false;
  if (listing && document.body.dataset.state !== "locked") showModels(listing);
}

function showStatus(state, error) {
  byId("status").dataset.state = document.body.dataset.state = state;
  setText(byId("status"), STATUS_WORDS[state]);
  setText(byId("outage"), error ? `${capitalised(error.message)}. What you see may be out of date; trying again.` : "");
  byId("outage").hidden = !error;
  byId("key-form").hidden = state !== "locked";
  byId("main").hidden = byId("lookup").hidden = byId("pause").hidden = state === "locked";
  byId("forget-key").hidden = !hasKey();
}

function askForKey(wasRefused) {
  round++;
  clearTimeout(timer);
  setKey(null);
  clearQueue();
  forgetReviews();
  showStatus("locked");
  byId("starter").hidden = byId("models").hidden = byId("model-problems").hidden = true;
  setText(byId("key-error"), wasRefused ? "That key is not valid." : "");
  byId("key").focus();
}

function show(itemId) {
  openItem(itemId, currentRoute().horizon);
  markSelected(itemId);
  refresh();
}

function followRoute() {
  const { itemId, queue, offset } = currentRoute();
  const isOtherPage = shownPage !== (shownPage = `${queue} ${offset}`);
  if (isOtherPage) {
    isPageStale = true;
    clearQueue();
  }
  const wasOnItem = document.body.classList.contains("on-item");
  document.body.classList.toggle("on-item", itemId !== null);
  document.title = itemId === null ? "hawkcast" : `${visible(itemId)} · hawkcast`;
  byId("back").href = linkTo(null);
  // A narrow screen shows one pane at a time, and the focus must not stay in the hidden one.
  if (!sideBySide.matches && wasOnItem !== (itemId !== null)) {
    if (wasOnItem) focusQueue();
    else {
      byId("detail").focus({ preventScroll: true });
      scrollTo(0, 0);
    }
  }
  show(itemId ?? (sideBySide.matches && !isOtherPage ? shownItemId() : null));
}

onSubmit(byId("lookup"), async () => {
  // Spaces around a pasted id are usually an accident, but they can be part of an id.
  const typed = byId("lookup-id").value;
  const isKnown = () => get("state", [["item_id", typed]]).then(Boolean, (error) => error.status === 410);
  const asTyped = typed === typed.trim() || (await isKnown());
  location.hash = linkTo(asTyped ? typed : typed.trim() || typed);
});
byId("lookup-id").addEventListener("focus", () =>
  byId("listed-ids").replaceChildren(...listedIds().map((value) => element("option", { value }))),
);
onSubmit(byId("key-form"), () => {
  setKey(byId("key").value.trim());
  byId("key").value = "";
  refresh(true);
});
for (const id of ["forget-key", "change-key"]) byId(id).addEventListener("click", () => askForKey(false));
byId("pause").addEventListener("click", () => {
  paused = !paused;
  setText(byId("pause"), paused ? "Resume" : "Pause");
  refresh();
});
onKeys({
  "/": () => {
    byId("lookup-id").focus();
    byId("lookup-id").select();
  },
});
document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  if (isTextField(event.target) && byId("item").offsetParent) byId("detail").focus({ preventScroll: true });
  else if (sideBySide.matches || currentRoute().itemId === null) focusQueue();
  else location.hash = linkTo(null);
});
document.addEventListener("reviewed", () => {
  isPageStale = true;
  refresh();
});
document.addEventListener("visibilitychange", () => document.hidden || paused || refresh());
addEventListener("hashchange", followRoute);
followRoute();
