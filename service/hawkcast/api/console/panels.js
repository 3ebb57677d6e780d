// The parts of an item's page that only show what they are given.

import { byId, element, priorityBadge, setChildren, setText } from "./dom.js";
import { ago, capitalised, duration, exact, percent, reviewWindow, rough, timeOfDay, visible, within } from "./format.js";

export function showOverview(forecast, state) {
  const { item_id, target, observed, age_seconds, review_delay_seconds: delay } = forecast;
  const born = state.created_at === null ? "First seen" : "Created";
  setText(byId("item-id"), visible(item_id));
  setText(byId("item-times"), `${born} ${duration(age_seconds)} ago · latest event ${ago(state.last_event_at, state.as_of)}`);
  setChildren(byId("item-priority"), priorityBadge(forecast.priority, "Priority "));
  const stat = (name, value, attributes = {}) =>
    element("div", attributes, element("dt", {}, name), element("dd", {}, value));
  const meaning = `The mean count of ${target}s that a review in ${duration(delay)} would prevent${reviewWindow(forecast)}. `;
  setChildren(
    byId("stats"),
    stat(`${capitalised(target)}s so far`, exact(observed)),
    stat("Per hour now", rough(forecast.rate_per_hour)),
    stat("Preventable", rough(forecast.preventable), { title: `${meaning}Rare breakouts lift it above the median.` }),
  );
}

export function showSummary(forecast) {
  const { horizon_seconds, additional, total, lower, upper } = forecast.forecasts[0];
  const more = `${rough(additional)} more ${forecast.target}${Math.round(additional) === 1 ? "" : "s"}`;
  setChildren(
    byId("summary"),
    "About ",
    element("b", {}, more),
    ` ${within(horizon_seconds ?? Infinity)}, making ${rough(total)}. `,
    element("span", { class: "hint" }, `80% interval: ${rough(lower)} to ${rough(upper)} more.`),
  );
  setText(byId("model"), `Model ${forecast.model}`);
}

/** `name` is "double" or "reach". A null probability clears it. */
export function showChance(name, probability) {
  setText(byId(`${name}-chance`), probability === null ? "–" : percent(probability));
  byId(`${name}-meter`).style.setProperty("--share", probability ?? 0);
}

export function showHistory(state, type) {
  const bornAt = state.as_of - state.age_seconds;
  const rings = state.history.map(({ bucket_seconds, buckets }) => {
    const most = Math.max(1, ...buckets.map(({ counts }) => counts[type]));
    const bars = buckets.map(({ start, end, counts }) =>
      element(
        "li",
        { class: end - start < bucket_seconds ? "open" : "", title: `${exact(counts[type])} ${type}s` },
        element("b", {}, end < bornAt && !counts[type] ? "" : rough(counts[type])),
        element("i", { "--share": counts[type] / most }),
        element("span", {}, timeOfDay(start)),
      ),
    );
    return element("figure", {}, element("figcaption", {}, `Per ${duration(bucket_seconds)}`), element("ol", {}, ...bars));
  });
  setChildren(byId("rings"), ...rings);
  setText(byId("history-note"), `${exact(state.counts[type])} ${type}s in all. The last bar ends at the latest event.`);
}

export function showReasons(explanation) {
  const strongest = Math.max(Math.log(1.5), ...explanation.map(({ factor }) => Math.abs(Math.log(factor))));
  const reasons = explanation.map(({ description, group, value, factor }) => {
    const given = group === "static" && value !== null ? `: ${featureText(value)}` : "";
    return element(
      "li",
      { class: factor > 1 ? "raises" : "lowers" },
      element("span", {}, visible(capitalised(description) + given)),
      element("i", { "--share": Math.abs(Math.log(factor)) / strongest }),
      element("b", {}, `×${factor >= 100 ? rough(factor) : factor.toPrecision(factor < 1 ? 2 : 3)}`),
    );
  });
  setChildren(byId("reasons"), ...(reasons.length ? reasons : [element("li", { class: "hint" }, "No feature moves it.")]));
}

export function showFeatures(state) {
  const chips = Object.entries(state.static_features).map(([name, value]) =>
    element("li", { class: "chip" }, element("bdi", {}, visible(name)), " ", element("b", {}, visible(featureText(value)))),
  );
  setChildren(byId("features"), ...chips);
}

const featureText = (value) => String(typeof value === "number" && !Number.isInteger(value) ? +value.toPrecision(4) : value);
