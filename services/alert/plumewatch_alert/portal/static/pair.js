// Two maps of the same granules that move together: SO2 beside the aerosol or ash index.

import { get } from "./api.js";
import { fill, h, setOptions, turns } from "./dom.js";
import { layerOptions, showLegend } from "./legend.js";
import { DataMap } from "./map.js";
import { go, note, route } from "./route.js";
import { boundsOf, outlines, volcanoMarker } from "./shapes.js";

const SIDES = [
  { key: "layer", label: "Left", usual: ["so2", "iasi", "aerosol"] },
  { key: "beside", label: "Right", usual: ["aerosol", "ash", "height", "cloud"] },
];

/** `element` must be on the page. */
export function mapPair(element) {
  const turn = turns();
  const remark = h("p.gap", { hidden: true });
  let framedFor = null;
  const sides = SIDES.map((side) => {
    const select = h("select", {
      "aria-label": `${side.label} layer`,
      onchange: () => go({ [side.key]: select.value }),
    });
    // A pixel's card has all its values, so the second map only outlines the pixel.
    const readingCard = h("div.reading", { hidden: true, role: "status" });
    return { ...side, select, readingCard, frame: h("div.frame"), legend: h("div.legend") };
  });
  const figures = sides.map(({ select, frame, legend }) =>
    h("div.side", null, select, frame, legend),
  );
  fill(element, remark, h("div.pair", null, figures), sides[0].readingCard);
  for (const side of sides) {
    side.map = new DataMap(side.frame, {
      label: `${side.label} map`,
      readingCard: side.readingCard,
      wheel: false, // it scrolls the page
      onPick: (pixel) => go({ pixel }),
      onMove(at) {
        sides.find((other) => other !== side).map.moveTo(at);
        note({ at });
      },
    });
  }

  /** The maps frame `around`, unless the address says where they are. */
  async function update(view, { granules, shapes, ash, around, longitude, volcano }) {
    const [current, selection] = [turn(), { granule: granules }];
    const scene = await get("portal/scene", selection);
    if (!current()) return;
    remark.hidden = !scene.lacking;
    fill(
      remark,
      "Some of these pixels are no longer kept, or cannot be read. The PNG shows them as they were.",
    );
    // An agency's map may have nothing to set beside its SO2.
    const beside = [view.beside, ...SIDES[1].usual];
    figures[1].hidden = !scene.layers.some(({ id }) => beside.includes(id));
    const keys = [shapes.length && ["outline", "Alert"], ash.length && ["ash", "Ash signal"]];
    const bounds = boundsOf(around, longitude);
    if (
      volcano &&
      bounds.isValid() &&
      bounds.pad(1).contains([volcano.latitude, volcano.longitude])
    )
      bounds.extend([volcano.latitude, volcano.longitude]);
    for (const { key, usual, select, legend, map } of sides) {
      if (select.parentNode.hidden) continue;
      if (!map.moveTo(route().view.at) && framedFor !== String(granules)) {
        if (bounds.isValid()) map.fit(bounds);
        else map.centre(0, 0, 0);
      }
      const layer = [view[key], ...usual]
        .map((id) => scene.layers.find((one) => one.id === id))
        .find(Boolean);
      setOptions(select, layerOptions(scene.layers), layer?.id);
      showLegend(legend, layer, keys.filter(Boolean));
      map.showData(selection, scene.version, layer);
      map.draw("outlines", outlines(shapes));
      map.draw("ash", outlines(ash, "ash"));
      map.draw("volcano", volcano && volcanoMarker(volcano, volcano.name, shapes));
      map.showPixel(view.pixel);
    }
    framedFor = String(granules);
  }

  function close() {
    turn();
    for (const side of sides) side.map.close();
  }

  return { update, close };
}
