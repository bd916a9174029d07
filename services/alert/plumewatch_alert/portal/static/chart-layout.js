// Setting a chart's points apart, and drawing their ranges.

import { svg } from "./dom.js";

const ROOM = 12; // points of the screen; a symbol is 11 wide
const MOST_STEPS = 3;

/**
 * For each place, how far to the side it is drawn. Instruments on one satellite see a cloud at the
 * same minute, and often weigh it alike. In a crowd a point stays where it belongs.
 * @param {[number, number][]} places
 */
export function sidesteps(places) {
  /** @type {[number, number][]} */
  const taken = [];
  const steps = Array.from({ length: MOST_STEPS }, (_, n) => ROOM * (n % 2 ? (n + 1) / 2 : -n / 2));
  return places.map(([x, y]) => {
    const isFree = (/** @type {number} */ step) =>
      taken.every(([left, top]) => Math.hypot(x + step - left, y - top) > ROOM - 1);
    const step = steps.find(isFree) ?? 0;
    taken.push([x + step, y]);
    return step;
  });
}

/**
 * A point's range as an upright line. One with no upper bound is dotted, and goes to the top.
 * @param {[number, number | null]} range
 * @param {{x: number, y: (value: number) => number, top: number, bottom: number}} frame
 * @param {string} stroke
 */
export function whisker([low, high], { x, y, top, bottom }, stroke) {
  const d = `M${x} ${Math.min(y(low), bottom)}V${high === null ? top : Math.max(y(high), top)}`;
  return svg("path", { class: high === null ? "whisker open" : "whisker", d, stroke });
}
