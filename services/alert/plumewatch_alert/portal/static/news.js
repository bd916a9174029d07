// Telling of alerts that arrive while the page is open, on whichever view it is.

import { get, part } from "./api.js";
import { h, iconButton, simulatedBadge } from "./dom.js";
import { massWords } from "./figures.js";
import { timeWords } from "./words.js";

const box = document.getElementById("news");
let known = null;
let title = "Plumewatch";

export function setTitle(text = title) {
  title = text;
  document.title = box.children.length ? `(${box.children.length}) New alert · ${title}` : title;
}

export function dismiss(eventId) {
  [...box.children].find((notice) => notice.dataset.event === eventId)?.remove();
  setTitle();
}

function announce(event, isFirst) {
  const ids = [event.id, ...event.aliases];
  const unread = [...box.children].filter((notice) => ids.includes(notice.dataset.event));
  const isNew = isFirst || unread.some((notice) => "new" in notice.dataset);
  const words = h(
    "a",
    { href: `#/events/${part(event.id)}` },
    h(
      "b",
      null,
      `${isNew ? "New alert" : "Seen again"}: ${event.words.source} `,
      simulatedBadge(event.simulated),
    ),
    h("span", null, `${massWords(event)} · ${timeWords(event.mass_seen?.time ?? event.end)}`),
  );
  ids.forEach(dismiss);
  box.prepend(
    h(
      "div.notice",
      { "data-event": event.id, "data-new": isNew },
      words,
      iconButton("close", "Dismiss", () => dismiss(event.id)),
    ),
  );
  setTitle();
}

export async function lookForNews() {
  const { events } = await get("v1/events", { state: "active", limit: 1000 });
  for (const event of known ? [...events].reverse() : []) {
    const before = [event.id, ...event.aliases].map((id) => known.get(id)).find(Boolean);
    const open = location.hash.startsWith(`#/events/${part(event.id)}`);
    if (!event.routine && !open && before?.overpass_count !== event.overpass_count)
      announce(event, !before);
  }
  known = new Map(events.map((event) => [event.id, event]));
}
