// Which queue is on show, and which page of it.

import { get } from "./api.js";
import { byId, onKeys, setEnabled, setText } from "./dom.js";
import { duration, exact, reviewWindow } from "./format.js";
import { showQueue, unlistedCount } from "./queue.js";
import { currentRoute, linkToPage } from "./route.js";

// The usual queue is settled once, so that a first flag does not swap the list under the user.
let [usualQueue, shown, pageSize] = [null, null, 50];

const ask = (...parameters) => get("queue", [["horizon", "inf"], ...parameters]);
const countFlags = async () => (await ask(["flagged", true], ["limit", 1])).total;

export async function fetchPage() {
  const { queue: chosen, offset } = currentRoute();
  const queue = chosen ?? (usualQueue ??= (await countFlags()) ? "flagged" : "all");
  const flagged = queue === "flagged";
  const [page, flags] = await Promise.all([ask(["flagged", flagged], ["offset", offset]), flagged ? null : countFlags()]);
  return { ...page, queue, flagged, offset, flags: flags ?? page.total };
}

export function showPage(page) {
  const { items, total, offset, next_offset, queue, flagged } = page;
  if (next_offset !== null) pageSize = next_offset - offset;
  if (offset > 0 && offset >= total) {
    return location.replace(linkToPage(queue, Math.max(Math.ceil(total / pageSize) - 1, 0) * pageSize));
  }
  shown = page;
  for (const name of ["flagged", "all"]) {
    byId(`${name}-queue`).href = linkToPage(name, 0);
    byId(`${name}-queue`).setAttribute("aria-current", name === queue);
  }
  setText(byId("flag-count"), exact(page.flags));
  setText(byId("queue-note"), flagged ? "By probability × severity × preventable" : orderOfAll(items[0]));
  setText(byId("queue-columns").firstChild, flagged ? "Place" : "Priority");
  setText(byId("queue-columns").lastChild, flagged ? "Score" : "Preventable");
  setText(byId("page-range"), items.length ? `${exact(offset + 1)}–${exact(offset + items.length)} of ${exact(total)}` : "");
  setEnabled(byId("previous-page"), offset > 0);
  setEnabled(byId("next-page"), next_offset !== null);
  showQueue(page);
}

function orderOfAll(forecast) {
  if (!forecast) return "";
  const { target, review_delay_seconds: delay } = forecast;
  return `By the ${target}s that a review ${delay ? `in ${duration(delay)}` : "now"} would prevent${reviewWindow(forecast)}`;
}

function previousPage() {
  if (shown?.offset) location.hash = linkToPage(shown.queue, Math.max(shown.offset - pageSize, 0));
}

/** Items move up from the next page as others are resolved. Those that a held list has not shown are not skipped. */
function nextPage() {
  if (!shown?.next_offset) return;
  const offset = shown.next_offset - unlistedCount();
  if (offset === shown.offset) showQueue(shown, false);
  else location.hash = linkToPage(shown.queue, offset);
}

byId("previous-page").addEventListener("click", previousPage);
byId("next-page").addEventListener("click", nextPage);
onKeys({ p: previousPage, n: nextPage });
