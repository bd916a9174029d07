// Links to a granule's files.

import { part } from "./api.js";
import { download, h } from "./dom.js";

const PRODUCTS = { so2: "SO₂", aai: "aerosol index", iasi: "IASI" };

export function granuleFile({ id, files }, label, detail, name) {
  if (!files.includes(name)) return h("span.download.gone", null, `${label} ${detail}: not kept`);
  return download(label, detail, `v1/granules/${part(id)}/${name}`, `${id}-${name}`);
}

/** With several granules, each link says which it is. */
export function granuleFiles(granules) {
  return granules.map((granule, n) => {
    const which = granules.length > 1 ? `, part ${n + 1}` : "";
    return [
      Object.keys(PRODUCTS)
        .filter((kind) => granule.products.includes(kind))
        .map((kind) => granuleFile(granule, "netCDF", PRODUCTS[kind] + which, `${kind}.nc`)),
      granuleFile(granule, "PNG", `quicklook${which}`, "quicklook.png"),
    ];
  });
}
