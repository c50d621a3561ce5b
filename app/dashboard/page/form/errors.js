// Puts the service's errors beside the fields that they name.

import { h, newId, prose } from "../dom.js";

const ownControl = (holder) => holder.querySelector(":scope > .control :is(input, select, textarea)");

/** The field at a path, or else the nearest one around it. */
export function holderOf(root, path) {
  const holders = [...root.querySelectorAll("[data-path]")];
  const around = holders.filter(
    ({ dataset }) => path === dataset.path || path.startsWith(`${dataset.path}.`),
  );
  return around.sort((a, b) => a.dataset.path.length - b.dataset.path.length).at(-1);
}

export function focusField(root, path) {
  const holder = holderOf(root, path);
  const control = holder?.querySelector("input, select, textarea") ?? holder?.querySelector("button");
  control?.focus({ preventScroll: true });
  control?.scrollIntoView({ block: "nearest" });
  return Boolean(control);
}

export function clearErrors(root) {
  for (const message of root.querySelectorAll(".refusal")) message.remove();
  for (const control of root.querySelectorAll("[aria-errormessage]")) {
    control.removeAttribute("aria-errormessage");
    control.removeAttribute("aria-invalid");
  }
}

export function placeErrors(root, errors) {
  clearErrors(root);
  for (const { field, message } of errors) {
    const holder = holderOf(root, field);
    if (!holder) continue;
    const within = field.slice(holder.dataset.path.length + 1);
    const note = h(
      "p.fault.refusal",
      { id: newId() },
      within && [h("code", {}, within), ": "],
      prose(message),
    );
    holder.querySelector(":scope > .faults").append(note);
    ownControl(holder)?.setAttribute("aria-invalid", "true");
    ownControl(holder)?.setAttribute("aria-errormessage", note.id);
  }
}
