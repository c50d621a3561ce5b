// The request being edited, as a form or as JSON. It tells of "load" and of "edit".

import { BATCH } from "../catalogue.js";
import { datasets } from "../datasets.js";
import { byId, fill, h, prose } from "../dom.js";
import { isObject } from "../schema.js";
import { focusField, placeErrors } from "./errors.js";
import { objectFields } from "./fields.js";
import { parse, pretty } from "./json.js";
import { Slot } from "./slot.js";
import { batchFields } from "./sweep.js";

const root = byId("editor");

/** Equal for two requests that differ only in the order of their fields, save a grid's, whose order counts. */
export function fingerprint(product, request) {
  const sorted = (key, value) =>
    isObject(value) && key !== "vary"
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return `${product.kind} ${JSON.stringify(request, sorted)}`;
}

class Editor extends EventTarget {
  product = null;
  value = {};
  #json = null; // The text area, while the request is edited as JSON.
  #syntaxError = "";
  #errors = [];
  #drafts = new Map();

  get request() {
    return JSON.parse(JSON.stringify(this.value));
  }

  /** JSON goes out as typed, so that the service can refuse a field that is given twice. */
  get text() {
    return this.#json?.value ?? JSON.stringify(this.value);
  }

  get fingerprint() {
    return this.#syntaxError ? "" : fingerprint(this.product, this.value);
  }

  load(product, request) {
    this.product = product;
    fill(byId("about"), prose(product.description));
    this.replace(request);
    this.dispatchEvent(new Event("load"));
  }

  replace(request) {
    this.value = structuredClone(request);
    this.#drafts.set(this.product, this.value);
    this.#errors = [];
    this.#draw(Boolean(this.#json));
  }

  /** Goes back to the request last shown for a product, if there is one. */
  resume(product) {
    if (this.#drafts.has(product)) this.load(product, this.#drafts.get(product));
    return this.#drafts.has(product);
  }

  /** Whether all that is typed can be read. If not, the browser points at what cannot. */
  isReadable() {
    return byId("request").reportValidity();
  }

  editAs(json) {
    if (json !== Boolean(this.#json) && this.isReadable()) this.#draw(json);
  }

  edited(path) {
    this.#drafts.set(this.product, this.value);
    const touches = (field) => `${path}.`.startsWith(`${field}.`) || field.startsWith(`${path}.`);
    this.showErrors(this.#errors.filter(({ field }) => !touches(field)));
    this.dispatchEvent(new Event("edit"));
  }

  reshaped(path) {
    this.#draw(false);
    this.focus(path);
  }

  focus(path) {
    this.#json?.focus();
    return Boolean(this.#json) || focusField(root, path);
  }

  /** True if the focus went to the first of them. */
  showErrors(errors, { focus = false } = {}) {
    this.#errors = errors;
    if (this.#json) {
      const lines = errors.map(({ field, message }) => [
        field && [h("code", {}, field), ": "],
        prose(message),
      ]);
      fill(
        root.firstChild,
        [this.#syntaxError, ...lines].filter(Boolean).map((line) => h("p.fault", {}, line)),
      );
    } else {
      placeErrors(root, errors);
    }
    return focus && errors.length > 0 && this.focus(errors[0].field);
  }

  /** Lists the client's tables afresh in the fields that offer them. */
  refreshTables() {
    if (!root.querySelector("[data-datasets]") || root.querySelector(":invalid")) return;
    const focused = root.contains(document.activeElement) && document.activeElement.closest("[data-path]");
    this.#draw(false);
    if (focused) this.focus(focused.dataset.path);
  }

  #draw(asJson) {
    this.#syntaxError = "";
    this.#json = null;
    byId("as-json").setAttribute("aria-pressed", asJson);
    byId("as-form").setAttribute("aria-pressed", !asJson);
    if (asJson) {
      const attributes = {
        "aria-label": "The request as JSON",
        spellcheck: "false",
        oninput: () => this.#readJson(),
      };
      this.#json = h("textarea.json", attributes, pretty(this.value));
      fill(root, h("div.faults"), this.#json);
    } else {
      const build = this.product.kind === BATCH ? batchFields : objectFields;
      fill(root, build(new Slot(this), this.product.requestSchema));
    }
    this.showErrors(this.#errors);
  }

  #readJson() {
    try {
      const value = parse(this.#json.value);
      if (!isObject(value)) throw new SyntaxError("A request is an object, in braces");
      this.value = value;
      this.#syntaxError = "";
    } catch (error) {
      this.#syntaxError = `This cannot be read: ${error.message}.`;
    }
    this.#json.setCustomValidity(this.#syntaxError);
    this.edited("");
  }
}

export const editor = new Editor();

byId("as-form").addEventListener("click", () => editor.editAs(false));
byId("as-json").addEventListener("click", () => editor.editAs(true));
datasets.addEventListener("change", () => editor.refreshTables());
