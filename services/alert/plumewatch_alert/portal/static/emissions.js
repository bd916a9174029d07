// A volcano's emissions by day: the chart of `plumewatch emissions`.

import { address, part } from "./api.js";
import { card, download, fill, h } from "./dom.js";

/** @param {string} number */
export function emissionsCard(number) {
  const route = `v1/volcanoes/${part(number)}/emissions`;
  const remark = h("p.quiet", null, "Drawing…");
  const picture = h("img", {
    alt: "Chart of the SO₂ emitted on each day. The CSV has the same figures.",
    hidden: true,
    onload: () => show(""),
    onerror: () => show("The chart cannot be drawn now."),
  });
  const files = h(
    "div.downloads",
    null,
    download("CSV", "each day", `${route}.csv`, `emissions-${number}.csv`),
    download("PNG", "chart", `${route}.png`, `emissions-${number}.png`),
  );
  const chart = h("div.scroller.emissions", { tabindex: 0 }, picture);

  /** @param {string} trouble */
  function show(trouble) {
    fill(remark, trouble);
    picture.hidden = Boolean(trouble);
    chart.scrollLeft = chart.scrollWidth; // a narrow screen begins with the newest days
  }

  return {
    element: card("Emissions by day", remark, chart, files),

    /** @param {number} changes The chart is drawn again only when the data have changed. */
    update(changes) {
      const source = address(`${route}.png`, { changes });
      if (picture.getAttribute("src") !== source) picture.src = source;
    },
  };
}
