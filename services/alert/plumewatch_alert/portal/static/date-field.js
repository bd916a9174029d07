// Typing a day, for one that is many months away.

import { h } from "./dom.js";
import { isDay } from "./words.js";

/**
 * A text field, because the browser's own date field is ordered by its locale and takes the arrows.
 * @param {(day: string) => void} onPick
 * @returns {HTMLFormElement}
 */
export function dateField(onPick) {
  /** @type {HTMLInputElement} */
  const input = h("input", {
    "aria-label": "Date",
    placeholder: "YYYY-MM-DD",
    autocomplete: "off",
    oninput: () => input.setCustomValidity(""),
  });

  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    const [, ...parts] = input.value.trim().match(/^(\d{4})\D?(\d\d?)\D?(\d\d?)$/) ?? [];
    const day = parts.map((part) => part.padStart(2, "0")).join("-");
    if (isDay(day)) {
      input.value = "";
      onPick(day);
    } else {
      input.setCustomValidity("Give a day as year, month and day, such as 2008-08-08.");
      input.reportValidity();
    }
  }

  return h("form.date-field", { onsubmit }, input, h("button", null, "Go"));
}
