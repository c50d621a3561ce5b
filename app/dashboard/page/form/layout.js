// The two shapes of a field: a row with one control, and a group of fields under a heading.

import { h, newId, prose } from "../dom.js";
import { label } from "../format.js";

function nameControl(holder, description) {
  const control = holder.querySelector(":scope > .control :is(input, select, textarea)");
  if (!control) return;
  control.id = newId();
  holder.querySelector(":scope > .name label").htmlFor = control.id;
  if (description) control.setAttribute("aria-describedby", description.id);
}

function assemble(
  selector,
  attributes,
  slot,
  { title = label(slot.key), description },
  controls,
  children = [],
) {
  const help = description && h("p.help", { id: newId() }, prose(description));
  const name = h("div.name", {}, h("label", {}, title), help);
  const parts = [name, h("div.control", {}, controls), h("div.faults"), children];
  const holder = h(selector, { "data-path": slot.path, ...attributes }, parts);
  nameControl(holder, help);
  return holder;
}

export const row = (slot, about, ...controls) => assemble("div.field", {}, slot, about, controls);

export function group(slot, about, controls, children) {
  const attributes = { role: "group", "aria-label": about.title ?? label(slot.key) };
  return assemble("div.field.group", attributes, slot, about, controls, h("div.members", {}, children));
}
