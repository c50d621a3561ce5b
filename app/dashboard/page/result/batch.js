// A batch's result: one figure against one varied field, and a table of the members.

import { productAt } from "../catalogue.js";
import { button, fill, h, labelled, notice, problemNotice, prose, select, table } from "../dom.js";
import { figure, label, number, scale } from "../format.js";
import { jobLink } from "../jobs.js";
import { leaves } from "../schema.js";
import { cell, header } from "./figures.js";
import { leadingFigures, numbersOf } from "./headline.js";
import { drawLines, logSwitches, measure, plotArea } from "./plot.js";

const MOST_LINES = 24;
const MOST_SHARED = 5;
const PAGE = 100;

/** The varied fields, each with its values as text. A long value goes by its place among them. */
function parametersOf(request, product) {
  const given = request.request ? leaves({ value: request.request, schema: product.requestSchema }) : [];
  return Object.entries(request.vary ?? {}).map(([path, values]) => {
    const unit = given.find((leaf) => leaf.path === path)?.unit;
    const text = (value, place) => {
      const whole =
        typeof value === "number" && scale(unit, path).factor !== 1
          ? figure(value, unit, path)
          : figure(value);
      return whole.length <= 40 || typeof value === "string"
        ? whole
        : `${value.type ?? "choice"} ${place + 1}`;
    };
    const texts = new Map(values.map((value, place) => [JSON.stringify(value), text(value, place)]));
    const isNumeric = values.every((value) => typeof value === "number");
    const key = (member) => JSON.stringify(member.parameters[path]);
    return { path, unit, values, isNumeric, key, text: (member) => texts.get(key(member)) };
  });
}

/** A line for each combination of the fields that are not on the x axis. A member that failed is a gap. */
function linesOf(members, across, parameters, path) {
  const others = parameters.filter((parameter) => parameter !== across);
  const place = (member) =>
    !across ? member.index : across.isNumeric ? member.parameters[across.path] : across.text(member);
  const groups = Map.groupBy(members, (member) => others.map((other) => other.key(member)).join());
  return [...groups.values()].map((group) => {
    if (across?.isNumeric) group.sort((a, b) => place(a) - place(b));
    return {
      name: others.map((other) => other.text(group[0])).join("; "),
      x: group.map(place),
      y: group.map((member) => valueAt(member.result, path)),
      doubtful: group.map((member) => member.result?.converged === false),
    };
  });
}

const valueAt = (result, path) => path.split(".").reduce((part, step) => part?.[step], result) ?? null;
const shortName = (path) =>
  label(
    path
      .split(".")
      .slice(/\.\d+(\.\w+)?$/.test(path) ? -3 : -1)
      .join("."),
  );

function sweepPlot(members, parameters, figures, leading) {
  const [area, note] = [plotArea(), h("div")];
  const widest = parameters.toSorted(
    (a, b) => b.isNumeric - a.isNumeric || b.values.length - a.values.length,
  )[0];
  const logs = { x: false, y: false };
  const figurePicker = select(
    figures.map(({ path }) => [path, label(path)]),
    leading.path,
    () => redraw(),
  );
  const axisPicker =
    widest &&
    select(
      parameters.map(({ path }) => [path, label(path)]),
      widest.path,
      () => redraw(),
    );

  function redraw() {
    const across = parameters[axisPicker?.selectedIndex];
    const { path, unit } = figures[figurePicker.selectedIndex];
    const lines = linesOf(members, across, parameters, path);
    const x = across ? measure(label(across.path), across.unit, across.path) : measure("Member");
    const legend = parameters
      .filter((each) => each !== across)
      .map((each) => shortName(each.path))
      .join(";\n");
    const notes = [
      lines.length > MOST_LINES &&
        `Only the first ${MOST_LINES} of ${number(lines.length)} lines are drawn. `,
      lines.some((line) => line.doubtful.includes(true)) && "A cross marks a member that did not converge.",
    ];
    fill(note, h("p.help", {}, notes));
    const axes = [
      { ...x, log: logs.x, categories: across && !across.isNumeric },
      { ...measure(label(path), unit, path), log: logs.y },
    ];
    drawLines(area, lines.slice(0, MOST_LINES), ...axes, { legend, markers: true }).catch((problem) =>
      fill(note, problemNotice("There is no plot.", problem)),
    );
  }

  redraw();
  const controls = [
    labelled("Plot", figurePicker),
    axisPicker && labelled("against", axisPicker),
    logSwitches(logs, redraw),
  ];
  return h("section.plotted", { "aria-label": "Sweep" }, h("div.heading", {}, controls), area, note);
}

