// What the next shift must know: open events, messages that have not gone, and what is silent.

import { askForAction } from "./action-dialog.js";
import { get, part } from "./api.js";
import { badge, card, fill, h, refill, turns } from "./dom.js";
import { feedLine } from "./feeds.js";
import { live } from "./live.js";
import { setTitle } from "./news.js";
import { eventItem } from "./sidebar.js";
import { status } from "./status.js";
import { capital, timeWords } from "./words.js";

/**
 * @param {string} title
 * @param {Child[]} items
 * @param {string} none
 */
function section(title, items, none) {
  return items.length
    ? card(`${title} (${items.length})`, h("ul", null, items))
    : card(title, h("p.none", null, none));
}

/** @param {EventSummary} event */
function unacknowledged(event) {
  const item = eventItem(event);
  const onclick = () => askForAction("acknowledge", event, event.words.source);
  item.append(h("button", { "data-key": `acknowledge ${event.id}`, onclick }, "Acknowledge"));
  return item;
}

/**
 * @param {{event: string, headline: string}} message
 * @param {Child[]} details
 */
function messageItem({ event, headline }, ...details) {
  const name = h("a", { href: `#/events/${part(event)}` }, headline);
  return h("li.job", null, h("div", null, name, h("p.quiet", null, details)));
}

/** @param {Handover} handover */
function sections({ events, held, messages, feeds, instruments }) {
  const needsSomeone = (/** @type {EventSummary} */ one) => !one.acknowledged && !one.routine;
  const silent = instruments
    .filter((one) => one.silent)
    .map(
      ({ instrument, newest }) => `${instrument}: the newest data are from ${timeWords(newest)}`,
    );
  const faults = [...status().problems, ...silent].map((fault) =>
    h("li.cause", null, capital(fault)),
  );
  const unsent = messages.map((one) =>
    messageItem(
      one,
      badge(capital(one.state), one.state === "failed" ? "ash" : "stale"),
      ` ${capital(one.channel)} to ${one.subscription}, ${timeWords(one.created)}. ${one.error ?? ""}`,
    ),
  );
  return [
    section("Not acknowledged", events.filter(needsSomeone).map(unacknowledged), "None."),
    section(
      "Other open events",
      events.filter((one) => !needsSomeone(one)).map(eventItem),
      "None.",
    ),
    section("Messages that have not arrived", unsent, "None has failed or is being tried again."),
    section(
      "Held updates",
      held.map((one) => messageItem(one, `Due at ${timeWords(one.due)}`)),
      "None is held back.",
    ),
    section(
      "Silent or failing",
      [...faults, ...feeds.map(feedLine)],
      "No service, instrument or feed.",
    ),
  ];
}

/**
 * @param {HTMLElement} element
 * @returns {Page}
 */
export function handoverPage(element) {
  if (!status().live) {
    const cause = "only a running system has a handover; see plumewatch up";
    throw Object.assign(new Error(cause), { status: 404 });
  }
  const [when, lists] = [h("p.quiet"), h("div.stack.handover")];
  const [turn, closing] = [turns(), new AbortController()];
  let drawn = "";
  element.className = "sheet narrow";
  fill(element, h("header", null, h("h1", null, "Handover"), when), lists);
  setTitle("Handover · Plumewatch");

  async function update() {
    const current = turn();
    /** @type {Handover} */
    const handover = await get("v1/handover");
    if (!current()) return;
    fill(when, `As of ${timeWords(handover.time)}`);
    const content = JSON.stringify([{ ...handover, time: null }, status().problems]);
    if (content !== drawn) refill(lists, sections(handover));
    drawn = content;
  }

  // Messages fail and feeds fall silent without any change in the data.
  const again = () => dispatchEvent(new Event("hashchange"));
  live.addEventListener("status", again, { signal: closing.signal });

  function close() {
    turn();
    closing.abort();
  }

  return { update, close };
}
