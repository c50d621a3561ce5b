// Calls the service. The key lives in this tab's session storage and goes only into the Authorization header.

import { save } from "./dom.js";

const KEY = "catprice-key";
const POLL_SECONDS = 0.4;

/** Tells of "key", when it is changed, and of "denied", when the service will not take it. */
export const access = new EventTarget();
export const hasKey = () => Boolean(sessionStorage.getItem(KEY));

export function setKey(key) {
  sessionStorage.setItem(KEY, key);
  access.dispatchEvent(new Event("key"));
}

/** Problem details as an exception. A status of 0 means that there was no answer. */
export class Problem extends Error {
  constructor({ status, detail, errors }) {
    super(detail);
    this.status = status;
    this.errors = errors ?? [{ field: "", message: detail }];
  }

  get passing() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

/** Relative to the page, so that the service may sit under a proxy's prefix. */
export const address = (path) => new URL(`.${path}`, document.baseURI).href;

export async function send(path, { headers = {}, ...options } = {}) {
  if (hasKey() && path.startsWith("/v1/")) headers.Authorization = `Bearer ${sessionStorage.getItem(KEY)}`;
  let answer;
  try {
    answer = await fetch(address(path), { headers, ...options });
  } catch {
    throw new Problem({ status: 0, detail: "The service does not answer; check that it is running." });
  }
  if (answer.ok) return answer;
  const { status } = answer;
  if (status === 401) {
    access.dispatchEvent(new Event("denied"));
    throw new Problem({
      status,
      detail: "The API key is missing or unknown; enter it at the top of the page.",
    });
  }
  const details = await answer.json().catch(() => ({}));
  throw new Problem({ detail: `The service answered ${status}.`, ...details, status });
}

export const call = async (path, options) => (await send(path, options)).json();

export const submit = (endpoint, body) =>
  call(`${endpoint}?wait=${POLL_SECONDS}`, {
    method: "POST",
    body,
    headers: { "Content-Type": "application/json" },
  });

export const isOpen = (job) => job.status === "queued" || job.status === "running";

/** Yields the job as it goes, the ended one last. It bears with a service that is away, and says so. */
export async function* follow(job) {
  yield { job };
  while (isOpen(job)) {
    try {
      job = await call(`${job.links.self}?wait=${POLL_SECONDS}`);
      yield { job };
    } catch (problem) {
      if (problem instanceof Problem && !problem.passing) throw problem;
      yield { job, away: true };
      await new Promise((resolve) => setTimeout(resolve, 1500));
    }
  }
}

/** A plain link could not send the key. */
export async function download(path, name) {
  save(name, await (await send(path)).blob());
}
