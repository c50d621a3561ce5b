// Draws with Plotly, which is loaded when the first plot is wanted.

import { address } from "../api.js";
import { h, labelled } from "../dom.js";
import { scale } from "../format.js";

const COLOURS = ["#1f5673", "#c8601a", "#3d8b6d", "#8a4f9e", "#a8862a", "#b5475b", "#4c9bd1", "#66707a"];
const CONFIG = {
  displaylogo: false,
  typesetMath: false,
  showTips: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};
let loading;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    const onerror = () => {
      loading = undefined;
      reject(new Error("The plotting library could not be loaded."));
    };
    document.head.append(
      h("script", {
        src: address("/dashboard/plotly.min.js"),
        onload: () => resolve(window.Plotly),
        onerror,
      }),
    );
  });
  return loading;
}

/** Plotly reads tags and entities in its labels. Every label goes through here. */
const inert = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** What an axis measures: its title with the unit, and the values in that unit. */
export function measure(title, unit = "", path = "") {
  const { factor, suffix } = scale(unit, path);
  const shown =
    factor !== 1 ? suffix.trim() : ["count", "dimensionless", title.toLowerCase()].includes(unit) ? "" : unit;
  const convert = (value) =>
    Array.isArray(value) ? value.map(convert) : typeof value === "number" ? value * factor : value;
  return {
    title: shown ? `${title} (${shown})` : title,
    convert,
    isAmount: ["money", "index", "options"].includes(unit),
  };
}

const axis = ({ title, isAmount, log, categories }) => ({
  title: { text: inert(title), standoff: 8 },
  type: categories ? "category" : log ? "log" : "linear",
  automargin: true,
  exponentformat: isAmount ? "B" : "e",
  minorloglabels: "complete",
  minexponent: 4,
  ticklabelstandoff: 4,
  hoverformat: ",.7~g",
  gridcolor: "#e7eaed",
  zerolinecolor: "#c5ccd2",
});

const resizing = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.isConnected && target.data) window.Plotly.Plots.resize(target);
});

async function draw(element, traces, x, y, layout = {}) {
  const Plotly = await plotly();
  if (!element.isConnected) return;
  element.setAttribute("aria-label", `${y.title} against ${x.title}`);
  const font = { family: getComputedStyle(element).fontFamily, size: 12, color: "#26313a" };
  const frame = {
    font,
    colorway: COLOURS,
    margin: { t: 26, r: 12, b: 44, l: 56 },
    xaxis: axis(x),
    yaxis: axis(y),
  };
  await Plotly.react(element, traces, { ...frame, ...layout }, CONFIG);
  resizing.observe(element);
}

export const plotArea = () => h("div.plot", { role: "figure" });

/** Each line has a `name`, `x` and `y`, and may have `doubtful`, a flag for each point. */
export function drawLines(element, lines, x, y, { legend = "", markers = false, above = false } = {}) {
  const traces = lines.map((line, place) => ({
    type: "scatter",
    mode: markers || line.x.length < 25 ? "lines+markers" : "lines",
    name: inert(line.name ?? ""),
    x: x.categories ? line.x.map(inert) : x.convert(line.x),
    y: y.convert(line.y),
    line: { width: 2, dash: ["solid", "dash", "dot"][Math.floor(place / COLOURS.length) % 3] },
    marker: {
      size: line.doubtful?.map((flag) => (flag ? 13 : 6)) ?? 5,
      symbol: line.doubtful?.map((flag) => (flag ? "x" : "circle")) ?? "circle",
    },
  }));
  const title = { text: legend.split("\n").map(inert).join("<br>"), side: "top" };
  const place = above && { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 } };
  return draw(element, traces, x, y, { showlegend: lines.length > 1, legend: { title, ...place } });
}

/** `values` has a row for each y. Any `ceiling` is where the colours of positive values end. */
export function drawHeatMap(element, { xs, ys, values, ceiling }, x, y, z) {
  const colorbar = {
    title: { text: inert(z.title), side: "right" },
    thickness: 12,
    outlinewidth: 0,
    exponentformat: axis(z).exponentformat,
  };
  const trace = {
    type: "heatmap",
    x: x.convert(xs),
    y: y.convert(ys),
    z: z.convert(values),
    ...(ceiling && { zmin: 0, zmax: z.convert(ceiling) }),
    colorscale: "Cividis",
    colorbar,
  };
  return draw(element, [{ ...trace, hoverinfo: "x+y+z", zhoverformat: ",.7~g" }], x, y);
}

export function releasePlots(within) {
  for (const element of within.querySelectorAll(".plot")) {
    resizing.unobserve(element);
    window.Plotly?.purge(element);
  }
}

/** Two check boxes that set `logs.x` and `logs.y`. */
export function logSwitches(logs, redraw) {
  return ["x", "y"].map((name) => {
    const onchange = ({ target }) => {
      logs[name] = target.checked;
      redraw();
    };
    return labelled(`Log ${name}`, h("input", { type: "checkbox", checked: logs[name], onchange }));
  });
}
