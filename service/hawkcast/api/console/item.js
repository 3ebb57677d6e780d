// One item's page: what to ask the service for, and the controls.

import { get, horizonParameter } from "./api.js";
import { curveHorizons, showChart } from "./chart.js";
import { byId, choose, element, onSubmit, setChildren, setText } from "./dom.js";
import { capitalised, exact, parseCount, parseHorizon, visible, within } from "./format.js";
import { showChance, showFeatures, showHistory, showOverview, showReasons, showSummary } from "./panels.js";
import { showReview, withdrawReview } from "./review.js";
import { linkTo } from "./route.js";

// An explanation costs the service far more than a forecast, and changes slowly.
const EXPLAIN_EVERY_MS = 20_000;
const MISSING = {
  unknown_item: ["No such item", "No event of it has been counted, or it has expired or been erased. A new item appears here with its first event."],
  deleted_item: ["This item has been deleted", "It has no forecast, and it is out of the review queue."],
};

const [totalInput, otherHorizon] = [byId("reach-total"), byId("other-horizon")];
let view = null; // replaced whenever the item or the horizon changes, which makes answers for the old one void
let [chosenType, ownTotal] = [null, false];

export const shownItemId = () => view?.itemId ?? null;

export function openItem(itemId, horizon) {
  if (itemId !== shownItemId()) {
    withdrawReview();
    ownTotal = false;
    totalInput.value = "";
    byId("detail").scrollTop = 0;
  }
  view = itemId === null ? null : { itemId, horizon: parseHorizon(horizon), explainedAt: -Infinity, state: null };
  choose(byId("horizons"), horizon);
  otherHorizon.value = byId("horizons").querySelector(":checked") ? "" : horizon;
  setText(byId("horizon-error"), "");
  byId("item").ariaBusy = view !== null;
  if (view === null) showMessage("No item selected", "Choose one from the queue, or look one up by its id.");
  else if (byId("item").hidden) showMessage("Loading", "");
}

/** Gives the forecast, or null without one. A failure that is not about this item is thrown. */
export async function refreshItem() {
  const asked = view;
  if (asked === null) return null;
  try {
    return await load(asked);
  } catch (error) {
    if (asked !== view) return null;
    const aboutItem = error.code in MISSING || error.status === 422;
    const words = MISSING[error.code] ?? ["This item cannot be shown", `${capitalised(error.message)}.`];
    if (aboutItem || asked.state === null) showMessage(...words);
    if (aboutItem) return null;
    throw error;
  }
}

async function load(asked) {
  const [id, explain] = [["item_id", asked.itemId], performance.now() > asked.explainedAt + EXPLAIN_EVERY_MS];
  // The first horizon is the one that gets explained.
  const horizons = curveHorizons(asked.horizon).reverse().map(horizonParameter);
  const [forecast, state, doubling] = await Promise.all([
    get("forecast", [id, ...horizons, ["explain", explain]]),
    get("state", [id]),
    get("reach", [id, horizons[0], ["factor", 2]]),
  ]);
  if (asked !== view) return null;

  if (!ownTotal && (asked.state === null || parseCount(totalInput.value) <= forecast.observed)) {
    const likely = Math.max(forecast.forecasts[0].total, forecast.observed + 1);
    const unit = 10 ** Math.floor(Math.log10(likely));
    if (document.activeElement !== totalInput) totalInput.value = exact(Math.ceil(likely / unit) * unit);
  }
  Object.assign(asked, { state, target: forecast.target }, explain ? { explainedAt: performance.now() } : {});
  byId("detail-message").hidden = true;
  byId("item").hidden = false;
  showOverview(forecast, state);
  showReview(forecast);
  showSummary(forecast);
  showChart(forecast, state);
  showChosenHistory();
  showFeatures(state);
  if (explain) showReasons(forecast.explanation);
  setText(byId("chances-note"), capitalised(within(asked.horizon)));
  setText(byId("double-label"), forecast.observed ? `Doubles to ${exact(doubling.total)}` : `Gets a first ${forecast.target}`);
  showChance("double", doubling.probability);
  await refreshReach();
  if (asked === view) byId("item").ariaBusy = false;
  return forecast;
}

async function refreshReach() {
  const [asked, text] = [view, totalInput.value];
  const total = parseCount(text);
  setText(byId("reach-error"), total === null && text.trim() ? "Write a total such as 25000, 25,000 or 25k." : "");
  if (total === null) return showChance("reach", null);
  const answer = await get("reach", [["item_id", asked.itemId], horizonParameter(asked.horizon), ["total", total]]);
  if (asked === view && text === totalInput.value) showChance("reach", answer.probability);
}

function showChosenHistory() {
  if (!view?.state) return;
  choose(byId("types"), chosenType ?? view.target);
  showHistory(view.state, chosenType ?? view.target);
}

function showMessage(title, text) {
  const id = view ? [element("p", { class: "id" }, visible(view.itemId))] : [];
  setChildren(byId("detail-message"), element("h2", {}, title), ...id, element("p", {}, text));
  byId("detail-message").hidden = false;
  byId("item").hidden = true;
  withdrawReview();
}

function setHorizon(text) {
  if (parseHorizon(text)) location.replace(linkTo(view.itemId, text.trim()));
  setText(byId("horizon-error"), parseHorizon(text) ? "" : "Write a horizon such as 90m, 12h, 1.5d or 2w.");
}

byId("horizons").addEventListener("change", (event) => setHorizon(event.target.value));
otherHorizon.addEventListener("change", () => otherHorizon.value && setHorizon(otherHorizon.value));
onSubmit(byId("horizon-form"), () => otherHorizon.value && setHorizon(otherHorizon.value));
byId("types").addEventListener("change", (event) => {
  chosenType = event.target.value;
  showChosenHistory();
});
totalInput.addEventListener("input", () => {
  ownTotal = true;
  showChance("reach", null);
  // The next regular refresh reports a failure.
  refreshReach().catch(() => {});
});
onSubmit(byId("reach-form"), () => {});
