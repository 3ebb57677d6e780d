// One row of the queue. Every row has two lines whatever it says, so that a change moves no other row.

import { element, priorityBadge, setChildren, setText } from "./dom.js";
import { duration, exact, figure, rough, score, visible } from "./format.js";

export function newRow(itemId) {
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
  return link;
}

/** Keeps the row's own nodes: a click is lost if the node under the pointer is replaced. */
export function fillRow(link, { items, offset, flagged }, index) {
  const [rank, , amount, facts, meter] = link.children;
  const { item_id, priority, observed, target, rate_per_hour, age_seconds, flag } = items[index];
  const amountOf = flagged ? score : ({ preventable }) => preventable;
  const count = `${rough(observed)} ${target}s`;
  if (flagged) {
    const reason = (flag.reason ?? "No reason given").replace(/\s+/g, " ");
    setChildren(rank, element("span", { class: "place" }, exact(offset + index + 1)));
    setChildren(facts, element("span", { class: "reason" }, reason), ` · ${count}`);
  } else {
    setChildren(rank, priorityBadge(priority));
    setText(facts, `${flag ? "Flagged · " : ""}${count} · ${rough(rate_per_hour)}/h · ${duration(age_seconds).split(" ")[0]} old`);
  }
  setText(amount, (flagged ? figure : rough)(amountOf(items[index])));
  meter.style.setProperty("--share", amountOf(items[index]) / (amountOf(items[0]) || 1));
  const [first, second] = [rank.textContent, amount.textContent];
  const standing = flagged ? `place ${first}, score ${second}` : `priority ${first}, ${second} preventable`;
  link.ariaLabel = `${visible(item_id)}, ${standing}, ${facts.textContent}`;
  link.classList.remove("left");
}

export function strikeRow(link, why) {
  setText(link.querySelector(".hint"), why);
  link.ariaLabel = `${link.title}, ${why}`;
  link.classList.add("left");
}
