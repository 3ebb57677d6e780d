// Which model serves, how it scored, and what the learner is doing.

import { byId, element, setChildren, setText } from "./dom.js";
import { capitalised, duration, exact, MINUTE } from "./format.js";

const secondsSince = (moment) => Date.now() / 1000 - moment;
const coarse = (seconds) => duration(seconds < MINUTE ? Math.max(seconds, 1) : Math.round(seconds / MINUTE) * MINUTE);
const ago = (moment) => `${coarse(secondsSince(moment))} ago`;
const words = (name) => name.replaceAll("_", " ");
const figure = (value) => value.toPrecision(3);

export function showModels({ items, learning, problems }) {
  const [serving] = items;
  const willLearn = !["off", "stopped", "failing"].includes(learning.state) && serving.source !== "folder";
  byId("models").hidden = false;
  byId("starter-train").hidden = willLearn;
  byId("starter-wait").hidden = !willLearn;
  byId("model-problems").hidden = !problems.length;
  setText(byId("model-problems"), problems.map((problem) => `${capitalised(problem)}.`).join(" "));

  setChildren(byId("serving"), "Model ", element("b", {}, serving.name), `${describeModel(serving)}.`);
  setText(byId("learning"), describeLearning(learning));
  const { last_round, last_round_at } = learning;
  setText(byId("last-round"), last_round && last_round_at ? `Last round, ${ago(last_round_at)}: ${last_round}` : "");
  showComparison(serving.comparison);
  const rows = items.map(({ name, state, source, trained_at, items: count, note }) =>
    [name, words(state), source, trained_at ? ago(trained_at) : "", exact(count), note ?? ""],
  );
  fillTable("model-list", "Kept models", ["Name", "State", "From", "Trained", "Items", ""], rows);
}

function describeModel({ source, trained_at, items, comparison }) {
  if (source === "starter") return "";
  const error = comparison?.measures.find(({ name }) => name === "log_error");
  return [
    `, trained ${trained_at ? `${ago(trained_at)} ` : ""}on ${exact(items)} items`,
    error ? `. Log error ${figure(error.after)}, against ${figure(error.before)} for the one before` : "",
    source === "folder" ? ". It comes from --model, which wins over anything learned" : "",
  ].join("");
}

function describeLearning({ state, waiting_for, next_round_at }) {
  if (state === "off") return "Learning is off.";
  if (state === "stopped") return "The learner has stopped.";
  const dueIn = next_round_at ? -secondsSince(next_round_at) : 0;
  const due = dueIn > 0 ? `Next round in ${coarse(dueIn)}.` : "";
  if (state === "waiting" && !waiting_for && due) return due;
  const detail = waiting_for ? `${state === "waiting" ? " for" : ":"} ${waiting_for}` : "";
  return `The learner is ${state}${detail}. ${due}`;
}

function showComparison(comparison) {
  byId("comparison").hidden = !comparison;
  if (!comparison) return;
  const rows = comparison.measures.map(({ name, before, after, verdict }) =>
    [capitalised(words(name)), figure(before), figure(after), verdict === "same" ? "no clear change" : verdict],
  );
  const caption = `Against ${comparison.against}, on ${exact(comparison.items)} unseen items`;
  fillTable("comparison", caption, ["Measure", "Before", "Now", ""], rows);
}

function fillTable(id, caption, headings, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(cell ? tag : "td", {}, cell)));
  const body = element("tbody", {}, ...rows.map((cells) => row("td", cells)));
  setChildren(byId(id), element("caption", {}, caption), element("thead", {}, row("th", headings)), body);
}
