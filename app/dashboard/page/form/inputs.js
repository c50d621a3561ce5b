// The controls for single values. Each returns the contents of a field's `.control`.

import { catalogue } from "../catalogue.js";
import { datasets } from "../datasets.js";
import { button, h, select } from "../dom.js";
import { figure, number, scale } from "../format.js";
import { parse, pretty } from "./json.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

function readNumber(text) {
  if (NUMBER.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new SyntaxError(`“${text.slice(0, 30)}” is not a number; write it like 1250000, 0.085 or 2.5e6.`);
}

/** A comma parts numbers only before a space: "1,000" and "0,5" could each be one number or two. */
function readNumbers(text) {
  const words = text.split(/(?:[\s;]|,(?=\s|$))+/).filter(Boolean);
  if (words.some((word) => word.includes(","))) {
    throw new SyntaxError("Put a space after each comma, and no comma within a number.");
  }
  return words.map(readNumber);
}

/** NaN stands for a number that has yet to be typed. */
export const written = (value) => (value == null || Number.isNaN(value) ? "" : JSON.stringify(value));
const writtenNumbers = (values) => values.map(written).join(", ");
const linesOf = (text, width) =>
  text.split("\n").reduce((sum, line) => sum + Math.ceil((line.length + 1) / width), 0);

/** Text that cannot be read stops the form, and goes into the request as text, never as an older value. */
function typed(control, slot, { text, read, echo = () => "" }) {
  const hint = h("span.unit", {}, echo(slot.value));
  const fault = h("p.fault");
  control.value = text;
  control.addEventListener("input", () => {
    let value = control.value.trim();
    fault.textContent = "";
    try {
      value = value === "" ? undefined : read(value);
    } catch (error) {
      fault.textContent = error.message;
    }
    control.setCustomValidity(fault.textContent);
    hint.textContent = echo(value);
    slot.set(value);
  });
  return [control, hint, fault];
}

const area = (text) =>
  h("textarea", { rows: Math.min(Math.max(linesOf(text, 48), 1), 10), spellcheck: "false" });

/** Beside the input stands its unit, and the number as it will be understood. */
export function numberInput(slot, unit = "", fallback) {
  const { factor } = scale(unit, slot.path);
  const unitText = ["dimensionless", "count"].includes(unit) ? "" : unit;
  const echo = (value) => {
    if (typeof value !== "number") return unitText;
    if (factor !== 1)
      return `= ${figure(value, unit, slot.path)}${unit.startsWith("per ") ? ` ${unit}` : ""}`;
    return Math.abs(value) >= 1e5 ? `= ${number(value, 12)}` : unitText;
  };
  const control = h("input", { type: "text", spellcheck: "false", placeholder: fallback });
  return typed(control, slot, { text: written(slot.value), read: readNumber, echo });
}

export function numbersInput(slot, unit = "") {
  const text = writtenNumbers(slot.value ?? []);
  const counted = (values) => `${values.length} ${values.length === 1 ? "value" : "values"}`;
  const echo = (values) => [counted(Array.isArray(values) ? values : []), unit].filter(Boolean).join(", ");
  return typed(area(text), slot, { text, read: readNumbers, echo });
}

export function matrixInput(slot, unit = "") {
  const text = (slot.value ?? []).map(writtenNumbers).join("\n");
  const read = (rows) => rows.split(/\n\s*/).map(readNumbers);
  return typed(area(text), slot, {
    text,
    read,
    echo: () => ["One row a line", unit].filter(Boolean).join(", "),
  });
}

export function jsonInput(slot) {
  const text = slot.value == null ? "" : pretty(slot.value);
  return typed(area(text), slot, { text, read: parse, echo: () => "JSON" });
}

export function textInput(slot, fallback) {
  const control = h("input", { type: "text", placeholder: fallback });
  return typed(control, slot, { text: slot.value ?? "", read: (text) => text });
}

/** One of a few values, or none. */
export function literalInput(slot, values, blankText, set = (value) => slot.set(value)) {
  const choices = values.map((value, place) => [String(place), figure(value)]);
  const chosen = values.indexOf(slot.value);
  const offered = blankText || chosen < 0 ? [["-1", blankText || "choose…"], ...choices] : choices;
  return select(offered, String(chosen), (place) => set(values[place]));
}

export function datasetInput(slot) {
  const own = datasets.all.map(({ id, name }) => [id, `${name ?? "Unnamed"} (${id.slice(0, 6)})`]);
  const choices = [...own, ...catalogue.tables.map((name) => [`$${name}`, `Example: ${name}`])];
  const chosen = slot.value ?? "";
  if (!choices.some(([id]) => id === chosen)) choices.unshift([chosen, chosen || "choose…"]);
  const detail = (id) => slot.reshape(id);
  const uploading = button("Upload…", () =>
    document.dispatchEvent(new CustomEvent("wants-table", { detail })),
  );
  return [select(choices, chosen, (id) => slot.set(id || undefined), { "data-datasets": true }), uploading];
}
