// The result panel: a job's heading and progress, then its outcome.

import { call } from "../api.js";
import { BATCH } from "../catalogue.js";
import { button, byId, fill, h, notice, problemNotice, prose } from "../dom.js";
import { editor } from "../form/editor.js";
import { moment, number } from "../format.js";
import { jobLink } from "../jobs.js";
import { batchView } from "./batch.js";
import { downloadButton, jsonButton } from "./downloads.js";
import { figuresView } from "./figures.js";
import { headlineView } from "./headline.js";
import { releasePlots } from "./plot.js";
import { surfacesView } from "./surfaces.js";

const outcome = byId("outcome");

function show(heading, ...body) {
  releasePlots(outcome);
  fill(byId("job"), heading);
  fill(outcome, body);
}

export const showNothing = () =>
  show([], h("p.empty", {}, "Edit the request, then press Ctrl+Enter to see its result here."));
export const showWaiting = (text) => show([], h("p.empty", {}, text));

function errorList(errors) {
  const place = (field) => field && [button(field, () => editor.focus(field), { class: "link" }), ": "];
  return h(
    "ul",
    {},
    errors.map(({ field, message }) => h("li", {}, place(field), prose(message))),
  );
}

export function showProblem(heading, problem) {
  show(
    [],
    problem.status === 422
      ? notice("error", heading, errorList(problem.errors))
      : problemNotice(heading, problem),
  );
}

function heading(job, product, facts, ...actions) {
  const link = h("a", { href: jobLink(job.id), title: "The link to this job" }, `Job ${job.id.slice(0, 8)}`);
  const status = h("span.status", { "data-status": job.status, role: "status" }, job.status);
  return [
    h("div.heading", {}, h("h2", {}, product.title), status, h("span.actions", {}, actions)),
    h(
      "p.help",
      {},
      link,
      facts.filter(Boolean).map((fact) => ` · ${fact}`),
    ),
  ];
}

async function cancel(job) {
  try {
    await call(job.links.self, { method: "DELETE" });
  } catch (problem) {
    outcome.append(problemNotice("Not cancelled.", problem));
  }
}

/** Drawn once and then updated, so that Cancel keeps the focus. */
export function showProgress(job, product, away) {
  if (!byId("progress")) {
    const bar = h("progress", { id: "progress", max: 1, "aria-label": "Progress" });
    show(
      heading(
        job,
        product,
        [moment(job.created_at)],
        button("Cancel", () => cancel(job)),
      ),
      bar,
      h("p.help", { id: "doing" }),
    );
  }
  const status = byId("job").querySelector(".status");
  if (status.dataset.status !== job.status) status.textContent = status.dataset.status = job.status;
  byId("progress").value = job.progress;
  const doing =
    job.status === "queued" ? "Waiting for a worker." : `${Math.floor(job.progress * 100)}% done.`;
  byId("doing").textContent = away ? "The service does not answer; trying again." : doing;
}

function cautions(result) {
  const warnings =
    result.warnings.length > 0 &&
    h(
      "ul",
      {},
      result.warnings.map((text) => h("li", {}, prose(text))),
    );
  if (result.converged === false) {
    return notice(
      "error",
      "Not converged.",
      "The error is above the tolerance; do not quote these figures.",
      warnings,
    );
  }
  return warnings && notice("warning", result.warnings.length > 1 ? "Warnings" : "Warning", warnings);
}

function body(job, product, request) {
  if (job.status === "cancelled")
    return notice("warning", "Cancelled.", "Submit the request again to restart it.");
  if (job.status === "failed") return notice("error", "The job failed.", errorList(job.error.errors));
  if (job.kind === BATCH) return batchView(job, request);
  const node = { value: job.result, schema: product.resultSchema };
  return [cautions(job.result), headlineView(node, job.kind), surfacesView(job), figuresView(node)];
}

export function showEnded(job, product, request) {
  const seconds = job.started_at && (new Date(job.finished_at) - new Date(job.started_at)) / 1000;
  const took = job.cached ? "from the cache" : seconds > 0 && `${number(seconds, 2)} s`;
  const stem = `${job.kind}-${job.id.slice(0, 8)}`;
  const actions = job.result && [
    job.links.table && downloadButton("Table CSV", job.links.table, `${stem}.csv`),
    jsonButton("Result JSON", job, `${stem}.json`),
    downloadButton("Request JSON", job.links.request, `${stem}-request.json`),
  ];
  const facts = [moment(job.finished_at), took, `engine ${job.engine_version}`];
  show(heading(job, product, facts, actions), body(job, product, request));
}
