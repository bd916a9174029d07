// Where the map opens on the output of a run, which holds a few places and days and never grows old.

import { link } from "./route.js";
import { boundsOf } from "./shapes.js";
import { dayOf } from "./words.js";

const NEAR_DEG = 40;

/**
 * The address of the day of the last event, if the newest day has none to show.
 * @param {{events: EventSummary[], closed: EventSummary[]}} shown
 */
export function dayWithEvent({ events, closed }) {
  const last = closed.find((event) => !event.routine) ?? closed[0];
  if (events.length > 0 || !last) return null;
  const simulation = last.simulated && { instrument: last.view.instrument, simulated: true };
  return link("/", { day: dayOf(last.view.time), ...simulation });
}

/**
 * The bounds of the alerts, or else of what was observed; null if they lie all over the world.
 * @param {{alerts: GeoJSON.Feature[], scene: Scene}} shown
 */
export function smallExtent({ alerts, scene }) {
  const bounds = boundsOf(alerts.length ? alerts.map((one) => one.geometry) : scene.footprints);
  if (!bounds.isValid()) return null;
  const sides = [bounds.getNorth() - bounds.getSouth(), bounds.getEast() - bounds.getWest()];
  return Math.max(...sides) < NEAR_DEG ? bounds.pad(0.3) : null;
}
