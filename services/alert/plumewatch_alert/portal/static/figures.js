// An event's figures, each with the time at which it was measured. The service works them out and
// words them, so that the page cannot disagree with the mail.

import { badge, h } from "./dom.js";
import { capital, hourOf, shortDay } from "./words.js";

const SAME_PASS_MS = 10 * 60e3; // two instruments of one satellite

/** @param {string} time */
const briefTime = (time) => `${shortDay(time)} ${hourOf(time)} UTC`.replaceAll(" ", "\u00a0");

/** @param {Seen | null} seen */
const seenWords = (seen) => seen && `${seen.instrument}, ${briefTime(seen.time)}`;

/** @param {Figures} figures */
const hasAsh = ({ ash_status: status }) => status === "indicated" || status === "possible";

/** @param {Figures} figures */
export const massWords = ({ so2_mass_kt: mass, height_km: height, words }) =>
  mass === null && height === null ? capital(words.mass) : `SO₂ ${words.mass}`;

/** @param {EventHeading} event */
export function standingBadges(event) {
  return [
    event.withdrawn && badge("Withdrawn", "stale"),
    event.dismissed && badge("Dismissed", "stale"),
    event.acknowledged && badge("Acknowledged"),
  ];
}

/** @param {Figures} figures */
export const ashBadge = (figures) => hasAsh(figures) && badge(capital(figures.words.ash), "ash");

/**
 * For a list. A figure from an earlier overpass than the latest has its own time beside it.
 * @param {EventSummary} event
 */
export function listedFigures(event) {
  const earlier = (/** @type {Seen | null} */ seen) =>
    seen &&
    Date.parse(event.time) - Date.parse(seen.time) > SAME_PASS_MS &&
    h("span.quiet", null, ` · ${briefTime(seen.time)}`);
  const ashTime = !event.overrides.includes("ash") && hasAsh(event) && earlier(event.ash_seen);
  return h(
    "span.figures",
    null,
    h("span", null, massWords(event), earlier(event.mass_seen)),
    h(
      "span",
      null,
      `Height ${event.words.height}`,
      !event.overrides.includes("height") && earlier(event.height_seen),
    ),
    ashTime && h("span", null, capital(event.words.ash), ashTime),
  );
}

/**
 * @param {string} label
 * @param {string} value
 * @param {Child[]} details
 * @param {string | false} [kind]
 */
function figure(label, value, details, kind) {
  const lines = details.filter(Boolean).map((detail) => h("span.quiet", null, detail));
  return h(
    "div.card",
    { class: kind },
    h("dt", null, label),
    h("dd", null, h("b", null, capital(value)), lines),
  );
}

/** @param {EventFigures} figures */
export function summary(figures) {
  const { words, overrides } = figures;
  /** @type {(name: string, seen: Seen | null) => string | null} */
  const origin = (name, seen) => (overrides.includes(name) ? null : seenWords(seen));
  return [
    figure("SO₂ mass", words.mass, [words.mass_range, seenWords(figures.mass_seen)]),
    figure("Height", words.height, [words.height_range, origin("height", figures.height_seen)]),
    figure("Ash", words.ash, [origin("ash", figures.ash_seen)], hasAsh(figures) && "ash"),
    figure("Confidence", figures.confidence, ["that this is a volcanic cloud"]),
  ];
}

/** @param {[string, string | null][]} rows Those without words are left out. */
export function facts(rows) {
  const filled = rows.filter(([, text]) => text);
  const row = (/** @type {[string, string | null]} */ [label, text]) =>
    h("div", null, h("dt", null, label), h("dd", null, capital(text)));
  return filled.length > 0 && h("dl.facts", null, filled.map(row));
}

/** @param {Figures} figures What a reader of the figures must also know. */
export function doubts({ words }) {
  return facts([
    ["As measured", words.measured],
    ["Caveats", words.caveats.join("; ")],
  ]);
}

/** @param {Overpass} overpass */
export function overpassFacts({ words, reason, columns_from: origin }) {
  const withRange = (/** @type {string[]} */ ...parts) => parts.filter(Boolean).join("; ");
  return facts([
    ["SO₂ mass", withRange(words.mass, words.mass_range)],
    ["Height", withRange(words.height, words.height_range)],
    ["As measured", words.measured],
    ["Caveats", words.caveats.join("; ")],
    ["Left the vent", words.onset],
    ["Emitting", words.flux],
    ["Columns from", origin && `${origin}, not retrieved by Plumewatch`],
    ["Why it fired", reason],
  ]);
}
