// One granule's result, which is where an upload ends.

import { get, part } from "./api.js";
import { card, cells, fill, h, refill, simulatedBadge, table, turns } from "./dom.js";
import { granuleFile, granuleFiles } from "./downloads.js";
import { askIngest } from "./ingest.js";
import { live } from "./live.js";
import { dismiss, setTitle } from "./news.js";
import { mapPair } from "./pair.js";
import { link } from "./route.js";
import { amount, ashWords, counted, heightWords, sourceWords, spanWords } from "./words.js";

function alertTable(alerts) {
  const row = ({ properties: said }) => {
    const event = h(
      "a",
      {
        href: link(`/events/${part(said.event)}`, { overpass: said.granule }),
        "data-key": said.id,
      },
      sourceWords(said),
    );
    const confidence = [said.confidence, said.routine && ", routine"];
    return h(
      "tr",
      null,
      cells(
        event,
        amount(said.so2_mass_kt, "kt"),
        heightWords(said),
        ashWords({ ash: said.ash, ash_doubtful: said.evidence?.firm_ash === false }),
        confidence,
      ),
    );
  };
  if (!alerts.length)
    return card(
      "No alert",
      h("p.none", null, "No volcanic plume in this granule raised an alert."),
    );
  return card(
    counted(alerts.length, "alert"),
    table(["Event", "SO₂ mass", "Height", "Ash", "Confidence"], alerts.map(row)),
  );
}

export function granulePage(element, id) {
  const [top, found, maps, files, turn] = [
    h("header"),
    h("div"),
    h("section.card"),
    h("div"),
    turns(),
  ];
  element.className = "sheet";
  let [pair, status] = [null, null];

  function showTop(granule) {
    const facts = [
      granule.start ? spanWords(granule.start, granule.end) : "time unknown",
      status?.file_name,
      id,
    ];
    fill(
      top,
      h(
        "div.title",
        null,
        h("h1", null, `${granule.instrument} granule`),
        simulatedBadge(granule.simulated),
      ),
      h("p.quiet", null, facts.filter(Boolean).join(" · ")),
      status?.error &&
        h(
          "p.gap",
          null,
          `Part of it failed: ${status.error} `,
          h("a", { href: "#/files" }, "Retry"),
        ),
      status?.remarks?.map((remark) => h("p.quiet", null, remark)),
    );
  }

  async function update(view) {
    const current = turn();
    const granule = await get(`portal/granules/${part(id)}`);
    const { features: alerts } = await get("v1/alerts", { granule: id });
    if (!current()) return;
    if (!pair) {
      fill(
        element,
        top,
        found,
        maps,
        files,
        h("p.disclaimer", null, "Automatic retrieval. Not an official advisory."),
      );
      pair = mapPair(maps);
    }
    for (const alert of alerts) dismiss(alert.properties.event);
    setTitle(`${granule.instrument} granule · Plumewatch`);
    showTop(granule);
    if (live.status.live)
      askIngest(`/${part(id)}`).then(
        (answer) => current() && ((status = answer), showTop(granule)),
        () => {},
      );
    refill(found, alertTable(alerts));
    fill(
      files,
      card(
        "Downloads",
        h(
          "div.downloads",
          null,
          granuleFiles([granule]),
          granuleFile(granule, "GeoJSON", "all plumes", "plumes.geojson"),
        ),
      ),
    );
    const shapes = alerts.map((alert) => alert.geometry);
    await pair.update(view, {
      granules: [id],
      shapes,
      around: shapes.length ? shapes : [granule.footprint],
    });
  }

  function close() {
    turn();
    pair?.close();
  }

  return { update, close };
}