/** The warnings that several members share, each with their number. They are said once, above the plot. */
function sharedWarnings(members) {
  const groups = Map.groupBy(
    members.flatMap(({ result }) => result?.warnings ?? []),
    (text) => text,
  );
  const counts = [...groups].map(([text, { length }]) => [text, length]).filter(([, count]) => count > 1);
  return new Map(counts.sort((a, b) => b[1] - a[1]).slice(0, MOST_SHARED));
}

function cautions({ members, count, failed }, shared) {
  const results = members.map(({ result }) => result).filter(Boolean);
  const missed = results.filter((result) => result.converged === false).length;
  const warned = results.filter((result) => result.warnings.length).length;
  const some = (many) => `${number(many)} of ${number(count)} members`;
  const list = h(
    "ul",
    {},
    [...shared].map(([text, many]) => h("li", {}, prose(text), ` (${number(many)} members)`)),
  );
  return [
    failed > 0 && notice("error", `${some(failed)} failed.`, "The table says why."),
    missed > 0 && notice("error", `${some(missed)} did not converge.`, "Do not quote their figures."),
    warned > 0 &&
      notice("warning", `Warnings for ${some(warned)}.`, shared.size ? list : "The table has them."),
  ];
}

function memberRows(member, parameters, columns, shared) {
  const { index, id, result, error } = member;
  const state = error
    ? member.status
    : result.converged === false
      ? "not converged"
      : result.warnings.length
        ? "warning"
        : "ok";
  const remarks = error ? [error.detail] : result.warnings.filter((text) => !shared.has(text));
  const cells = [
    h(
      "th",
      { scope: "row" },
      id ? h("a", { href: jobLink(id), title: "Open this member" }, String(index)) : String(index),
    ),
    parameters.map((parameter) =>
      h(
        parameter.isNumeric ? "td.number" : "td.text",
        { title: parameter.key(member) },
        parameter.text(member),
      ),
    ),
    h("td", {}, h("span.status", { "data-status": state, title: result?.warnings.join("\n") }, state)),
    columns.map((column) => cell(result && { ...column, value: valueAt(result, column.path) })),
  ];
  const colspan = parameters.length + columns.length + 1;
  return [
    h("tr", {}, cells),
    remarks.map((text) => h("tr.remark", {}, h("td"), h("td", { colspan }, prose(text)))),
  ];
}

function membersTable(members, parameters, columns, shared) {
  const [holder, range] = [h("div"), h("span.help", { role: "status" })];
  const head = [
    header("#"),
    parameters.map(({ path, values }) => header(shortName(path), { value: values[0], description: path })),
    header("Status"),
    columns.map((column) => header(label(column.path), column)),
  ];
  const troubled = members.filter(
    ({ result }) => !result || result.converged === false || result.warnings.length,
  );
  const filter = h("input", { type: "checkbox", onchange: () => show(0) });
  let start = 0;

  function show(from) {
    const listed = filter.checked ? troubled : members;
    if (from < 0 || from >= listed.length) return;
    start = from;
    const page = listed.slice(start, start + PAGE);
    range.textContent =
      listed.length > PAGE
        ? `${number(start + 1)} to ${number(start + page.length)} of ${number(listed.length)}`
        : "";
    fill(
      holder,
      table(
        head,
        page.map((member) => memberRows(member, parameters, columns, shared)),
      ),
    );
  }

  show(0);
  const paging = members.length > PAGE && [
    button("Previous", () => show(start - PAGE)),
    button("Next", () => show(start + PAGE)),
  ];
  const filtering = troubled.length > 0 && labelled("Only those with a remark", filter);
  return h(
    "section.figures",
    {},
    h("div.heading", {}, h("h3", {}, "Members"), filtering, h("span.actions", {}, range, paging)),
    holder,
  );
}

export function batchView({ result }, request) {
  const product = productAt(result.endpoint);
  const parameters = parametersOf(request, product);
  const priced = result.members.filter((member) => member.result);
  const sample = priced.filter((_, place) => place % Math.ceil(priced.length / 200) === 0);
  const found = sample.flatMap((member) => numbersOf({ value: member.result, schema: product.resultSchema }));
  const figures = [...new Map(found.map((leaf) => [leaf.path, leaf])).values()];
  const columns = [
    ...leadingFigures(figures, product.kind),
    ...figures.filter(({ path }) => path === "error_estimate"),
  ];
  const shared = sharedWarnings(result.members);
  return [
    cautions(result, shared),
    h(
      "p.summary",
      {},
      `${product.title}: ${number(result.succeeded)} of ${number(result.count)} members priced.`,
    ),
    columns.length > 0 && sweepPlot(result.members, parameters, figures, columns[0]),
    membersTable(result.members, parameters, columns, shared),
  ];
}
