// Keeping a chart's points from hiding each other.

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
