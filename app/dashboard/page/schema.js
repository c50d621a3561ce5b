// Reads the JSON Schemas of the OpenAPI document.

let definitions = {};

export function define(schemas) {
  definitions = schemas;
}

export const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const isNumeric = (schema) => schema.type === "number" || schema.type === "integer";

/** The plain schemas that a value other than null may follow: no reference and no union at the top. */
export function variants(schema = {}) {
  const members = schema.$ref ? [definitions[schema.$ref.split("/").pop()]] : (schema.anyOf ?? schema.oneOf);
  if (!members) return schema.type === "null" ? [] : [schema];
  return members.flatMap(variants).map((variant) => ({ "x-unit": schema["x-unit"], ...variant }));
}

export const itemSchema = (schema, place = 0) => ({
  "x-unit": schema["x-unit"],
  ...(schema.prefixItems?.[place] ?? schema.items),
});

/** The values that a schema lists, if it does. */
export const literals = (schema = {}) => ("const" in schema ? [schema.const] : schema.enum);
export const tags = (schema) => literals(schema.properties?.type);

/** Whether the value has the variant's shape. Its bounds are for the service to check. */
export function fits(value, variant) {
  if (literals(variant)) return literals(variant).includes(value);
  if (isNumeric(variant)) return typeof value === "number";
  if (variant.type === "object") return isObject(value) && (tags(variant)?.includes(value.type) ?? true);
  if (variant.type !== "array") return variant.type === undefined || typeof value === variant.type;
  return Array.isArray(value);
}

export const variantFor = (value, schema) => variants(schema).find((variant) => fits(value, variant)) ?? {};

export function unitOf(schema) {
  const [variant = {}] = variants(schema);
  return variant.type === "array" ? unitOf(itemSchema(variant)) : variant["x-unit"];
}

/** The least value of a schema. Numbers and text stay blank: a made-up figure could get priced. */
export function blank(schema) {
  const [variant = {}] = variants(schema);
  if (variant.type === "array")
    return variant.minItems && isObject(blank(variant.items)) ? [blank(variant.items)] : [];
  if (variant.type !== "object") return literals(variant)?.[0];
  return Object.fromEntries((variant.required ?? []).map((name) => [name, blank(variant.properties[name])]));
}

export const isRows = (value) => Array.isArray(value) && isObject(value[0]);

/** The direct parts of an object or a list, each with its path, unit and description. */
export function parts({ value, schema, path = "" }) {
  const variant = variantFor(value, schema);
  return Object.entries(value).map(([name, item]) => {
    const part = Array.isArray(value) ? itemSchema(variant, name) : (variant.properties?.[name] ?? {});
    const { description } = part;
    return {
      name,
      path: path ? `${path}.${name}` : name,
      value: item,
      schema: part,
      unit: unitOf(part),
      description,
    };
  });
}

/** Every part at any depth, down to those that are `whole`. */
export const leaves = (node, whole = () => false) =>
  parts(node).flatMap((part) =>
    typeof part.value === "object" && part.value !== null && !whole(part) ? leaves(part, whole) : [part],
  );
