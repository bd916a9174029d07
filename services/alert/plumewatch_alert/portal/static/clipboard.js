// Copying text, also where the portal is served without HTTPS and so has no clipboard interface.

import { fill, h } from "./dom.js";

const SAID_FOR_MS = 2500;

/** @param {string} text */
async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    const focused = /** @type {HTMLElement | null} */ (document.activeElement);
    const field = document.body.appendChild(h("textarea.unseen", null, text));
    field.select();
    const copied = document.execCommand("copy");
    field.remove();
    focused?.focus({ preventScroll: true });
    return copied;
  }
}

/**
 * A button that says whether it has copied.
 * @param {string} label
 * @param {() => string} textOf
 * @returns {HTMLButtonElement}
 */
export function copyButton(label, textOf) {
  const button = h("button", { type: "button", "aria-live": "polite", onclick }, label);
  async function onclick() {
    fill(button, (await copy(textOf())) ? "Copied" : "Not copied");
    setTimeout(() => fill(button, label), SAID_FOR_MS);
  }
  return button;
}
