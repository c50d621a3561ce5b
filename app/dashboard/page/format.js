// Values as a desk reads them. The command line's figures.py follows the same rules.

const INTEREST = /coupon|yield|interest|rate_on_line|short_rate|(^|\.)rates(\.(\d+|rate|initial|mean))*$/;
const UNSPOKEN = ["", "money", "count", "dimensionless", "index", "weather index"];
const SYMBOLS = { xi: "ξ*", pi: "π*", std: "standard deviation" };
const CAPITALS = ["aep", "aic", "cir", "ks", "oep", "otc", "pcs", "sahara", "u", "usaa", "v"];

/** So many significant digits, but never less than the whole part. */
export function number(value, digits = 7) {
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-5 || size >= 1e15) return value.toExponential(Math.min(digits, 4) - 1);
  const maximumFractionDigits = Math.min(Math.max(digits - 1 - Math.floor(Math.log10(size)), 0), 20);
  return value.toLocaleString("en-US", { maximumFractionDigits });
}

/** What to multiply a value by, and what to write after it. */
export function scale(unit = "", path = "") {
  if (path.endsWith("tolerance")) return { factor: 1, suffix: "" };
  const isRate = unit === "per year" || unit === "per period";
  if (path.endsWith("spread") && (isRate || unit === "fraction")) return { factor: 1e4, suffix: " bp" };
  if (unit === "probability" || unit.startsWith("fraction") || (isRate && INTEREST.test(path))) {
    return { factor: 100, suffix: "%" };
  }
  return { factor: 1, suffix: UNSPOKEN.includes(unit) ? "" : ` ${unit.replace(/^money /, "")}` };
}

/** Given its `error`, a number keeps only the digits down to the second of that. */
export function figure(value, unit = "", path = "", error = 0) {
  if (value == null) return "none";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "string") return value;
  if (Array.isArray(value)) return value.map((item) => figure(item, unit, path)).join(";\u2002");
  if (typeof value === "object")
    return JSON.stringify(value, (_, item) => item ?? undefined, 1).replace(/\s*\n\s*/g, " ");
  const { factor, suffix } = scale(unit, path);
  const usual = path.includes("error") && unit !== "count" ? 2 : factor === 1 ? 7 : 6;
  const magnitude = (size) => Math.floor(Math.log10(Math.abs(size)));
  const digits = error > 0 ? Math.min(usual, Math.max(magnitude(value) - magnitude(error) + 2, 3)) : usual;
  const text = number(value * factor, digits);
  return (factor === 100 && text === "100" ? number(value * 100, 15) : text) + suffix; // Nearly certain is not certain.
}

export const singular = (noun) => noun.replace(/ies$/, "y").replace(/(?<=ss)es$|(?<!s)s$/, "");

/** "risk.value_at_risk" reads "Risk: value at risk", and places in a list count from 1. */
export function label(path) {
  const spelled = (word) =>
    Object.hasOwn(SYMBOLS, word) ? SYMBOLS[word] : CAPITALS.includes(word) ? word.toUpperCase() : word;
  const words = (step) =>
    /^\d+$/.test(step) ? `#${Number(step) + 1}` : step.split(/[_-]/).map(spelled).join(" ");
  const steps = String(path).split(".").map(words);
  return steps
    .join(": ")
    .replace(/(\S+): #/g, (_, list) => `${singular(list)} `)
    .replace(/^[a-z]/, (letter) => letter.toUpperCase());
}

export function moment(text) {
  const time = new Date(text);
  const isToday = time.toDateString() === new Date().toDateString();
  return isToday
    ? time.toLocaleTimeString("en-GB")
    : time.toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
}
