// Outlines and markers, drawn on each copy of the Earth so that no seam shows.

import { part } from "./api.js";
import { h } from "./dom.js";
import { kindOf } from "./words.js";

const TURNS = [-360, 0, 360];
export const wrap = (longitude) => longitude - 360 * Math.round(longitude / 360);

export function rings(geometry) {
  return (
    { Polygon: geometry?.coordinates, MultiPolygon: geometry?.coordinates?.flat() }[
      geometry?.type
    ] ?? []
  );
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
  const copies = TURNS.flatMap((turn) =>
    pieces.map((piece) => piece.map(([north, east]) => [north, east + turn])),
  );
  return L.polyline(copies, { className, interactive: false, smoothFactor: 0.6 });
}

export const outlines = (geometries, className = "outline") =>
  lines(geometries.flatMap(rings).flatMap(uncut), className);

export function boxes(features) {
  return lines(
    features.flatMap(({ geometry }) => rings(geometry)).map((ring) => ring.map(([x, y]) => [y, x])),
    "box",
  );
}

/** The bounds of geometries, taken the short way round from `longitude`. */
export function boundsOf(geometries, longitude) {
  const points = geometries.flatMap(rings).flat();
  const middle = longitude ?? points[0]?.[0];
  return L.latLngBounds(points.map(([east, north]) => [north, middle + wrap(east - middle)]));
}

export function markers({ latitude, longitude }, content, zIndexOffset) {
  const copy = (turn) => {
    const icon = L.divIcon({ html: content(), className: "pin", iconSize: [0, 0] });
    return L.marker([latitude, longitude + turn], { icon, keyboard: false, zIndexOffset });
  };
  return L.layerGroup(TURNS.map(copy));
}

const CORNERS = ["ne", "nw", "se", "sw"];

/** A label that would rather stand on the side of `place` away from these outlines. */
function label(text, place, geometries) {
  const bounds = boundsOf(geometries, place.longitude);
  const { lat, lng } = bounds.isValid() ? bounds.getCenter() : { lat: -90, lng: -360 };
  const corner = (lat > place.latitude ? "s" : "n") + (lng > place.longitude ? "w" : "e");
  return text && h("span", { "data-wish": corner, "data-corner": corner }, text);
}

/** The list of events is the keyboard's way to these. */
export function eventMarkers(events, alerts) {
  const one = (event, rank) => {
    const own = alerts
      .filter(({ properties }) => properties.event === event.id)
      .map(({ geometry }) => geometry);
    const attributes = {
      href: `#/events/${part(event.id)}`,
      tabindex: -1,
      "aria-hidden": "true",
      "data-rank": rank,
      "data-simulated": event.simulated,
    };
    const name = (event.simulated ? "Simulated: " : "") + event.words.source;
    const content = () => h(`a.event-pin.${kindOf(event)}`, attributes, label(name, event, own));
    return markers(event, content, 1000 * (events.length - rank));
  };
  return L.layerGroup(events.map(one));
}

export function volcanoMarker(place, name, geometries = []) {
  return markers(place, () => h("div.volcano-pin", null, label(name, place, geometries)), 0);
}

/** Turn each event's label to where it hides no marker and no more important label, or hide it. */
export function arrangeLabels(container) {
  const pins = [...container.querySelectorAll(".event-pin:not(.routine)")].sort(
    (a, b) => a.dataset.rank - b.dataset.rank,
  );
  const taken = pins.map((pin) => pin.getBoundingClientRect());
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  for (const { firstChild: words } of pins) {
    const free = [words.dataset.wish, ...CORNERS].some((corner) => {
      words.dataset.corner = corner;
      const box = words.getBoundingClientRect();
      return !taken.some((other) => meet(box, other)) && taken.push(box);
    });
    words.classList.toggle("covered", !free);
  }
}
