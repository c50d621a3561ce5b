// The form of a batch, whose `request` follows the schema of its endpoint.

import { catalogue, productAt } from "../catalogue.js";
import { button, h, select } from "../dom.js";
import { isObject, parts, variants } from "../schema.js";
import { field, objectFields } from "./fields.js";
import { jsonInput, numbersInput } from "./inputs.js";
import { group, row } from "./layout.js";

const LONGEST_LIST = 50;

/** A batch that starts from a request, with nothing varied yet. Its members need no surfaces. */
export function sweepOf(product, { surfaces, ...request }) {
  return { endpoint: product.endpoint, request, vary: {} };
}

/** The numbers of a request by path: those given, and those left to a default. */
function numbersIn(node) {
  const given = node.value.length > LONGEST_LIST ? [] : parts(node);
  const [variant] = variants(node.schema).filter((each) => each.properties?.type?.const === node.value.type);
  const defaults = Object.entries(variant?.properties ?? {})
    .filter(([name, schema]) => typeof schema.default === "number" && !(name in node.value))
    .map(([name, schema]) => ({ path: node.path ? `${node.path}.${name}` : name, value: schema.default }));
  const within = (part) =>
    typeof part.value === "number"
      ? [part]
      : part.value && typeof part.value === "object"
        ? numbersIn(part)
        : [];
  return [...given.flatMap(within), ...defaults];
}

const around = (value) => [
  ...new Set([0.5, 0.75, 1, 1.25, 1.5].map((factor) => Number((value * factor).toPrecision(12)))),
];

function varyField(slot, schema, numbers) {
  const vary = slot.value ?? {};
  const rows = Object.keys(vary).map((path) => {
    const values = slot.child(path);
    const isNumbers = Array.isArray(values.value) && values.value.every((item) => typeof item === "number");
    const unit = numbers.find((each) => each.path === path)?.unit;
    const removing = button("Remove", () => values.reshape(undefined, slot.path), {
      "aria-label": `Stop varying ${path}`,
    });
    return row(values, { title: path }, isNumbers ? numbersInput(values, unit) : jsonInput(values), removing);
  });
  const free = numbers.filter(({ path }) => !Object.hasOwn(vary, path));
  const picker = select(
    free.map(({ path }) => [path, path]),
    "",
    () => {},
    { "aria-label": "Field to vary" },
  );
  const add = () => {
    const { path, value } = free[picker.selectedIndex];
    slot.reshape({ ...slot.value, [path]: around(value) }, `${slot.path}.${path}`);
  };
  return group(slot, schema, [], [rows, free.length > 0 && h("p.adding", {}, picker, button("Vary", add))]);
}

export function batchFields(root, schema) {
  const product = productAt(root.value.endpoint);
  const [endpoint, request, vary] = ["endpoint", "request", "vary"].map((name) => root.child(name));
  const isGrid =
    product && isObject(request.value) && isObject(vary.value ?? {}) && root.value.requests == null;
  if (!isGrid) return objectFields(root, schema);
  const choose = (chosen) => {
    const other = productAt(chosen);
    Object.assign(root.value, sweepOf(other, structuredClone(other.examples[0]?.request ?? {})));
    endpoint.reshape(chosen);
  };
  const offered = catalogue.products.filter((each) =>
    schema.properties.endpoint.enum.includes(each.endpoint),
  );
  const { description } = schema.properties.request;
  return [
    row(
      endpoint,
      { title: "Product of the members" },
      select(
        offered.map((each) => [each.endpoint, each.title]),
        product.endpoint,
        choose,
      ),
    ),
    varyField(
      vary,
      { description: schema.properties.vary.description },
      numbersIn({ value: request.value, schema: product.requestSchema }),
    ),
    field(request, { ...product.requestSchema, description }, { required: true }),
    objectFields(root, schema, ["endpoint", "request", "requests", "vary"]),
  ];
}
