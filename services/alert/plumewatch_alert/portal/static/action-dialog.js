// The form in which a forecaster says what to do to an event, and who they are.

import { get, part, request } from "./api.js";
import { fill, h, setOptions, turns } from "./dom.js";
import { authorization } from "./token.js";
import { sourceWords } from "./words.js";

const NAME_KEY = "plumewatch-operator";
const SENDS = "Subscribers are told of the change. What was measured stays on the page.";

export const ACTIONS = {
  acknowledge: {
    label: "Acknowledge",
    effect: "This shows that someone has seen it. It lapses if the eruption grows.",
  },
  note: { label: "Add a note", effect: "The note is shown on the event." },
  set_source: {
    label: "Set the source",
    effect: "The event is renamed everywhere, and an update goes out at once.",
  },
  set_height: { label: "Set the height", effect: `The mass follows the height. ${SENDS}` },
  set_ash: { label: "Set the ash", effect: SENDS },
  dismiss: {
    label: "Dismiss",
    effect: "Those who were told get a cancellation. If the eruption grows, they are told again.",
  },
  reopen: { label: "Reopen", effect: "The event counts again." },
  undo: { label: "Undo", effect: "The action stays in the log, and no longer has any effect." },
};

/** @typedef {keyof typeof ACTIONS} ActionName */
/** @typedef {Pick<EventRecord, "id"> & Partial<EventRecord>} Target */

/** @type {(label: string, control: HTMLElement) => HTMLElement} */
const field = (label, control) => h("label", null, h("span", null, label), control);

/** @param {Target} event The candidates are offered first, and any volcano can be found. */
function sourceFields({ candidates = [] }) {
  const turn = turns();
  const select = h("select", { name: "volcano_number", required: true });
  const near = candidates.map((one) => [
    one.volcano_number,
    `${sourceWords(one)}, ${one.distance_km} km from the plume`,
  ]);
  const offer = (/** @type {unknown[][]} */ options) =>
    setOptions(select, options, options[0]?.[0]);
  const search = h("input", { type: "search", maxlength: 200, autocomplete: "off", oninput });
  async function oninput() {
    const [current, text] = [turn(), search.value.trim()];
    select.value = ""; // or Enter would send what was chosen before the search
    /** @type {Volcano[]} */
    const found = text ? await get("portal/volcanoes", { text }).catch(() => []) : [];
    if (current())
      offer(text ? found.map((one) => [one.number, `${one.name}, ${one.country}`]) : near);
  }
  offer(near);
  return [field("Volcano", select), field("Or find another", search)];
}

/**
 * @param {ActionName} action
 * @param {Target} event
 */
function valueFields(action, event) {
  if (action === "set_source") return sourceFields(event);
  if (action === "set_height") {
    const limits = { min: 0.1, max: 60, step: "any", required: true };
    const input = h("input", { name: "height_km", type: "number", ...limits });
    return [field("Height (km above sea level)", input)];
  }
  if (action !== "set_ash") return [];
  const select = h("select", { name: "ash_status" });
  const statuses = ["indicated", "possible", "none", "unknown"].map((status) => [status, status]);
  setOptions(select, statuses, event.figures?.ash_status);
  return [field("Ash", select)];
}

/**
 * Ask for the details and send them. The page is drawn again once the service has taken them.
 * @param {ActionName} action
 * @param {Target} event
 * @param {string} subject what the action is done to
 * @param {string} [undoes]
 */
export function askForAction(action, event, subject, undoes) {
  const { label, effect } = ACTIONS[action];
  const name = localStorage.getItem(NAME_KEY);
  const refusal = h("p.cause", { role: "alert" });
  const send = h("button.primary", null, label);
  const text = h("textarea", { name: "text", maxlength: 2000, required: action === "note" });
  const form = h(
    "form",
    { onsubmit },
    h("h2", null, `${label}: ${subject}`),
    h("p.quiet", null, effect),
    valueFields(action, event),
    field(action === "note" ? "Note" : "Why (optional)", text),
    field("Your name", h("input", { name: "by", value: name, maxlength: 100, required: true })),
    refusal,
    h(
      "div.actions",
      null,
      h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
      send,
    ),
  );
  const dialog = h("dialog.token", { "aria-label": label, onclose: () => dialog.remove() }, form);

  /** @param {SubmitEvent} submission */
  async function onsubmit(submission) {
    submission.preventDefault();
    const given = Object.fromEntries([...new FormData(form)].filter(([, value]) => value));
    send.disabled = true;
    try {
      await request(`v1/events/${part(event.id)}/actions`, {
        method: "POST",
        headers: { ...(await authorization()), "Content-Type": "application/json" },
        body: JSON.stringify({ ...given, action, undoes }),
      });
      localStorage.setItem(NAME_KEY, String(given.by));
      dialog.close();
      dispatchEvent(new Event("hashchange"));
    } catch (error) {
      fill(refusal, `Not done: ${/** @type {Error} */ (error).message}.`);
    }
    send.disabled = false;
  }

  document.body.appendChild(dialog).showModal();
}
