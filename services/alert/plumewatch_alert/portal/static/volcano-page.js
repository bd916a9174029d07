// One volcano: where it is, its events, and what it has emitted.

import { get, part } from "./api.js";
import { chart, instrumentKey } from "./charts.js";
import { card, fill, h, refill, simulatedBadge, turns } from "./dom.js";
import { emissionsCard } from "./emissions.js";
import { showLegend } from "./legend.js";
import { DataMap } from "./map.js";
import { setTitle } from "./news.js";
import { go, link, note, route } from "./route.js";
import { outlines, volcanoMarker } from "./shapes.js";
import { eventSection } from "./sidebar.js";
import { status } from "./status.js";
import { dayOf, dayWords, grouped, placeWords, timeWords } from "./words.js";

/** @typedef {Overpass & {event: string, simulated: boolean}} Sighting */

const ZOOM = 5;
const CARD_PADDING = 34;

/** @param {Volcano} volcano */
function heading(volcano) {
  const year = volcano.last_eruption;
  const facts = [
    volcano.country,
    placeWords(volcano.latitude, volcano.longitude),
    `summit ${grouped(volcano.elevation_m)} m`,
    `number ${volcano.number}`,
    year !== null && `last eruption in the catalogue ${year < 0 ? `${-year} BCE` : year}`,
  ];
  return [h("h1", null, volcano.name), h("p.quiet", null, facts.filter(Boolean).join(" · "))];
}

/**
 * @param {Sighting[]} overpasses
 * @param {number} width
 */
function history(overpasses, width) {
  const instruments = [...new Set(overpasses.map((one) => one.instrument))];
  return card(
    ["SO₂ mass of each overpass with an alert (kt) ", simulatedBadge(overpasses[0].simulated)],
    chart({
      width,
      overpasses,
      chosen: null,
      label: "Mass over time",
      none: "No overpass has a mass.",
      pointOf: (/** @type {Sighting} */ one) => ({
        value: one.so2_mass_kt,
        words: one.words.mass,
      }),
      linkOf: (/** @type {Sighting} */ one) =>
        link(`/events/${part(one.event)}`, { overpass: one.granules[0] }),
    }),
    h("div.keys", null, instruments.map(instrumentKey), h("span", null, "Times in UTC")),
  );
}

/**
 * @param {HTMLElement} element
 * @param {string} number
 * @returns {Page}
 */
export function volcanoPage(element, number) {
  const [top, list, bar, course] = [
    h("header"),
    h("div.card.lists"),
    h("header.overpass"),
    h("div"),
  ];
  const [frame, legend] = [h("div.frame"), h("div.legend")];
  const readingCard = h("div.reading", { hidden: true, role: "status" });
  const [emissions, turn] = [emissionsCard(number), turns()];
  /** @type {DataMap | undefined} */
  let map;
  element.className = "sheet";

  function layOut() {
    const side = h("section.card", null, bar, h("div.side", null, frame, legend), readingCard);
    const disclaimer = h("p.disclaimer", null, "Automatic retrieval. Not an official advisory.");
    fill(element, top, h("div.volcano", null, list, side), course, emissions.element, disclaimer);
    return new DataMap(frame, {
      label: "Map",
      readingCard,
      wheel: false,
      onMove: (/** @type {string} */ at) => note({ at }),
      onPick: (/** @type {string | null} */ pixel) => go({ pixel }),
    });
  }

  /** @param {View} view */
  async function update(view) {
    const current = turn();
    /** @type {{volcano: Volcano, events: EventSummary[], has_more: boolean, overpasses: Sighting[]}} */
    const { volcano, events, has_more, overpasses } = await get(`portal/volcanoes/${part(number)}`);
    const measured = overpasses.filter((one) => !one.simulated);
    const seen = measured.length ? measured : overpasses;
    const last = seen.at(-1);
    const day = last && dayOf(last.time);
    const selection = { period: day, simulated: last?.simulated };
    /** @type {[Scene, GeoJSON.FeatureCollection | undefined]} */
    const [scene, alerts] = await Promise.all([
      get("portal/scene", selection),
      last && get("v1/alerts", { event: last.event, start: `${day}T00:00:00Z` }),
    ]);
    if (!current()) return;
    map ??= layOut();
    setTitle(`${volcano.name} · Plumewatch`);
    fill(top, heading(volcano));
    emissions.update(status().changes);
    refill(
      list,
      eventSection("Events", events, "No eruption of this volcano has been seen in the data here."),
      has_more && h("p.none", null, `These are the first ${events.length}.`),
    );
    fill(course, last && history(seen, top.clientWidth - CARD_PADDING));

    const at = `${volcano.latitude.toFixed(2)},${volcano.longitude.toFixed(2)},${ZOOM}`;
    const simulation = last?.simulated && { instrument: last.instrument, simulated: true };
    const when = last ? `Last seen on ${dayWords(day)}` : `24 hours to ${timeWords(scene.end)}`;
    refill(
      bar,
      h("h2", null, scene.end ? when : "No data yet", " ", simulatedBadge(scene.simulated)),
      h(
        "a",
        { href: link("/", { volcano: number, day, at, ...simulation }), "data-key": "map" },
        "Open on the map",
      ),
    );
    if (!map.moveTo(route().view.at)) map.centre(volcano.latitude, volcano.longitude, ZOOM);
    const shapes = alerts?.features.map((alert) => alert.geometry) ?? [];
    map.showData(selection, scene.version, scene.layers[0]);
    map.draw("outlines", outlines(shapes));
    map.draw("volcano", volcanoMarker(volcano, volcano.name, shapes));
    map.showPixel(view.pixel);
    showLegend(legend, scene.layers[0], shapes.length ? [["outline", "Alert"]] : []);
  }

  function close() {
    turn();
    map?.close();
  }

  return { update, close };
}
