// A job's surfaces: a line for one axis; slices and a heat map for two; and a slider for each axis beyond.

import { call } from "../api.js";
import { fill, h, labelled, problemNotice, select } from "../dom.js";
import { figure, label, number } from "../format.js";
import { downloadButton } from "./downloads.js";
import { drawHeatMap, drawLines, logSwitches, measure, plotArea, releasePlots } from "./plot.js";

const SLICES = 6;
const LONGEST_LABEL = 34;

/** The surface last looked at for each kind, so that pricing again keeps the same plot in view. */
const lastSeen = new Map();

const measureOf = (axis) => measure(label(axis.name), axis.unit, axis.name);

function slicePlaces(count) {
  return [
    ...new Set(
      Array.from({ length: SLICES }, (_, slice) => Math.round((slice * (count - 1)) / (SLICES - 1))),
    ),
  ];
}

/** Where a narrow spike would flatten all the rest of a positive surface, the level below which that rest lies. */
function belowSpike(values) {
  const sorted = Float64Array.from(values.flat()).sort();
  const usual = sorted[Math.floor(0.95 * sorted.length)];
  return sorted[0] > 0 && sorted.at(-1) > 10 * usual ? usual : undefined;
}

function slider(axis, places, at, redraw) {
  const reading = h("output");
  const show = () => (reading.textContent = figure(axis.values[places[at]], axis.unit, axis.name));
  const oninput = ({ target }) => {
    places[at] = Number(target.value);
    show();
    redraw();
  };
  show();
  return [
    labelled(
      label(axis.name),
      h("input", { type: "range", max: axis.values.length - 1, value: places[at], oninput }),
    ),
    reading,
  ];
}

function surfaceView(surface) {
  const [first, second, ...others] = surface.axes;
  const places = others.map((axis) => Math.floor(axis.values.length / 2));
  const isTail = surface.unit === "probability" && /exceedance|aep|oep/.test(surface.name) && !second;
  const ceiling = surface.axes.length === 2 ? belowSpike(surface.values) : undefined;
  const logs = { x: first.name === "return_period", y: isTail || ceiling !== undefined };
  const [lineArea, mapArea, fault] = [plotArea(), second && plotArea(), h("div")];
  const isBrief = surface.title.length + surface.unit.length <= LONGEST_LABEL;
  const quantity = measure(isBrief ? surface.title : label(surface.name), surface.unit, surface.name);

  function draw() {
    const across = { ...measureOf(second ?? first), log: logs.x };
    const up = { ...quantity, log: logs.y };
    if (!second) return drawLines(lineArea, [{ x: first.values, y: surface.values }], across, up);
    const values = surface.values.map((row) =>
      row.map((item) => places.reduce((part, place) => part[place], item)),
    );
    const down = measureOf(first);
    const slice = (place) => ({
      name: number(down.convert(first.values[place]), 3),
      x: second.values,
      y: values[place],
    });
    return Promise.all([
      drawLines(lineArea, slicePlaces(first.values.length).map(slice), across, up, {
        legend: down.title,
        above: true,
      }),
      drawHeatMap(mapArea, { xs: second.values, ys: first.values, values, ceiling }, across, down, quantity),
    ]);
  }

  const redraw = () => draw().catch((problem) => fill(fault, problemNotice("There is no plot.", problem)));
  const controls = [others.map((axis, at) => slider(axis, places, at, redraw)), logSwitches(logs, redraw)];
  return {
    redraw,
    controls,
    content: [
      h("h3", {}, surface.title),
      fault,
      h("div.plots", {}, lineArea, mapArea),
      ceiling && h("p.help", {}, "The highest 5% of the values share the top colour."),
    ],
  };
}

export function surfacesView(job) {
  const names = job.result.surfaces;
  if (!names.length) return null;
  const [controls, downloads, body] = [h("span.controls"), h("span.actions"), h("div.surface")];
  const remembered = lastSeen.get(job.kind);
  const picker = select(
    names.map((name) => [name, label(name)]),
    remembered,
    show,
  );

  async function show(name) {
    const path = job.links.surfaces + name;
    const file = (format) =>
      downloadButton(
        format.toUpperCase(),
        `${path}?format=${format}`,
        `${job.kind}-${job.id.slice(0, 8)}-${name}.${format}`,
      );
    lastSeen.set(job.kind, name);
    releasePlots(body);
    fill(downloads, file("csv"), file("npz"));
    fill(controls);
    fill(body, h("p.help", {}, "Loading…"));
    const view = await call(path)
      .then(surfaceView)
      .catch((problem) => ({ content: problemNotice("There is no plot.", problem) }));
    if (picker.value !== name) return;
    fill(controls, view.controls);
    fill(body, view.content);
    view.redraw?.();
  }

  show(picker.value);
  return h(
    "section.plotted",
    { "aria-label": "Plots" },
    h("div.heading", {}, labelled("Plot", picker), controls, downloads),
    body,
  );
}
