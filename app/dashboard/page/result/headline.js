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

export const numbersOf = (node) =>
  leaves(node, ({ value }) => value.length > 50).filter(({ value }) => typeof value === "number");

export function leadingFigures(numbers, kind) {
  const matching = (pattern) => {
    const expression = new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", "\\d+")}$`);
    return numbers.filter(({ path }) => expression.test(path));
  };
  const found = (LEADING[kind] ?? []).flatMap(matching);
  return found.length ? found.slice(0, MOST) : numbers.filter(({ path }) => path !== "error_estimate").slice(0, 4);
}

/** An item of a list goes by its own name or type, where it has one. */
export function titleOf(path, result) {
  const [, list, place, rest] = path.match(/^(\w+)\.(\d+)\.(.+)$/) ?? [];
  const item = result[list]?.[place];
  const name = item?.name ?? (item?.type && label(item.type));
  return name ? `${name}: ${label(rest).toLowerCase()}` : label(path);
}

function errorOf(leaf, numbers) {
  const sibling = (name) => numbers.find(({ path }) => path === leaf.path.replace(/[^.]+$/, name));
  const own = sibling(`${leaf.name}_error`);
  if (own) return `± ${figure(own.value, own.unit, "error")}`;
  const standard = (PRICE.test(leaf.path) || leaf.name === "alpha") && sibling("standard_error");
  const estimate = PRICE.test(leaf.path) && leaf.unit === "money" && numbers.find(({ path }) => path === "error_estimate");
  const texts = [
    estimate && `± ${figure(estimate.value, "money", "error")}`,
    standard && `standard error ${figure(standard.value, standard.unit, "error")}`,
  ];
  return texts.filter(Boolean).join(", ");
}

function accuracy({ error_estimate, converged }) {
  if (error_estimate === undefined) return null;
  const verdict = converged ? "within the tolerance" : "above the tolerance";
  return h("p.help", {}, `Measured numerical error ${figure(error_estimate, "money", "error")} in money, ${verdict}.`);
}

export function headlineView(node, kind) {
  const numbers = numbersOf(node);
  const cards = leadingFigures(numbers, kind).map((leaf) =>
    h("div.card", { title: leaf.description },
      h("dt", {}, titleOf(leaf.path, node.value)),
      h("dd.value", { title: String(leaf.value) }, figure(leaf.value, leaf.unit, leaf.path)),
      h("dd.help", {}, errorOf(leaf, numbers)),
    ),
  );
  return [h(node.value.converged === false ? "dl.headline.doubtful" : "dl.headline", {}, cards), accuracy(node.value)];
}
