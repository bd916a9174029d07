// What a forecaster can do to an event, and the log of what has been done.

import { ACTIONS, askForAction } from "./action-dialog.js";
import { badge, h } from "./dom.js";
import { status } from "./status.js";
import { timeWords } from "./words.js";

/** @param {EventRecord} event */
function buttons(event) {
  /** @type {(import("./action-dialog.js").ActionName | false)[]} */
  const offered = [
    !event.acknowledged && !event.dismissed && "acknowledge",
    "note",
    "set_source",
    "set_height",
    "set_ash",
    event.dismissed ? "reopen" : "dismiss",
  ];
  return offered.map(
    (name) =>
      name &&
      h(
        name === "acknowledge" ? "button.primary" : "button",
        { "data-key": name, onclick: () => askForAction(name, event, event.figures.words.source) },
        ACTIONS[name].label,
      ),
  );
}

/**
 * @param {EventRecord} event
 * @param {Action} action
 */
function logEntry(event, action) {
  const onclick = () => askForAction("undo", event, action.words, action.id);
  const undoable = !action.undone && action.action !== "undo";
  return h(
    "li.job",
    null,
    h(
      "div",
      null,
      h(
        "p",
        null,
        action.undone ? [h("s", null, action.words), " ", badge("Undone")] : action.words,
      ),
      h("p.quiet", null, timeWords(action.time)),
    ),
    undoable && h("button", { "data-key": action.id, onclick }, "Undo"),
  );
}

/** @param {EventRecord} event Only a running system takes actions. */
export function actionPanel(event) {
  const log = event.actions.map((action) => logEntry(event, action)).reverse();
  return (
    status().live &&
    h(
      "section.card.answer",
      { "aria-label": "Actions" },
      h("div.buttons", null, buttons(event)),
      log.length > 0 && h("ol", null, log),
    )
  );
}
