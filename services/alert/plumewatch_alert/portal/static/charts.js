// An event's mass and height over time. Instruments differ in both colour and shape.

import { sidesteps, whisker } from "./chart-layout.js";
import { h, svg } from "./dom.js";
import { DAY_MS, HOUR_MS, figures, hourOf, shortDay, timeWords } from "./words.js";

const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#444444"]; // Okabe and Ito
const SHAPES = [
  "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0",
  "M-4-4h8v8h-8z",
  "M0-5.5L5.5 0L0 5.5L-5.5 0z",
  "M0-5L5 4H-5z",
  "M0 5L5-4H-5z",
  "M-5-5L5 0L-5 5z",
];
const USUAL = ["GOME-2", "IASI", "TROPOMI", "OMI", "SCIAMACHY"];
const [HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [190, 44, 16, 14, 38];

const styleOf = (instrument) =>
  USUAL.includes(instrument) ? USUAL.indexOf(instrument) : USUAL.length;

function symbol(instrument, attributes) {
  const colour = COLOURS[styleOf(instrument)];
  return svg("path", {
    d: SHAPES[styleOf(instrument)],
    fill: colour,
    stroke: colour,
    ...attributes,
  });
}

export function instrumentKey(instrument) {
  return h(
    "span.key",
    null,
    svg(
      "svg",
      { viewBox: "-6 -6 12 12", width: 11, height: 11, "aria-hidden": "true" },
      symbol(instrument),
    ),
    instrument,
  );
}

/** From zero; or in powers of ten, when the values span more than two. */
function valueAxis(values) {
  const [least, most] = [Math.min(...values), Math.max(...values, 1e-3)];
  if (least > 0 && most / least > 100) {
    const [low, high] = [Math.floor(Math.log10(least)), Math.ceil(Math.log10(most))];
    const ticks = Array.from({ length: high - low + 1 }, (_, n) => 10 ** (low + n));
    return { ticks, share: (value) => (Math.log10(value) - low) / (high - low) };
  }
  const unit = 10 ** Math.floor(Math.log10(most / 4));
  const step = [1, 2, 5, 10, 20]
    .map((factor) => factor * unit)
    .find((one) => (1.1 * most) / one <= 4);
  const count = Math.ceil((1.1 * most) / step);
  return {
    ticks: Array.from({ length: count + 1 }, (_, n) => n * step),
    share: (value) => value / (count * step),
  };
}

function timeAxis(times, most) {
  const margin = Math.max((times.at(-1) - times[0]) * 0.06, 2 * HOUR_MS);
  const [start, end] = [times[0] - margin, times.at(-1) + margin];
  const steps = [1, 2, 3, 6, 12, 24, 48, 96, 168, 336, 720, 2160, 8760].map(
    (hours) => hours * HOUR_MS,
  );
  const step = steps.find((one) => (end - start) / one <= most) ?? steps.at(-1);
  const first = Math.ceil(start / step) * step;
  const ticks = Array.from(
    { length: Math.floor((end - first) / step) + 1 },
    (_, n) => first + n * step,
  );
  return { ticks, hourly: step < DAY_MS, share: (time) => (time - start) / (end - start) };
}

/** `pointOf(overpass)` gives `{value, words, atLeast}` or null; `linkOf` gives its address. */
export function chart({ width, label, overpasses, chosen, pointOf, linkOf, none }) {
  const points = overpasses
    .map((overpass) => ({ overpass, ...pointOf(overpass) }))
    .filter(({ value }) => value != null);
  if (!points.length) return h("p.none", null, none);
  const across = timeAxis(
    overpasses.map(({ time }) => Date.parse(time)),
    (width - LEFT) / 70,
  );
  const up = valueAxis(points.flatMap(({ value, range }) => [value, range?.[1] ?? value]));
  const x = (time) => LEFT + across.share(new Date(time)) * (width - LEFT - RIGHT);
  const y = (value) => HEIGHT - BOTTOM - up.share(value) * (HEIGHT - TOP - BOTTOM);
  const text = (left, top, anchor, words) =>
    svg("text", { x: left, y: top, "text-anchor": anchor }, words);

  const grid = up.ticks.map((value) => [
    svg("path", { class: "rule", d: `M${LEFT} ${y(value)}H${width - RIGHT}` }),
    text(LEFT - 8, y(value) + 4, "end", figures(value)),
  ]);
  const yearOf = (time) => String(new Date(time).getUTCFullYear());
  const times = across.ticks.map((time, n) => [
    svg("path", { class: "rule", d: `M${x(time)} ${HEIGHT - BOTTOM}v5` }),
    text(x(time), HEIGHT - BOTTOM + 18, "middle", across.hourly ? hourOf(time) : shortDay(time)),
    across.hourly &&
      (n === 0 || time % DAY_MS === 0) &&
      text(x(time), HEIGHT - BOTTOM + 32, "middle", shortDay(time)),
    !across.hourly &&
      (n === 0 || yearOf(time) !== yearOf(across.ticks[n - 1])) &&
      text(x(time), HEIGHT - BOTTOM + 32, "middle", yearOf(time)),
  ]);
  const courseOf = (overpass) => JSON.stringify([overpass.instrument, overpass.event]);
  const courses = [...new Set(points.map(({ overpass }) => courseOf(overpass)))].map(
    (key) => {
      const [instrument] = JSON.parse(key);
      const own = points.filter(
        ({ overpass, atLeast }) => courseOf(overpass) === key && !atLeast,
      );
      const course = own.map(({ overpass, value }) => `${x(overpass.time)},${y(value)}`).join(" ");
      return svg("polyline", {
        class: "course",
        points: course,
        stroke: COLOURS[styleOf(instrument)],
      });
    },
  );
  const aside = sidesteps(points.map(({ overpass, value }) => [x(overpass.time), y(value)]));
  const whiskers = points.map(({ overpass, range }, n) => {
    const frame = { x: x(overpass.time) + aside[n], y, top: TOP, bottom: HEIGHT - BOTTOM };
    return range && whisker(range, frame, COLOURS[styleOf(overpass.instrument)]);
  });
  const marks = points.map(({ overpass, value, words, atLeast }, n) =>
    svg(
      "a",
      { href: linkOf(overpass), tabindex: -1, class: "point" },
      svg("title", null, `${overpass.instrument}, ${timeWords(overpass.time)}: ${words}`),
      svg(
        "g",
        { transform: `translate(${x(overpass.time) + aside[n]} ${y(value)})` },
        svg("circle", { r: 10, class: overpass === chosen ? "halo chosen" : "halo" }),
        atLeast &&
          svg("path", {
            d: "M0-4v-10m-3 3l3-3l3 3",
            fill: "none",
            stroke: COLOURS[styleOf(overpass.instrument)],
          }),
        symbol(overpass.instrument, atLeast ? { fill: "#fff" } : {}),
      ),
    ),
  );
  const description = `${label}. The table of overpasses has the same figures.`;
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": description },
    grid,
    times,
    courses,
    whiskers,
    marks,
  );
}
