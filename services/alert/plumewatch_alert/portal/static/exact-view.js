// What an address asks of the map, and the address that will show the same map tomorrow.

import { copyButton } from "./clipboard.js";
import { link, route } from "./route.js";
import { isDay } from "./words.js";

/** @type {Record<string, string[]>} What shows the same thing for the other kind of instrument. */
const ALIKE = { aerosol: ["ash"], ash: ["aerosol"] };

/**
 * The end of the 24 hours that an address names, unless it names a day.
 * @param {View} view
 */
export function untilOf({ until = "", day }) {
  const sound = /^.{10}T\d\d:\d\d:\d\d(\.\d+)?Z$/.test(until) && isDay(until.slice(0, 10));
  return sound && Date.parse(until) > 0 && !isDay(day) ? until : null;
}

/**
 * The layer that was asked for if the scene has it, or else the nearest that it has.
 * @param {Scene} scene
 * @param {string} asked
 * @returns {Layer | undefined}
 */
export function layerFor({ layers }, asked = "") {
  const named = (/** @type {string} */ id) => layers.find((layer) => layer.id === id);
  return (
    [asked, ...(Object.hasOwn(ALIKE, asked) ? ALIKE[asked] : [])].map(named).find(Boolean) ??
    layers[0]
  );
}

/**
 * A button that copies the address of the map as it is now: its time, place and layer.
 * @param {() => {scene: Scene, layer?: Layer, at: string}} shownNow
 */
export function exactLink(shownNow) {
  const button = copyButton("Copy link", () => {
    const [{ scene, layer, at }, { view }] = [shownNow(), route()];
    const until = isDay(view.day) ? null : scene.end;
    return new URL(link("/", { ...view, until, at, layer: layer?.id }), location.href).href;
  });
  button.title = "A link to exactly this view, which does not move on with new data";
  return button;
}
