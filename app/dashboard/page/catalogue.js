// What the service offers: its catalogue, joined with the schemas of its OpenAPI document.

import { call } from "./api.js";
import { define, variants } from "./schema.js";

export const BATCH = "batch";
export const catalogue = { products: [], tables: [], uploadSchema: {} };

export const productOfKind = (kind) => catalogue.products.find((product) => product.kind === kind);
export const productAt = (endpoint) => catalogue.products.find((product) => product.endpoint === endpoint);

const body = (part) => variants(part.content["application/json"].schema)[0];

export async function loadCatalogue() {
  const [openapi, { products, tables }] = await Promise.all([call("/openapi.json"), call("/catalogue")]);
  define(openapi.components.schemas);
  catalogue.tables = tables;
  catalogue.products = products.map((product) => {
    const operation = openapi.paths[product.endpoint].post;
    return {
      ...product,
      group: operation.tags[0],
      title: operation.summary,
      description: operation.description,
      requestSchema: body(operation.requestBody),
      resultSchema: body(operation.responses[200]).properties.result,
    };
  });
  const { parameters } = openapi.paths["/v1/datasets"].post;
  catalogue.uploadSchema = Object.fromEntries(parameters.map(({ name, schema }) => [name, schema]));
}
