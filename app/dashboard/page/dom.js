// Builds elements. Strings become text nodes: nothing on this page is ever parsed as HTML.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** h("td.number", {title}, ...children). An attribute named on… is a listener; an empty child is left out. */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

export const button = (text, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, text);

/** `choices` are pairs of value and text. */
export function select(choices, chosen, choose, attributes = {}) {
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { onchange: (event) => choose(event.target.value), ...attributes }, options);
}

let count = 0;
export const newId = () => `field-${++count}`;

export function labelled(text, control) {
  control.id ||= newId();
  return h("span.labelled", {}, h("label", { for: control.id }, text), control);
}

/** A description from the schema, whose `code` is the only markup. */
export const prose = (text = "") =>
  text.split("`").map((piece, place) => (place % 2 ? h("code", {}, piece) : piece));

export const notice = (kind, heading, ...children) =>
  h(`div.notice.${kind}`, { role: "alert" }, h("strong", {}, heading), " ", children);

export const problemNotice = (heading, problem) => notice("error", heading, prose(problem.message));

/** A table that scrolls sideways rather than widen the page. */
export const table = (head, rows) =>
  h(
    "div.scrolls",
    { tabindex: 0 },
    h("table", {}, head && h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows)),
  );

export function save(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
