// Requests as text.

import { isObject } from "../schema.js";

/** JSON.parse reads 1e999 as infinity, which would be written back as null and so mean "the default". */
export function parse(text) {
  return JSON.parse(text, (_, value) => {
    if (value === Infinity || value === -Infinity) throw new SyntaxError("A number is too large");
    return value;
  });
}

/** Indented JSON in which a list of plain values keeps to one line. */
export function pretty(value, indent = "") {
  const inner = `${indent}  `;
  const block = (open, lines, close) => `${open}\n${inner}${lines.join(`,\n${inner}`)}\n${indent}${close}`;
  if (Array.isArray(value)) {
    const items = value.map((item) => pretty(item, inner));
    return value.some((item) => item && typeof item === "object")
      ? block("[", items, "]")
      : `[${items.join(", ")}]`;
  }
  if (!isObject(value)) return JSON.stringify(value ?? null);
  const given = Object.entries(value).filter(([, item]) => item !== undefined);
  return given.length
    ? block(
        "{",
        given.map(([key, item]) => `${JSON.stringify(key)}: ${pretty(item, inner)}`),
        "}",
      )
    : "{}";
}
