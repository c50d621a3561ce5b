// Every figure of a result, laid out by its shape and described by its schema.

import { h, prose, table } from "../dom.js";
import { figure, label } from "../format.js";
import { isObject, isRows, leaves, parts } from "../schema.js";

const SHOWN_APART = ["warnings", "surfaces", "error_estimate", "converged"];
const LONGEST_INLINE = 4;
const LONGEST_OPEN = 12;
const MOST_ROWS = 500;

const isWhole = ({ name, value }) => name === "law" || !(isObject(value) || isRows(value));
const isSeries = ({ value }) => Array.isArray(value) && value.length > LONGEST_INLINE && !isRows(value);

/** A fitted law, which unfolds to JSON for pasting into a request. */
function lawView(law) {
  const parameters = Object.entries(law).filter(([, value]) => typeof value === "number");
  const brief = h(
    "div.help",
    {},
    parameters.map(([name, value]) => `${name}\u00a0${figure(value)}`).join("; "),
  );
  return h("details", {}, h("summary", {}, label(law.type), brief), h("code", {}, figure(law)));
}

export function cell(part) {
  if (part?.value == null) return h("td.number.absent", {}, part ? "none" : "");
  const { value, unit, path } = part;
  if (isObject(value)) return h("td.text", {}, lawView(value));
  const text = figure(value, unit, path);
  return typeof value === "number" ? h("td.number", { title: String(value) }, text) : h("td.text", {}, text);
}

export const header = (title, part, scope = "col") =>
  h(
    typeof part?.value === "number" && scope === "col" ? "th.number" : "th",
    { scope, title: part?.description },
    title,
  );

const describedRow = (title, part, cells) =>
  h("tr", {}, h("th", { scope: "row" }, title), cells, h("td.help", {}, prose(part.description)));

/** Long tables start folded. */
function folded(title, rows, build) {
  const cut =
    rows.length > MOST_ROWS && h("p.help", {}, `The first ${MOST_ROWS}; the result's JSON has all.`);
  const content = [build(rows.slice(0, MOST_ROWS)), cut];
  return rows.length > LONGEST_OPEN
    ? h("details", {}, h("summary", {}, `${title} (${rows.length} rows)`), content)
    : content;
}

/** Lists of one length go side by side. */
function seriesTables(series) {
  return [...new Set(series.map(({ value }) => value.length))].map((length) => {
    const columns = series.filter(({ value }) => value.length === length);
    const at = (column, place) => ({ ...column, value: column.value[place] });
    const head = [h("th", {}, "#"), columns.map((column) => header(label(column.name), at(column, 0)))];
    const line = (place) =>
      h(
        "tr",
        {},
        h("th", { scope: "row" }, place + 1),
        columns.map((column) => cell(at(column, place))),
      );
    const title = columns.map(({ name }) => label(name)).join(", ");
    return folded(title, [...Array(length).keys()], (places) => table(head, places.map(line)));
  });
}

/** A few items with many figures each get a column each; otherwise a row. */
function itemsTable(items) {
  const rows = items.map(
    (item) => new Map(leaves({ ...item, path: "" }, isWhole).map((leaf) => [leaf.path, leaf])),
  );
  const given = rows.flatMap((row) => [...row]).filter(([, leaf]) => leaf.value != null);
  const columns = [...new Map(given)];
  if (items.length > 4 || columns.length < 5) {
    const lines = rows.map((row) =>
      h(
        "tr",
        {},
        columns.map(([path]) => cell(row.get(path))),
      ),
    );
    return table(
      columns.map(([path, leaf]) => header(label(path), leaf)),
      lines,
    );
  }
  const naming = ["name", "type"].find((path) => rows.every((row) => row.has(path)));
  const names = rows.map((row, place) =>
    h("th.item", { scope: "col" }, naming ? row.get(naming).value : place + 1),
  );
  const lines = columns
    .filter(([path]) => path !== naming)
    .map(([path, leaf]) =>
      describedRow(
        label(path),
        leaf,
        rows.map((row) => cell(row.get(path))),
      ),
    );
  return table([h("td"), names, h("td.help")], lines);
}

function sections(node, title) {
  const all = parts(node).filter(({ path, value }) => !SHOWN_APART.includes(path) && value?.length !== 0);
  const single = all.filter((part) => isWhole(part) && !isSeries(part));
  const own = [
    single.length > 0 &&
      table(
        null,
        single.map((part) => describedRow(label(part.name), part, cell(part))),
      ),
    ...seriesTables(all.filter(isSeries)),
  ].filter(Boolean);
  const section = (name, description, content) =>
    h("section.figures", {}, h("h3", {}, name), description && h("p.help", {}, prose(description)), content);
  const nested = all
    .filter((part) => !isWhole(part))
    .map((part) =>
      isRows(part.value)
        ? section(label(part.path), part.description, folded("Show", parts(part), itemsTable))
        : sections(part, label(part.path)),
    );
  const mine = own.length > 0 && section(title, node.description, own);
  return all.length && !isWhole(all[0]) ? [nested, mine] : [mine, nested];
}

export const figuresView = (node) => sections(node, "Figures");
