// The client's loss tables, and the example tables that a request names as "$file".

import { call, send } from "./api.js";
import { catalogue } from "./catalogue.js";
import { isObject } from "./schema.js";

/** Tells of "change" when `all` has been read again. */
export const datasets = Object.assign(new EventTarget(), { all: [] });

export async function refreshDatasets() {
  datasets.all = await call("/v1/datasets").then(
    (page) => page.datasets,
    () => [],
  );
  datasets.dispatchEvent(new Event("change"));
}

export async function upload(file, options) {
  const headers = { "Content-Type": "application/octet-stream" };
  const dataset = await call(`/v1/datasets?${new URLSearchParams(options)}`, {
    method: "POST",
    body: file,
    headers,
  });
  await refreshDatasets();
  return dataset;
}

export async function remove(id) {
  await send(`/v1/datasets/${id}`, { method: "DELETE" });
  await refreshDatasets();
}

const namesExampleTable = (key, value) =>
  (key === "id" || key === "dataset") && catalogue.tables.some((name) => value === `$${name}`);

/** A copy of the request with the example tables that it names uploaded, and their ids in place. */
export async function withExampleTables(value, key = "") {
  if (namesExampleTable(key, value)) {
    const name = value.slice(1);
    const file = await (await send(`/dashboard/tables/${encodeURIComponent(name)}`)).blob();
    return (await upload(file, { name })).id;
  }
  if (!Array.isArray(value) && !isObject(value)) return value;
  const entries = [];
  for (const [name, item] of Object.entries(value)) entries.push([name, await withExampleTables(item, name)]);
  return Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries);
}
