// Where the winds may carry the SO2.

import { get } from "./api.js";
import { cells, fill, h, table, turns } from "./dom.js";
import { showLegend } from "./legend.js";
import { DataMap } from "./map.js";
import { boundsOf, markers, outlines, rings, wrap } from "./shapes.js";
import { status } from "./status.js";
import { flightLevel, hourOf, shortDay, timeWords } from "./words.js";

/** @typedef {{latitude: number, longitude: number}} Place */

export const FORECAST_KEY = ["forecast", "SO₂ forecast"];

/**
 * The corner that is farthest from where the cloud was seen, which is clear of earlier outlines.
 * @param {Forecast[]} pieces
 * @param {Place} seen
 * @returns {Place}
 */
function leadingCorner(pieces, seen) {
  const narrowing = Math.cos((seen.latitude * Math.PI) / 180);
  const away = (/** @type {number[]} */ [east, north]) =>
    Math.hypot(narrowing * wrap(east - seen.longitude), north - seen.latitude);
  /** @type {number[][]} */
  const corners = pieces.flatMap(({ outline }) => rings(outline)).flat();
  const [longitude, latitude] = corners.reduce((far, one) => (away(one) > away(far) ? one : far));
  return { latitude, longitude };
}

/**
 * Dashed outlines, each with its lead time.
 * @param {Forecast[]} forecasts
 * @param {Place} seen
 */
export function forecastLayer(forecasts, seen) {
  const leads = [...new Set(forecasts.map((one) => one.lead_hours))].map((hours) => {
    const corner = leadingCorner(
      forecasts.filter((one) => one.lead_hours === hours),
      seen,
    );
    return markers(corner, () => h("small.lead", null, `+${hours} h`), -1000);
  });
  return L.layerGroup([
    outlines(
      forecasts.map((one) => one.outline),
      "forecast",
    ),
    ...leads,
  ]);
}

/** @param {Forecast} forecast */
function row(forecast) {
  const levels = [forecast.flight_level_bottom, forecast.flight_level_top].map(flightLevel);
  const valid = `${shortDay(forecast.valid_time)} ${hourOf(forecast.valid_time)}`;
  return h("tr", null, cells(`+${forecast.lead_hours} h`, valid, levels.join(" to ")));
}

/** The forecast from one overpass, on a map of its own: it reaches far beyond the cloud. */
export function forecastCard() {
  const [top, frame, legend, bottom] = [h("div"), h("div.frame"), h("div.legend"), h("div")];
  const [side, turn] = [h("div.side", { hidden: true }, frame, legend), turns()];
  /** @type {DataMap | undefined} */
  let map;
  let drawn = "";

  /** @param {Overpass} overpass */
  async function update(overpass) {
    const [current, forecasts] = [turn(), overpass.winds?.forecasts ?? []];
    const from = `From ${overpass.instrument}, ${timeWords(overpass.time)}.`;
    const any = forecasts.length > 0;
    fill(top, h("p", null, any ? from : "There is none.", " ", overpass.words.winds));
    fill(
      bottom,
      any && table(["Lead", "Valid (UTC)", "Levels"], forecasts.map(row)),
      any && h("p.quiet", null, status().forecast_caveat),
    );
    side.hidden = !any;
    if (!any) return;
    const selection = { granule: overpass.granules };
    /** @type {Scene} */
    const scene = await get("portal/scene", selection);
    if (!current()) return;
    const quiet = { readingCard: null, wheel: false, onMove() {}, onPick() {} };
    map ??= new DataMap(frame, { label: "Forecast map", ...quiet });
    const shapes = [overpass.outline, ...forecasts.map((one) => one.outline)];
    if (drawn !== JSON.stringify(shapes)) map.fit(boundsOf(shapes, overpass.longitude));
    drawn = JSON.stringify(shapes);
    map.showData(selection, scene.version, scene.layers[0]);
    map.draw("outlines", outlines([overpass.outline]));
    map.draw("forecast", forecastLayer(forecasts, overpass));
    showLegend(legend, scene.layers[0], [["outline", "Alert"], FORECAST_KEY]);
  }

  function close() {
    turn();
    map?.close();
  }

  const element = h("section.card.outlook", null, h("h2", null, "Forecast"), top, side, bottom);
  return { element, update, close };
}
