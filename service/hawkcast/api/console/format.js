// Numbers, durations and ids, to and from words.

export const [MINUTE, HOUR, DAY] = [60, 3600, 86400];

const UNIT_SECONDS = { w: 7 * DAY, d: DAY, h: HOUR, m: MINUTE, s: 1 };
const MULTIPLES = { k: 1e3, m: 1e6, b: 1e9 };
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const clock = new Intl.DateTimeFormat("en", { hour: "2-digit", minute: "2-digit", hourCycle: "h23" });

export const exact = (count) => whole.format(count);

/** Three digits are more than a forecast can promise. */
export const rough = (count) => (count >= 1e15 ? count.toExponential(1) : compact.format(Math.round(count)));

/** The same for a number that may be far below 1, such as a score or a factor of it. */
export const figure = (number) =>
  number >= 1e15 || (number > 0 && number < 0.001) ? number.toExponential(1) : compact.format(number);

/** What the flagged queue is sorted by. */
export const score = ({ flag, preventable }) => flag.probability * flag.severity * preventable;

export const timeOfDay = (seconds) => clock.format(seconds * 1000);

export function percent(probability) {
  if (probability > 0 && probability < 0.01) return "<1%";
  return probability < 1 && probability > 0.99 ? ">99%" : `${Math.round(probability * 100)}%`;
}

/** The two largest units: `45s`, `12m`, `3h 20m`, `4d`. */
export function duration(seconds) {
  if (seconds < 59.5) return `${Math.round(seconds)}s`;
  const [large, small] = seconds < 10 * MINUTE ? "ms" : seconds < DAY ? "hm" : "dh";
  const [smalls, perLarge] = [Math.round(seconds / UNIT_SECONDS[small]), UNIT_SECONDS[large] / UNIT_SECONDS[small]];
  const parts = [[Math.floor(smalls / perLarge), large], [smalls % perLarge, small]];
  return parts.filter(([count]) => count).map(([count, unit]) => count + unit).join(" ");
}

export const ago = (at, now) => `${duration(Math.max(now - at, 0))} ago`;

export const within = (seconds) => (seconds === Infinity ? "from now on" : `in the next ${duration(seconds)}`);

/** Words to follow "would prevent": nothing if the review window has no end. */
export const reviewWindow = ({ review_window_seconds: seconds }) => (seconds ? ` ${within(seconds)}` : "");

/** Seconds in `90m`, `1.5d`, `3600` or `inf`; null unless that is from a second to a hundred years. */
export function parseHorizon(text) {
  if (/^(inf|infinity|ever)$/i.test(text.trim())) return Infinity;
  const match = /^(\d+(?:\.\d+)?) ?([wdhms]?)$/.exec(text.trim().toLowerCase());
  const seconds = match ? match[1] * UNIT_SECONDS[match[2] || "s"] : 0;
  return seconds >= 1 && seconds <= 36500 * DAY ? seconds : null;
}

/** The number in `25000`, `25,000` or `1.5M`; null for anything else, such as the ambiguous `25.000`. */
export function parseCount(text) {
  const bare = text.replace(/\s/g, "").toLowerCase();
  const match = /^(\d+(?:\.\d+)?)([kmb])$/.exec(bare);
  const plain = /^(\d+|\d{1,3}(,\d{3})+)$/.test(bare) ? Number(bare.replaceAll(",", "")) : NaN;
  const count = match ? Math.round(match[1] * MULTIPLES[match[2]]) : plain;
  return Number.isFinite(count) ? count : null;
}

/** Control and direction characters are spelled out, so that one id cannot pass for another. */
export const visible = (text) =>
  String(text).replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (hidden) => `\\u{${hidden.codePointAt(0).toString(16)}}`);

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** The smallest of 1, 2, 5, 10, 20, ... that is at least `number`. */
export function roundUp(number) {
  const power = 10 ** Math.floor(Math.log10(Math.max(number, 1)));
  return [1, 2, 5, 10].map((step) => step * power).find((round) => round >= number);
}
