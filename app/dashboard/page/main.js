// Starts the page, and ties the pickers, the buttons and the address bar to the editor and the job on show.

import { access } from "./api.js";
import { BATCH, catalogue, loadCatalogue, productOfKind } from "./catalogue.js";
import { copyAsCurl } from "./curl.js";
import { refreshDatasets } from "./datasets.js";
import { byId, fill, h, problemNotice } from "./dom.js";
import { editor } from "./form/editor.js";
import { sweepOf } from "./form/sweep.js";
import { label } from "./format.js";
import { refreshJobs, startJobs } from "./jobs.js";
import { startKey } from "./key.js";
import { clearJob, openJob, price, withReadyRequest } from "./pricing.js";
import { blank } from "./schema.js";
import { startTables } from "./tables.js";

/** An example starts with surfaces, so that its result has plots. */
function loadExample(product, example) {
  const request = structuredClone(example?.request ?? blank(product.requestSchema));
  if (product.requestSchema.properties.surfaces) request.surfaces ??= {};
  editor.load(product, request);
  byId("example").value = example?.name ?? "";
}

function showProduct(product) {
  clearJob();
  if (!editor.resume(product)) loadExample(product, product.examples[0]);
}

function followAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  const product = productOfKind(wanted.get("product")) ?? catalogue.products[0];
  if (!wanted.has("job") || !editor.product) showProduct(product);
  if (wanted.has("job")) openJob(wanted.get("job"));
  refreshJobs();
}

function syncPickers() {
  const { product } = editor;
  byId("request").scrollTop = 0;
  byId("product").value = product.kind;
  byId("sweep").hidden = product.kind === BATCH;
  byId("submit").textContent = product.group === "prices" ? "Price" : "Run";
  const examples = product.examples.map(({ name }) => h("option", { value: name }, label(name)));
  fill(byId("example"), h("option", { value: "", hidden: true }, "Your request"), examples);
  byId("example").value = "";
}

function startPickers() {
  const groups = [...new Set(catalogue.products.map((product) => product.group))];
  const options = (group) =>
    catalogue.products
      .filter((each) => each.group === group)
      .map((each) => h("option", { value: each.kind }, each.title));
  fill(
    byId("product"),
    groups.map((group) => h("optgroup", { label: label(group) }, options(group))),
  );
  editor.addEventListener("load", syncPickers);
  editor.addEventListener("edit", () => (byId("example").value = ""));
  byId("product").addEventListener("change", ({ target }) => {
    history.pushState(null, "", `#product=${target.value}`);
    followAddress();
  });
  byId("example").addEventListener("change", ({ target }) => {
    const example = editor.product.examples.find(({ name }) => name === target.value);
    history.replaceState(null, "", `#product=${editor.product.kind}`);
    clearJob();
    loadExample(editor.product, example);
  });
}

function sweep() {
  if (!editor.isReadable()) return;
  const batch = sweepOf(editor.product, editor.request);
  history.pushState(null, "", `#product=${BATCH}`);
  clearJob();
  editor.load(productOfKind(BATCH), batch);
  editor.focus("vary");
}

function startActions() {
  byId("request").addEventListener("submit", (event) => {
    event.preventDefault();
    price();
  });
  document.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]"))
      return;
    event.preventDefault();
    byId("request").requestSubmit();
  });
  byId("sweep").addEventListener("click", sweep);
  byId("curl").addEventListener("click", () =>
    withReadyRequest(({ product, request }) => copyAsCurl(product.endpoint, request)),
  );
  window.addEventListener("hashchange", followAddress);
  access.addEventListener("key", () => {
    refreshDatasets();
    if (location.hash.startsWith("#job=") && !byId("job").hasChildNodes()) followAddress();
  });
}

startKey();
try {
  await loadCatalogue();
  startPickers();
  startActions();
  startTables();
  startJobs();
  refreshDatasets();
  followAddress();
} catch (problem) {
  fill(byId("outcome"), problemNotice("The dashboard could not start.", problem));
}
