// What is on show lives in the URL's fragment, as in #queue=flagged&item=p1&horizon=1d, so every view is a link.

import { parseHorizon } from "./format.js";

const DEFAULTS = { queue: null, offset: 0, item: null, horizon: "6h" };

export const sideBySide = matchMedia("(min-width: 900px)");

/** `queue` is null until the user has chosen one. */
export function currentRoute() {
  const { queue, offset = "", item, horizon = "" } = Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
  return {
    queue: ["flagged", "all"].includes(queue) ? queue : DEFAULTS.queue,
    offset: /^\d{1,9}$/.test(offset) ? Number(offset) : DEFAULTS.offset,
    itemId: item || DEFAULTS.item,
    horizon: parseHorizon(horizon) ? horizon : DEFAULTS.horizon,
  };
}

export const linkTo = (itemId, horizon = currentRoute().horizon) => link({ ...currentRoute(), itemId, horizon });

export const linkToPage = (queue, offset) => link({ ...currentRoute(), queue, offset, itemId: null });

function link({ queue, offset, itemId: item, horizon }) {
  const parts = Object.entries({ queue, offset, item, horizon }).filter(([name, value]) => value !== DEFAULTS[name]);
  return `#${new URLSearchParams(parts)}`;
}
