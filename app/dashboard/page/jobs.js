// The live list of the client's jobs.

import { access, call } from "./api.js";
import { productOfKind } from "./catalogue.js";
import { byId, h } from "./dom.js";
import { moment } from "./format.js";

const REFRESH_MILLISECONDS = 2000;
const PAGE = 25;
const MOST = 1000;
const list = byId("job-list");
let limit = PAGE;
let latest = 0;
let timer;

export const jobLink = (id) => `#job=${id}`;
const statusText = (job) =>
  job.status === "running" ? `running ${Math.floor(job.progress * 100)}%` : job.status;

function newItem(job) {
  const title = productOfKind(job.kind)?.title ?? job.kind;
  const link = h(
    "a",
    { href: jobLink(job.id) },
    h("span.title", {}, title),
    h("span.status"),
    h("span.help"),
  );
  return h("li", { "data-id": job.id }, link);
}

/** Items stay in the document, so that a refresh takes neither the focus nor a click. */
function show(jobs) {
  const ids = new Set(jobs.map((job) => job.id));
  for (const item of [...list.children]) if (!ids.has(item.dataset.id)) item.remove();
  const items = new Map([...list.children].map((item) => [item.dataset.id, item]));
  jobs.forEach((job, place) => {
    const item = items.get(job.id) ?? newItem(job);
    if (list.children[place] !== item) list.insertBefore(item, list.children[place] ?? null);
    item.firstChild.setAttribute("aria-current", location.hash === jobLink(job.id));
    item.querySelector(".status").dataset.status = job.status;
    item.querySelector(".status").textContent = statusText(job);
    item.querySelector(".help").textContent = `${moment(job.created_at)} · ${job.id.slice(0, 8)}`;
  });
}

export async function refreshJobs() {
  clearTimeout(timer);
  if (document.hidden) return;
  const turn = ++latest;
  const page = await call(`/v1/jobs?limit=${limit}`).catch((problem) => ({ problem }));
  if (turn !== latest) return;
  if (page.jobs || !page.problem.passing) show(page.jobs ?? []);
  byId("jobs-state").textContent = page.problem?.message ?? (page.jobs.length ? "" : "None yet.");
  byId("more-jobs").hidden = !page.next_cursor || limit >= MOST;
  if (page.problem?.status !== 401) timer = setTimeout(refreshJobs, REFRESH_MILLISECONDS);
}

export function startJobs() {
  access.addEventListener("key", refreshJobs);
  document.addEventListener("visibilitychange", refreshJobs);
  byId("more-jobs").addEventListener("click", () => {
    limit = Math.min(2 * limit, MOST);
    refreshJobs();
  });
  refreshJobs();
}
