// The dialog in which loss tables are uploaded, inspected and deleted.

import { catalogue } from "./catalogue.js";
import { datasets, refreshDatasets, remove, upload } from "./datasets.js";
import { button, byId, fill, h, notice, problemNotice, prose, table } from "./dom.js";
import { clearErrors, placeErrors } from "./form/errors.js";
import { field } from "./form/fields.js";
import { Slot } from "./form/slot.js";
import { figure, moment } from "./format.js";

const BASICS = ["name", "years"];
const form = byId("upload");
let options;
let useTable;

/** `use`, if given, is told the id of each table uploaded. */
export function openTables(use) {
  useTable = use;
  resetForm();
  fill(byId("uploaded"));
  byId("tables").showModal();
  byId("file").focus();
  refreshDatasets();
}

/** What was said of one file must not carry over to the next. */
function resetForm() {
  form.reset();
  options = new Slot({ value: {}, edited: () => clearErrors(form) });
  const control = (name) => field(options.child(name), catalogue.uploadSchema[name]);
  fill(byId("upload-basics"), BASICS.map(control));
  fill(
    byId("upload-options"),
    Object.keys(catalogue.uploadSchema)
      .filter((name) => !BASICS.includes(name))
      .map(control),
  );
}

const notes = (dataset) =>
  h(
    "ul",
    {},
    dataset.notes.map((note) => h("li", {}, prose(note))),
  );

async function sendTable(event) {
  event.preventDefault();
  const [file] = byId("file").files;
  const use = useTable;
  clearErrors(form);
  byId("send-table").disabled = true;
  fill(byId("uploaded"), h("p", {}, h("progress"), ` Uploading and reading ${file.name}…`));
  try {
    const dataset = await upload(file, { name: file.name.slice(0, 200), ...options.value });
    const summary = `${figure(dataset.rows)} rows as ${dataset.format}; average annual loss ${figure(dataset.average_annual_loss)}.`;
    use?.(dataset.id);
    fill(
      byId("uploaded"),
      notice("good", `Read ${dataset.name}:`, summary, use && " The request now uses it.", notes(dataset)),
    );
    resetForm();
  } catch (problem) {
    fill(byId("uploaded"), problemNotice("Not uploaded.", problem));
    if (
      problem.errors?.some(
        ({ field }) => Object.hasOwn(catalogue.uploadSchema, field) && !BASICS.includes(field),
      )
    ) {
      byId("upload-more").open = true;
    }
    placeErrors(form, problem.errors ?? []);
  }
  byId("send-table").disabled = false;
}

async function confirmRemoval(dataset) {
  if (!confirm(`Delete ${dataset.name ?? dataset.id}?`)) return;
  try {
    await remove(dataset.id);
    fill(byId("uploaded"));
  } catch (problem) {
    fill(byId("uploaded"), problemNotice("Not deleted.", problem));
  }
}

function row(dataset) {
  const name = dataset.name ?? "Unnamed";
  const about = h("details", {}, h("summary", {}, name), h("code", {}, dataset.id), notes(dataset));
  const figures = [
    dataset.format,
    dataset.rows,
    dataset.years,
    dataset.event_rate,
    dataset.average_annual_loss,
  ];
  const cells = [...figures, moment(dataset.created_at)].map((value) => h("td.number", {}, figure(value)));
  const deleting = button("Delete", () => confirmRemoval(dataset), { "aria-label": `Delete ${name}` });
  return h("tr", {}, h("th", { scope: "row" }, about), cells, h("td", {}, deleting));
}

function showList() {
  const columns = ["Format", "Rows", "Years", "Events a year", "Average annual loss", "Uploaded", ""];
  const head = [h("th", {}, "Table"), columns.map((text) => h("th.number", {}, text))];
  fill(byId("table-list"), datasets.all.length > 0 && table(head, datasets.all.map(row)));
}

export function startTables() {
  form.addEventListener("submit", sendTable);
  datasets.addEventListener("change", showList);
  byId("open-tables").addEventListener("click", () => openTables());
  document.addEventListener("wants-table", (event) => openTables(event.detail));
}
