// What stands beside the map: events, and how fresh each instrument is.

import { part } from "./api.js";
import { badge, h, simulatedBadge } from "./dom.js";
import { ashBadge, listedFigures, standingBadges } from "./figures.js";
import { isStale, live, now } from "./live.js";
import { ageWords, kindOf, timeWords } from "./words.js";

export function eventItem(event) {
  return h(
    "li",
    null,
    h(
      `a.event.${kindOf(event)}`,
      { href: `#/events/${part(event.id)}`, "data-key": event.id },
      h(
        "span.name",
        null,
        h("b", null, event.words.source),
        ashBadge(event),
        standingBadges(event),
        simulatedBadge(event.simulated),
      ),
      listedFigures(event),
      h("span.quiet", null, `${timeWords(event.end)} · ${event.confidence} confidence`),
    ),
  );
}

/** Routine degassing is set apart, so that it does not bury an eruption. */
export function eventSection(title, events, none, action) {
  const measuredFirst = [...events].sort((a, b) => a.simulated - b.simulated);
  const [notable, routine] = [false, true].map((wanted) =>
    measuredFirst.filter((event) => event.routine === wanted),
  );
  return h(
    "section",
    { "aria-label": title },
    h(
      "header",
      null,
      h("h2", null, title),
      action ?? (notable.length > 0 && h("span.count", null, String(notable.length))),
    ),
    notable.length ? h("ol.events", null, notable.map(eventItem)) : h("p.none", null, none),
    routine.length > 0 && [
      h("h3", null, `Routine degassing (${routine.length})`),
      h("ol.events", null, routine.map(eventItem)),
    ],
  );
}

export function freshness() {
  const { instruments, live: running } = live.status;
  const row = (one) => {
    const state = !running || one.simulated ? "still" : isStale(one) ? "stale" : "live";
    const age = one.end && running ? ageWords(now() - Date.parse(one.end)) : "";
    const name = h(
      `span.connection.${state}`,
      null,
      h("b", null, one.instrument),
      state === "stale" && badge("Stale", "stale"),
      simulatedBadge(one.simulated),
    );
    return h(
      "li",
      { title: timeWords(one.end) },
      name,
      h("span.quiet", null, age || timeWords(one.end)),
    );
  };
  return (
    instruments.length > 0 && [h("h2", null, "Newest data"), h("ul", null, instruments.map(row))]
  );
}

export function welcome() {
  const way = (words, command) => h("li", null, words, command && h("code", null, command));
  const here = new URL(".", location).href.replace(/\/$/, "");
  const ways = live.status.live
    ? [
        way([
          "Drop a satellite file on this page, or ",
          h("a", { href: "#/files" }, "choose one"),
          ".",
        ]),
        way(
          "Copy files into the inbox folder, or send them:",
          `plumewatch submit FILE --url ${here}`,
        ),
        way("To try it out, send a simulated eruption:", `plumewatch demo --url ${here}`),
      ]
    : [way("Process satellite files into this folder:", "plumewatch run FILE... -o OUT")];
  const sources =
    "Plumewatch reads spectra from GOME-2, OMI, SCIAMACHY, TROPOMI and IASI, and level-2 SO₂.";
  return h(
    "section.welcome",
    null,
    h("h2", null, "No data yet"),
    h("p", null, sources),
    h("ol", null, ways),
  );
}
