// Submits or opens a job and follows it. What is on show always knows the request that it answers.

import { call, follow, isOpen, submit } from "./api.js";
import { productOfKind } from "./catalogue.js";
import { withExampleTables } from "./datasets.js";
import { byId } from "./dom.js";
import { editor, fingerprint } from "./form/editor.js";
import { jobLink, refreshJobs } from "./jobs.js";
import { showEnded, showNothing, showProblem, showProgress, showWaiting } from "./result/view.js";

/** What is on show. A step that finds another in its place after waiting has been overtaken, and stops. */
let current = {};

const isStale = () => Boolean(current.asked) && current.asked.fingerprint !== editor.fingerprint;

function markStale() {
  const stale = isStale();
  byId("stale").hidden = !stale;
  byId("result").classList.toggle("stale", stale);
}

function begin() {
  current = {};
  markStale();
  return current;
}

export function clearJob() {
  begin();
  showNothing();
}

/** On a narrow screen the result lies below the form. */
function revealResult() {
  if (byId("result").offsetTop > byId("request").offsetTop) byId("result").scrollIntoView();
}

/** The editor's request with example tables uploaded. The editor gets their ids, unless it was edited meanwhile. */
async function readyRequest() {
  const { product, text, fingerprint: before } = editor;
  const request = await withExampleTables(editor.request);
  const ready = { product, request, text, fingerprint: fingerprint(product, request) };
  if (ready.fingerprint === before) return ready;
  if (editor.fingerprint === before) editor.replace(request);
  return { ...ready, text: JSON.stringify(request) };
}

export async function withReadyRequest(use) {
  if (!editor.isReadable()) return;
  try {
    await use(await readyRequest());
  } catch (problem) {
    begin();
    showProblem("The example table could not be uploaded.", problem);
  }
}

async function watch(turn, submitted, asked) {
  if (turn !== current) return;
  turn.asked = asked;
  markStale();
  refreshJobs();
  for await (const { job, away } of follow(submitted)) {
    if (turn !== current) return;
    if (isOpen(job)) {
      showProgress(job, asked.product, away);
    } else {
      showEnded(job, asked.product, asked.request);
      if (job.error && !isStale()) editor.showErrors(job.error.errors);
      refreshJobs();
    }
  }
}

export async function price() {
  if (!editor.isReadable()) return;
  const turn = begin();
  let asked;
  editor.showErrors([]);
  showWaiting("Submitting…");
  try {
    asked = await readyRequest();
    const job = await submit(asked.product.endpoint, asked.text);
    if (turn !== current) return;
    if (location.hash !== jobLink(job.id)) history.pushState(null, "", jobLink(job.id));
    revealResult();
    await watch(turn, job, asked);
  } catch (problem) {
    if (turn !== current) return;
    showProblem(turn.asked ? "The job was lost from sight." : "Not priced.", problem);
    if (!turn.asked) history.replaceState(null, "", `#product=${editor.product.kind}`);
    begin();
    const isAboutEditor = problem.status === 422 && asked?.fingerprint === editor.fingerprint;
    if (!(isAboutEditor && editor.showErrors(problem.errors, { focus: true }))) revealResult();
  }
}

export async function openJob(id) {
  const turn = begin();
  showWaiting("Opening the job…");
  try {
    if (!/^\w+$/.test(id)) throw new Error("This is not a job's id; check the link.");
    const [job, request] = await Promise.all([call(`/v1/jobs/${id}`), call(`/v1/jobs/${id}/request`)]);
    if (turn !== current) return;
    const product = productOfKind(job.kind);
    editor.load(product, request);
    revealResult();
    await watch(turn, job, { product, request, fingerprint: editor.fingerprint });
  } catch (problem) {
    if (turn !== current) return;
    begin();
    showProblem("The job cannot be shown.", problem);
  }
}

editor.addEventListener("edit", markStale);
editor.addEventListener("load", markStale);
byId("restore").addEventListener("click", () => {
  editor.load(current.asked.product, current.asked.request);
  byId("result").focus();
});
