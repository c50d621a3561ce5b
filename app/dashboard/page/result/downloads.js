// Buttons that save a file.

import { download } from "../api.js";
import { button, problemNotice, save } from "../dom.js";

const titled = (name) => ({ title: `Download ${name}` });

export function downloadButton(text, path, name) {
  const report = (problem) =>
    control.parentElement.parentElement.after(problemNotice("Not downloaded.", problem));
  const control = button(text, () => download(path, name).catch(report), titled(name));
  return control;
}

export function jsonButton(text, value, name) {
  const file = () => new Blob([JSON.stringify(value, null, 2)], { type: "application/json" });
  return button(text, () => save(name, file()), titled(name));
}
