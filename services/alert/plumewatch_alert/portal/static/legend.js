// The key to a layer's colours.

import { fill, h } from "./dom.js";

// What is clean is translucent on the map; here it is shown as over the sea.
const swatch = (colour) => h("i.swatch", null, h("i", { style: { background: colour } }));
const stripes = (colour) =>
  `repeating-linear-gradient(135deg, ${colour} 0 1.5px, #fec550 1.5px 5px)`;
const entry = (mark, text) => h("span.key", null, mark, text);

export function showLegend(element, layer, extras = []) {
  element.hidden = !layer;
  if (!layer) return;
  const { steps, colours } = layer.scale;
  const title = `${layer.label} (${layer.units || "no unit"})`;
  const ramp = colours.map((colour, n) =>
    h("span", null, swatch(colour), n > 0 && h("small", null, String(steps[n - 1]))),
  );
  const clean = layer.nothing ?? (colours[0].length > 7 && `Observed, under ${steps[0]}`);
  fill(
    element,
    h("b", null, title),
    h(
      "div.ramp",
      { role: "img", "aria-label": `Colour steps at ${steps.join(", ")} ${layer.units}` },
      ramp,
    ),
    h(
      "div.keys",
      null,
      entry(swatch("transparent"), "Not observed"),
      clean && entry(swatch("#ffffffb4"), clean),
      layer.marked &&
        entry(
          swatch(layer.product === "aai" ? stripes(layer.marked_colour) : layer.marked_colour),
          layer.marked,
        ),
      extras.map(([kind, text]) => entry(h(`i.mark.${kind}`), text)),
    ),
  );
}

/** Options for a select of layers. */
export function layerOptions(layers) {
  return layers.map(({ id, label, product }) => [
    id,
    label,
    product === "all" ? undefined : product === "iasi" ? "Infrared" : "Ultraviolet",
  ]);
}
