// The field for the API key.

import { access, hasKey, setKey } from "./api.js";
import { byId } from "./dom.js";

function say(text, isFault = false) {
  byId("key-state").textContent = text;
  byId("key").setAttribute("aria-invalid", isFault);
}

export function startKey() {
  const showState = () => say(hasKey() ? "A key is set for this tab." : "");
  access.addEventListener("denied", () =>
    say(hasKey() ? "This key is not known." : "This service needs a key.", true),
  );
  byId("key-form").addEventListener("submit", (event) => {
    event.preventDefault();
    const key = byId("key").value.trim();
    if (!/^[!-~]*$/.test(key)) return say("A key has only visible ASCII characters.", true);
    byId("key").value = "";
    setKey(key);
    showState();
  });
  showState();
}
