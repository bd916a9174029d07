// Outlines and markers, drawn on each copy of the Earth so that no seam shows.

import { part } from "./api.js";
import { h } from "./dom.js";
import { sourceWords } from "./words.js";

const TURNS = [-360, 0, 360];
export const wrap = (longitude) => longitude - 360 * Math.round(longitude / 360);

function rings(geometry) {
  return { Polygon: geometry?.coordinates, MultiPolygon: geometry?.coordinates?.flat() }[geometry?.type] ?? [];
}

/** A ring in pieces, without the edges along which it was cut at the antimeridian. */
function uncut(ring) {
  const pieces = [[]];
  ring.forEach(([longitude, latitude], n) => {
    if (Math.abs(longitude) === 180 && Math.abs(ring[n - 1]?.[0]) === 180) pieces.push([]);
    pieces.at(-1).push([latitude, longitude]);
  });
  return pieces.filter((piece) => piece.length > 1);
}

/** Lines of [latitude, longitude]. The style sheet gives each `className` its looks. */
export function lines(pieces, className) {
  const copies = TURNS.flatMap((turn) => pieces.map((piece) => piece.map(([north, east]) => [north, east + turn])));
  return L.polyline(copies, { className, interactive: false, smoothFactor: 0.6 });
}

export const outlines = (geometries) => lines(geometries.flatMap(rings).flatMap(uncut), "outline");

export function boxes(features) {
  return lines(features.flatMap(({ geometry }) => rings(geometry)).map((ring) => ring.map(([x, y]) => [y, x])), "box");
}

/** The bounds of geometries, taken the short way round from `longitude`. */
export function boundsOf(geometries, longitude) {
  const points = geometries.flatMap(rings).flat();
  const middle = longitude ?? points[0]?.[0];
  return L.latLngBounds(points.map(([east, north]) => [north, middle + wrap(east - middle)]));
}

function markers({ latitude, longitude }, content, zIndexOffset) {
  const copy = (turn) => {
    const icon = L.divIcon({ html: content(), className: "pin", iconSize: [0, 0] });
    return L.marker([latitude, longitude + turn], { icon, keyboard: false, zIndexOffset });
  };
  return L.layerGroup(TURNS.map(copy));
}

/** The list of events is the keyboard's way to these. */
export function eventMarkers(events) {
  const one = (event, rank) => {
    const kind = event.routine ? "routine" : event.ash ? "ash" : "gas";
    const attributes = { href: `#/events/${part(event.id)}`, tabindex: -1, "aria-hidden": "true" };
    const content = () => h(`a.event-pin.${kind}`, attributes, h("span", null, sourceWords(event)));
    return markers(event, content, 1000 * (events.length - rank));
  };
  return L.layerGroup(events.map(one));
}

export const volcanoMarker = (place, name) => markers(place, () => h("div.volcano-pin", null, h("span", null, name)), 0);

/** Hide each label that would lie over a more important one. */
export function thinLabels(container) {
  const labels = [...container.querySelectorAll(".event-pin:not(.routine) span")];
  const measured = labels.map((label) => [label, label.getBoundingClientRect()]);
  const taken = [];
  for (const [label, box] of measured) {
    const covered = taken.some((b) => b.left < box.right && box.left < b.right && b.top < box.bottom && box.top < b.bottom);
    label.classList.toggle("covered", covered);
    if (!covered) taken.push(box);
  }
}
