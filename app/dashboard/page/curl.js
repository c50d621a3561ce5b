// A request as a command for a POSIX shell.

import { address, hasKey } from "./api.js";
import { byId } from "./dom.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

// JSON.stringify leaves these as they are, and a terminal would obey or hide them.
const INVISIBLE = /[\u007f-\u009f\u200b-\u200f\u2028-\u202e\u2066-\u2069]/g;
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

function command(endpoint, request) {
  const lines = [
    `curl -sS ${quoted(address(`${endpoint}?wait=60`))}`,
    hasKey() && '-H "Authorization: Bearer $CATPRICE_API_KEY"',
    "-H 'Content-Type: application/json'",
    `--data-raw ${quoted(JSON.stringify(request).replace(INVISIBLE, escaped))}`,
  ];
  return lines.filter(Boolean).join(" \\\n  ");
}

/** Shows the command too, as a page served over plain HTTP has no clipboard. */
export async function copyAsCurl(endpoint, request) {
  const text = byId("command-text");
  text.value = command(endpoint, request);
  byId("command").showModal();
  text.focus();
  text.select();
  let state = "Copied.";
  try {
    await navigator.clipboard.writeText(text.value);
  } catch {
    state = "Press Ctrl+C to copy it.";
  }
  byId("command-state").textContent = hasKey() ? `${state} It takes your key from CATPRICE_API_KEY.` : state;
}
