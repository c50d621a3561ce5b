// Builds the form for a value from its schema. Whatever the schema does not expect is shown as JSON, never hidden.

import { button, h, prose, select } from "../dom.js";
import { figure, label, singular } from "../format.js";
import { blank, fits, isNumeric, isObject, itemSchema, literals, tags, unitOf, variants } from "../schema.js";
import {
  datasetInput,
  jsonInput,
  literalInput,
  matrixInput,
  numberInput,
  numbersInput,
  textInput,
  written,
} from "./inputs.js";
import { group, row } from "./layout.js";

const LAST = ["cap", "tolerance", "surfaces"];
const MOST_ITEMS = 60;

/** 1 for a list of numbers, 2 for a list of such lists, and NaN for anything else but a number. */
function depth(schema) {
  const [variant = {}, other] = variants(schema);
  if (other) return NaN;
  return isNumeric(variant) ? 0 : variant.type === "array" ? 1 + depth(itemSchema(variant)) : NaN;
}

const isDataset = (slot) =>
  slot.key === "dataset" || (slot.key === "id" && slot.parent.value.type === "dataset");
const isNumbers = (value) => Array.isArray(value) && value.every((item) => typeof item === "number");

/** The control for a value that needs no fields of its own, if this is one. */
function input(slot, variant, about) {
  const { value } = slot;
  const unit = unitOf(variant);
  const hint = about.required
    ? ""
    : about.fallback == null
      ? "optional"
      : `default: ${written(about.fallback)}`;
  const blankText = about.required
    ? ""
    : about.fallback == null
      ? "not set"
      : `default: ${figure(about.fallback)}`;
  if (isNumeric(variant)) return numberInput(slot, unit, hint);
  if (value != null && !fits(value, variant)) return jsonInput(slot);
  if (literals(variant)) return literalInput(slot, literals(variant), blankText);
  if (variant.type === "boolean") return literalInput(slot, [true, false], blankText);
  if (variant.type === "string") return isDataset(slot) ? datasetInput(slot) : textInput(slot, hint);
  if (depth(variant) === 1) return isNumbers(value ?? []) ? numbersInput(slot, unit) : jsonInput(slot);
  if (depth(variant) === 2) return (value ?? []).every(isNumbers) ? matrixInput(slot, unit) : jsonInput(slot);
  const isListed =
    variant.type === "array" && variants(variant.items)[0]?.type && !(value?.length > MOST_ITEMS);
  return variant.properties || isListed ? null : jsonInput(slot);
}

export function objectFields(slot, schema, skipped = []) {
  const names = Object.keys(schema.properties);
  const isRequired = (name) => schema.required?.includes(name);
  const lateness = (name) => (isRequired(name) ? -1 : LAST.indexOf(name));
  const known = names
    .filter((name) => !skipped.includes(name) && !(name === "type" && tags(schema)))
    .sort((a, b) => lateness(a) - lateness(b))
    .map((name) => field(slot.child(name), schema.properties[name], { required: isRequired(name) }));
  const strays = Object.keys(slot.value)
    .filter((name) => !names.includes(name))
    .map((name) => {
      const stray = slot.child(name);
      const about = { title: name, description: "There is no such field." };
      return row(
        stray,
        about,
        jsonInput(stray),
        button("Remove", () => stray.reshape(undefined, slot.path)),
      );
    });
  return [...known, ...strays];
}

function listFields(slot, variant) {
  const items = slot.value;
  const noun = singular(label(slot.key));
  const fields = items.map((_, place) => {
    const title = `${noun} ${place + 1}`;
    const earlier = () => items.toSpliced(place - 1, 2, items[place], items[place - 1]);
    const actions = [
      place > 0 &&
        button("↑", () => slot.reshape(earlier(), `${slot.path}.${place - 1}`), {
          "aria-label": `Move ${title} up`,
        }),
      button("Remove", () => slot.reshape(items.toSpliced(place, 1)), { "aria-label": `Remove ${title}` }),
    ];
    return field(slot.child(place), itemSchema(variant, place), { required: true, title, actions });
  });
  const add = () =>
    slot.reshape([...items, blank(itemSchema(variant)) ?? null], `${slot.path}.${items.length}`);
  return [fields, h("p", {}, button(`Add ${noun.toLowerCase()}`, add))];
}

