// Land under the data; coasts, borders, a graticule and volcanoes over it. All are drawn as tiles,
// which repeat around the Earth.

import { fixed, volcanoes } from "./api.js";
import { h } from "./dom.js";

const TILE = 256;
const RECENT_YEARS = 100;
const COLOURS = { land: "#b5b9ba", coast: "#59646e", border: "#59646e70", graticule: "#3c4a5620" };

/** Web Mercator, from 0 to 1. */
export function project(latitude, longitude) {
  const radians = (Math.max(Math.min(latitude, 86), -86) * Math.PI) / 180;
  return [longitude / 360 + 0.5, 0.5 - Math.asinh(Math.tan(radians)) / (2 * Math.PI)];
}

function decode(steps, perDegree) {
  const points = new Float64Array(steps.length);
  const box = [1, 1, 0, 0];
  for (let n = 0, east = 0, north = 0; n < steps.length; n += 2) {
    const [x, y] = project((north += steps[n + 1]) / perDegree, (east += steps[n]) / perDegree);
    points[n] = x;
    points[n + 1] = y;
    box[0] = Math.min(box[0], x);
    box[1] = Math.min(box[1], y);
    box[2] = Math.max(box[2], x);
    box[3] = Math.max(box[3], y);
  }
  return { points, box };
}

const geography = fixed("basemap", ({ coasts, borders, steps_per_degree: perDegree }) => ({
  coasts: coasts.map((steps) => decode(steps, perDegree)),
  borders: borders.map((steps) => decode(steps, perDegree)),
}));

// These take longest to come, so they are asked for at once. A tile asks again after a failure.
for (const load of [geography, volcanoes]) load().catch(() => null);

/** The lines as one path, without points that the tile cannot show. `open` skips the antimeridian. */
function trace(pen, lines, { x: column, y: row, z: zoom }, open) {
  const size = TILE * 2 ** zoom;
  const [left, top] = [column * TILE, row * TILE];
  const outside = (x, y) =>
    (x < -2) | ((x > TILE + 2) << 1) | ((y < -2) << 2) | ((y > TILE + 2) << 3);
  pen.beginPath();
  for (const { points, box } of lines) {
    if (zoom < 4 && (box[2] - box[0] + box[3] - box[1]) * size < (open ? 1.5 : 4)) continue;
    if (
      outside(box[0] * size - left, box[1] * size - top) &
      outside(box[2] * size - left, box[3] * size - top)
    )
      continue;
    let [lastX, lastY] = [points[0] * size - left, points[1] * size - top];
    pen.moveTo(lastX, lastY);
    for (let n = 2; n < points.length; n += 2) {
      const x = points[n] * size - left;
      const y = points[n + 1] * size - top;
      const onSeam = points[n] % 1 === 0;
      if (n + 2 < points.length && !onSeam) {
        if (Math.abs(x - lastX) + Math.abs(y - lastY) < 2) continue;
        const next = outside(points[n + 2] * size - left, points[n + 3] * size - top);
        if (outside(lastX, lastY) & outside(x, y) & next) continue;
      }
      if (open && onSeam && points[n - 2] % 1 === 0) pen.moveTo(x, y);
      else pen.lineTo(x, y);
      lastX = x;
      lastY = y;
    }
  }
}

function drawnLayer(pane, load, draw) {
  const Layer = L.GridLayer.extend({
    createTile(tile, done) {
      const name = `${tile.z}/${tile.x}/${tile.y}`;
      const density = Math.min(devicePixelRatio, 2);
      const canvas = h("canvas", {
        width: Math.round(TILE * density),
        height: Math.round(TILE * density),
      });
      load().then((content) => {
        const pen = canvas.getContext("2d");
        const twin = this.drawn.get(name); // on another copy of the Earth
        if (twin?.width === canvas.width) pen.drawImage(twin, 0, 0);
        else {
          pen.scale(canvas.width / TILE, canvas.width / TILE);
          draw(pen, tile, content);
          if (tile.z <= 2) this.drawn.set(name, canvas);
        }
        done(null, canvas);
      }, done);
      return canvas;
    },
  });
  return Object.assign(new Layer({ pane }), { drawn: new Map() });
}

function place({ x, y, z }, latitude, longitude) {
  const [across, down] = project(latitude, longitude);
  return [(across * 2 ** z - x) * TILE, (down * 2 ** z - y) * TILE];
}

function stroke(pen, colour, width) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "bevel" }).stroke();
}

export const graticuleStep = (zoom) => [90, 60, 30, 20, 10, 5, 2, 1][Math.min(zoom, 7)];

function drawGraticule(pen, tile) {
  pen.beginPath();
  for (let degrees = -180; degrees < 180; degrees += graticuleStep(tile.z)) {
    const [x, y] = place(tile, degrees, degrees).map((value) => Math.floor(value) + 0.5);
    if (x >= 0 && x <= TILE) pen.rect(x, -9, 2 * TILE, 2 * TILE);
    if (y >= 0 && y <= TILE && Math.abs(degrees) < 85) pen.rect(-9, y, 2 * TILE, 2 * TILE);
  }
  stroke(pen, COLOURS.graticule, 1);
}

export const landLayer = (pane) =>
  drawnLayer(pane, geography, (pen, tile, { coasts }) => {
    trace(pen, coasts, tile, false);
    Object.assign(pen, { fillStyle: COLOURS.land }).fill("evenodd");
  });

export const lineLayer = (pane) =>
  drawnLayer(pane, geography, (pen, tile, { coasts, borders }) => {
    drawGraticule(pen, tile);
    trace(pen, borders, tile, true);
    stroke(pen, COLOURS.border, 0.6);
    trace(pen, coasts, tile, true);
    stroke(pen, COLOURS.coast, tile.z < 4 ? 0.5 : 0.8);
  });

const isRecent = (volcano) =>
  (volcano.last_eruption ?? -Infinity) >= new Date().getUTCFullYear() - RECENT_YEARS;

/** From afar, only those that have erupted in the last century. */
export const isDrawn = (volcano, zoom) => zoom >= 5 || isRecent(volcano);

export const volcanoLayer = (pane) =>
  drawnLayer(pane, volcanoes, (pen, tile, list) => {
    const size = [1.5, 1.8, 2.2, 3, 4][tile.z] ?? 5;
    const world = TILE * 2 ** tile.z;
    for (const volcano of list.filter((one) => isDrawn(one, tile.z)).reverse()) {
      const [across, y] = place(tile, volcano.latitude, volcano.longitude);
      for (const x of [across - world, across, across + world]) {
        if (Math.max(Math.abs(x - TILE / 2), Math.abs(y - TILE / 2)) > TILE / 2 + 8) continue;
        pen.beginPath();
        [
          [0, -1],
          [1, 0.75],
          [-1, 0.75],
        ].forEach(([right, down]) => pen.lineTo(x + right * size, y + down * size));
        pen.closePath();
        Object.assign(pen, { fillStyle: isRecent(volcano) ? "#4a545e" : "#ffffff" }).fill();
        if (tile.z >= 4) stroke(pen, isRecent(volcano) ? "#ffffff" : "#4a545e", 0.9);
      }
    }
  });
