// The few figures that a desk reads first.

import { h } from "../dom.js";
import { figure, label } from "../format.js";
import { leaves } from "../schema.js";

/** By kind: patterns of paths, in order. Any other kind leads with its first numbers. */
const LEADING = {
  "structured-bond": ["tranches.*.price", "trigger_probability"],
  "index-derivative": ["bid", "ask", "expected_payoff"],
  "layer-bond": ["annual.expected_loss", "annual.attachment_probability", "quotes.*.spread"],
  "coupon-bond": ["price", "par_coupon", "spread", "trigger_probability"],
  "otc-bond": ["bid", "ask", "optimal_issue", "trigger_probability"],
  "index-option": ["price", "expected_payoff"],
  "hedge-size": ["strike", "cap", "contracts"],
  "dynamic-hedge": ["option_price", "marginal_price", "initial_position", "hedge_value"],
  "tail-fit": ["hill.alpha", "hill.mean_new_record", "count", "maximum"],
};
const MOST = 8;

/** The figures that `error_estimate` is the error of. */
const PRICE = /(^|[._])(price|bid|ask)(\.low|\.high)?$/;

/** Figures whose error has a name that cannot be told from theirs. */
const ERRORS = {
  option_price: "price_error",
  marginal_price: "price_error",
  initial_position: "position_error",
  hedge_value: "error_estimate",
};

export const numbersOf = (node) =>
  leaves(node, ({ value }) => value.length > 50).filter(({ value }) => typeof value === "number");

export function leadingFigures(numbers, kind) {
  const matching = (pattern) => {
    const expression = new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", "\\d+")}$`);
    return numbers.filter(({ path }) => expression.test(path));
  };
  const found = (LEADING[kind] ?? []).flatMap(matching);
  return found.length
    ? found.slice(0, MOST)
    : numbers.filter(({ path }) => path !== "error_estimate").slice(0, 4);
}

/** An item of a list goes by its own name or type, where it has one, and by its place too if others share that. */
function titleOf(path, result) {
  const [, list, place, rest] = path.match(/^(\w+)\.(\d+)\.(.+)$/) ?? [];
  const names = result[list]?.map((item) => item.name ?? (item.type && label(item.type))) ?? [];
  const name = names[place];
  if (!name) return label(path);
  const isShared = names.indexOf(name) !== names.lastIndexOf(name);
  return `${name}${isShared ? ` (${Number(place) + 1})` : ""}: ${label(rest).toLowerCase()}`;
}

/** The figure's measured error in its own unit, if the result gives one. */
function errorOf({ path, name, unit }, numbers, kind) {
  const at = (wanted) => numbers.find((leaf) => leaf.path === wanted)?.value;
  const own = at(ERRORS[path] ?? `${path}_error`);
  if (own !== undefined) return { size: own };
  if (kind === "layer-bond") return { size: at("error_estimate") / at("principal") };
  const standard = (PRICE.test(path) || name === "alpha") && at(path.replace(/[^.]+$/, "standard_error"));
  if (standard) return { size: standard, isStandard: true };
  return PRICE.test(path) && unit === "money" ? { size: at("error_estimate") } : {};
}

function card(leaf, { size, isStandard }, result) {
  const error = size === undefined ? "" : figure(size, leaf.unit, `error.${leaf.path}`);
  return h(
    "div.card",
    { title: leaf.description },
    h("dt", {}, titleOf(leaf.path, result)),
    h("dd.value", { title: String(leaf.value) }, figure(leaf.value, leaf.unit, leaf.path, size)),
    h("dd.help", {}, error && `${isStandard ? "standard error" : "±"} ${error}`),
  );
}

function accuracy({ error_estimate, converged }) {
  if (error_estimate === undefined) return null;
  const verdict = converged ? "Converged" : "Not converged";
  return h(
    "p.help",
    {},
    `${verdict}; the measured error is ${figure(error_estimate, "money", "error")} in money.`,
  );
}

export function headlineView(node, kind) {
  const numbers = numbersOf(node);
  const cards = leadingFigures(numbers, kind).map((leaf) =>
    card(leaf, errorOf(leaf, numbers, kind), node.value),
  );
  return [
    h(node.value.converged === false ? "dl.headline.doubtful" : "dl.headline", {}, cards),
    accuracy(node.value),
  ];
}