const members = (slot, variant) =>
  variant.properties ? objectFields(slot, variant) : listFields(slot, variant);

/** A union's choices: a tag, a listed word, or the shape of an untagged member. */
function choicesOf(found) {
  return found.flatMap((variant) => {
    if (tags(variant))
      return tags(variant).map((type) => ({ variant, name: type, start: { ...blank(variant), type } }));
    if (literals(variant))
      return literals(variant).map((word) => ({ variant, name: String(word), start: word }));
    const name =
      ["number", "list", "matrix"][depth(variant)] ?? { array: "list", string: "text" }[variant.type];
    return [
      { variant, name: name ?? variant.title, start: isNumeric(variant) ? NaN : (blank(variant) ?? "") },
    ];
  });
}

/** Fields that the old and the new type share, in name and unit, keep their values. */
function switched(value, from, { variant, start }) {
  if (!isObject(value) || !isObject(start) || !from) return start;
  const isShared = ([name, item]) => {
    const [before, after] = [from.variant.properties[name], variant.properties[name]];
    return (
      name !== "type" &&
      before &&
      after &&
      unitOf(before) === unitOf(after) &&
      variants(after).some((each) => fits(item, each))
    );
  };
  return { ...start, ...Object.fromEntries(Object.entries(value).filter(isShared)) };
}

function unionField(slot, found, about) {
  const { value } = slot;
  const choices = choicesOf(found);
  const isChosen = ({ variant, start }) =>
    fits(value, variant) &&
    (tags(variant) ? start.type === value.type : !literals(variant) || start === value);
  const chosen = choices.find(isChosen);
  const offered = choices.map(({ name }) => [name, name.replaceAll("_", " ")]);
  if (!chosen || !about.required) {
    const fallback =
      about.fallback == null ? "not set" : `default: ${about.fallback.type ?? figure(about.fallback)}`;
    offered.unshift(["", about.required ? "choose…" : fallback.replaceAll("_", " ")]);
  }
  const choose = (name) => {
    const choice = choices.find((each) => each.name === name);
    slot.reshape(choice && switched(value, chosen, choice));
  };
  const controls = [select(offered, chosen?.name ?? "", choose), about.actions];
  if (value == null || (chosen && literals(chosen.variant))) return group(slot, about, controls);
  const control = chosen ? input(slot, chosen.variant, { required: true }) : jsonInput(slot);
  if (control)
    return group(slot, about, controls, row(slot, { title: label(chosen?.name ?? "value") }, control));
  const meaning = chosen.variant.description && h("p.help", {}, prose(chosen.variant.description));
  return group(slot, about, controls, [meaning, members(slot, chosen.variant)]);
}

/** `given` may hold `required`, a `title`, and `actions` to put beside the control. */
export function field(slot, schema, given = {}) {
  const about = { description: schema.description, fallback: schema.default, ...given };
  const found = variants(schema);
  const [variant = {}] = found;
  if (found.length > 1 || tags(variant)) return unionField(slot, found, about);
  const control = input(slot, variant, about);
  if (control) return row(slot, about, control, about.actions);
  const name = (about.title ?? label(slot.key)).toLowerCase();
  if (slot.value == null) {
    return group(slot, about, [
      button("Add", () => slot.reshape(blank(variant)), { "aria-label": `Add ${name}` }),
      about.actions,
    ]);
  }
  const removing =
    !about.required && button("Remove", () => slot.reshape(undefined), { "aria-label": `Remove ${name}` });
  return group(slot, about, [removing, about.actions], members(slot, variant));
}
