// One granule's result, which is where an upload ends.

import { get, part } from "./api.js";
import { card, cells, fill, h, refill, simulatedBadge, table, turns } from "./dom.js";
import { granuleFile, granuleFiles } from "./downloads.js";
import { askIngest } from "./ingest.js";
import { live } from "./live.js";
import { dismiss, setTitle } from "./news.js";
import { mapPair } from "./pair.js";
import { link } from "./route.js";
import { counted, spanWords } from "./words.js";

function alertTable(alerts, coverage) {
  const row = ({ properties: said, words }) => {
    const event = h(
      "a",
      {
        href: link(`/events/${part(said.event)}`, { overpass: said.granule }),
        "data-key": said.id,
      },
      words.source,
    );
    const confidence = [said.confidence, said.routine && ", routine"];
    return h(
      "tr",
      null,
      cells(event, words.mass, words.height, words.ash, confidence),
    );
  };
  const night = coverage?.state === "night";
  const gaps = coverage?.text && h(night ? "p.none" : "p.gap", null, `${coverage.text}.`);
  if (!alerts.length && (night || coverage?.state === "not_observed"))
    return card(night ? "Night" : "SO₂ was not observed", gaps);
  if (!alerts.length)
    return card(
      "No alert",
      gaps,
      h("p.none", null, "No volcanic plume in this granule raised an alert."),
    );
  return card(
    counted(alerts.length, "alert"),
    gaps,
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
      granule.columns_from && `columns from ${granule.columns_from}`,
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
    const { alerts } = granule;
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
    refill(found, alertTable(alerts, granule.coverage));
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
      ash: alerts.map((alert) => alert.properties.ash_outline).filter(Boolean),
      around: shapes.length ? shapes : [granule.footprint],
    });
  }

  function close() {
    turn();
    pair?.close();
  }

  return { update, close };
}
