// Changing an item's case, which is its open flag or else its resolution.

import { ApiError, get, postEvents } from "./api.js";

const TICK_SECONDS = 0.001;

export const REOPEN = { type: "flag", reason: "Reopened in the console" };

/** The event that would put an item's case as this forecast has it. Null if it has none. */
export function caseOf({ flag, resolution }) {
  if (flag) return { type: "flag", probability: flag.probability, severity: flag.severity, reason: flag.reason };
  return resolution && { type: "resolve", outcome: resolution.outcome };
}

/** A classifier that only revises its numbers leaves the reviewer the same question. */
export const isSameCase = (one, other) => ["type", "outcome", "reason"].every((name) => one?.[name] === other?.[name]);

/**
 * Sends `event` if the item's case is still one of `expected`. Resolves to false if the event has been accepted but
 * not counted yet.
 */
export async function changeCase(itemId, event, ...expected) {
  const read = () => get("forecast", [["item_id", itemId], ["horizon", "inf"]]);
  const send = async (ts) => (await postEvents({ item_id: itemId, ts, ...event }, [["wait", true]]).catch(inDoubt)).counted;
  const before = await read();
  if (!expected.some((one) => isSameCase(one, caseOf(before)))) {
    const what = before.flag ? "it has a new flag" : `someone else has ${before.resolution?.outcome ?? "changed"} it`;
    throw new ApiError(409, "changed", `${what}, so look at it again`);
  }
  // The service dates the event, since the browser's clock may be wrong. The latest holds, though, so it takes a time
  // of its own to overrule a case that is dated ahead of the service's clock.
  const datedAt = ({ flag, resolution }) => (flag ?? resolution)?.ts;
  if (datedAt(before) >= before.as_of) return send(datedAt(before) + TICK_SECONDS);
  if (!(await send())) return false;
  // `as_of` is ahead of the clock too if the item's traffic is.
  const after = await read().catch(() => null);
  const isOverruled = after && datedAt(before) !== undefined && datedAt(after) === datedAt(before);
  return isOverruled ? send(datedAt(before) + TICK_SECONDS) : true;
}

/** Only a refusal is sure to have changed nothing. */
function inDoubt(error) {
  throw Object.assign(error, { inDoubt: error.status < 400 || error.status >= 500 });
}
