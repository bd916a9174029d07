// The API token: asked for when first needed, and forgotten when the tab is closed.

import { request } from "./api.js";
import { fill, h } from "./dom.js";
import { live } from "./live.js";

const KEY = "plumewatch-token";
let asking = null;

const headersFor = (token) => ({ Authorization: `Bearer ${token}` });

async function works(token) {
  if (!/^[\x20-\x7e]+$/.test(token ?? "")) return false;
  try {
    return Boolean(await request("portal/token", { method: "POST", headers: headersFor(token) }));
  } catch (error) {
    if (error.status === 401) return false;
    throw error;
  }
}

function ask() {
  const input = h("input", { id: "token", type: "password", autocomplete: "off", required: true });
  const refusal = h("p.cause", { role: "alert" });
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = h(
    "form",
    { onsubmit: submit },
    h("h2", null, "This needs the API token"),
    h(
      "p.quiet",
      null,
      "It is the system's PLUMEWATCH_API_TOKEN. This tab keeps it until it is closed.",
    ),
    h("label", { for: "token" }, "API token"),
    input,
    refusal,
    h("div.actions", null, cancel, h("button.primary", null, "Continue")),
  );
  const dialog = document.body.appendChild(
    h("dialog.token", { "aria-label": "Token needed" }, form),
  );

  async function submit(event) {
    event.preventDefault();
    const token = input.value.trim();
    const verdict = await works(token).catch((error) => error);
    if (verdict === true) dialog.close(token);
    else fill(refusal, verdict ? `Not checked: ${verdict.message}.` : "That token is wrong.");
  }

  dialog.showModal();
  return new Promise((settle) =>
    dialog.addEventListener("close", () => (dialog.remove(), settle(dialog.returnValue))),
  );
}

/** The headers for a request that writes. Throws if the token is needed and not given. */
export async function authorization() {
  if (!live.status.needs_token) return {};
  if (!(await works(sessionStorage.getItem(KEY)))) {
    const token = await (asking ??= ask());
    asking = null;
    if (!token) throw new Error("the API token was not given");
    sessionStorage.setItem(KEY, token);
  }
  return headersFor(sessionStorage.getItem(KEY));
}
