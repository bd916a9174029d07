// The data's tiles. Only a few are asked for at once, so that slow ones leave the browser a
// connection for alerts.

import { request } from "./api.js";
import { h } from "./dom.js";

const AT_ONCE = 4;
const waiting = [];
let running = 0;

function next() {
  while (running < AT_ONCE && waiting.length) {
    running++;
    waiting
      .shift()()
      .finally(() => {
        running--;
        next();
      });
  }
}

/** `url({x, y, z})` gives a tile's address. Fires Leaflet's "loading", "load" and "tileerror". */
export function dataLayer(url, pane) {
  const Layer = L.GridLayer.extend({
    createTile(tile, done) {
      const canvas = h("canvas.data-tile", { width: 256, height: 256 });
      waiting.push(async () => {
        if (!canvas.isConnected) return;
        try {
          const picture = await createImageBitmap(await (await request(url(tile))).blob());
          canvas.getContext("bitmaprenderer").transferFromImageBitmap(picture);
          if (canvas.isConnected) done(null, canvas);
        } catch (error) {
          if (canvas.isConnected) done(error, canvas);
        }
      });
      queueMicrotask(next);
      return canvas;
    },
  });
  return new Layer({ pane, updateWhenZooming: false });
}
