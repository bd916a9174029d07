// The card with a pixel's values, precisions and flags.

import { part } from "./api.js";
import { fill, h, iconButton, simulatedBadge } from "./dom.js";
import { capital, placeWords, timeWords } from "./words.js";

function valueWords({ value, precision, units }) {
  if (value == null) return "no value";
  const unit = units && units !== "°" ? ` ${units}` : units;
  if (!(precision > 0)) return value.toFixed(Math.abs(value) < 10 ? 2 : 1).replace("-", "−") + unit;
  const decimals = Math.min(Math.max(1 - Math.floor(Math.log10(precision)), 0), 3);
  return `${value.toFixed(decimals).replace("-", "−")} ± ${precision.toFixed(decimals)}${unit}`;
}

function flagWords(flags) {
  return Object.entries(flags).map(([product, names]) => {
    const words = names.map((name) => capital(name.replaceAll("_", " "))).join(", ");
    return h("p.flags", null, h("b", null, `${product} flags: `), words || "none");
  });
}

/** `reading` is the service's answer, or a sentence to show in its place. */
export function showReading(element, point, reading, layerId, close) {
  const known = typeof reading === "object";
  const place = known && reading.latitude != null ? [reading.latitude, reading.longitude] : point;
  const row = (value) =>
    h(
      "div",
      { class: value.layer === layerId && "shown" },
      h("dt", null, value.label),
      h("dd", null, valueWords(value)),
    );
  element.hidden = false;
  fill(
    element,
    h(
      "header",
      null,
      h("h2", null, placeWords(...place), " ", simulatedBadge(reading.simulated)),
      iconButton("close", "Close the pixel", close),
    ),
  );
  if (!known) return element.append(h("p.quiet", null, reading));
  const origin = reading.granule
    ? `${reading.instrument} · ${timeWords(reading.time)}`
    : "Mean over this grid cell";
  element.append(
    h("p.quiet", null, origin),
    h("p.quiet", { hidden: !reading.columns_from }, `Columns from ${reading.columns_from}`),
    h("dl", null, reading.values.map(row)),
    ...flagWords(reading.flags),
  );
  if (reading.granule) {
    const granule = h("a", { href: `#/granules/${part(reading.granule)}` }, "Granule");
    element.append(
      h(
        "p.flags",
        null,
        granule,
        ` · scanline ${reading.scanline}, ground pixel ${reading.ground_pixel}`,
      ),
    );
  }
}
