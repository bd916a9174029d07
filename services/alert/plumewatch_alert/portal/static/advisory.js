// The draft that an advisory can be written from.

import { part, request } from "./api.js";
import { copyButton } from "./clipboard.js";
import { fill, h } from "./dom.js";

/** The card keeps its elements, so that new data do not undo a selection in unchanged text. */
export function advisoryCard() {
  const draft = h("pre", { tabindex: 0 });
  const button = copyButton("Copy the draft", () => draft.textContent);
  const heading = h("header", null, h("h2", null, "Advisory draft (unofficial)"), button);
  return {
    element: h("section.card.advisory", null, heading, draft),

    /** @param {{text?: string, error?: string}} answer */
    show({ text, error }) {
      const words = text ?? `There is no draft: ${error}.`;
      button.disabled = !text;
      if (draft.textContent !== words) fill(draft, words);
    },
  };
}

/** @param {EventRecord} event Without its draft, the rest of an event's page is still shown. */
export async function getAdvisory({ id }) {
  try {
    return { text: await (await request(`v1/events/${part(id)}/advisory.txt`)).text() };
  } catch (error) {
    return { error: /** @type {Error} */ (error).message };
  }
}
