// The cards under an event's maps.

import { address } from "./api.js";
import { chart, instrumentKey } from "./charts.js";
import { badge, card, cells, download, h, table } from "./dom.js";
import { granuleFiles } from "./downloads.js";
import { live } from "./live.js";
import { changed, link } from "./route.js";
import { amount, capital, sourceWords, timeWords } from "./words.js";

const CHANNELS = { email: "Email", webhook: "Webhook", nats: "NATS", cap: "CAP feed" };
const KINDS = { first: "First notice", update: "Update", withdrawal: "Withdrawal", test: "Test" };

export const linkOf = (overpass) =>
  changed({ overpass: overpass.granules[0], at: null, pixel: null });

export function charts({ overpasses }, chosen, width) {
  const common = { width, overpasses, chosen, linkOf };
  const keys = (more) =>
    h(
      "div.keys",
      null,
      [...new Set(overpasses.map((one) => one.instrument))].map(instrumentKey),
      more,
      overpasses.some((one) => mass(one).range) &&
        h("span", null, "│ likely range; dotted if open above"),
      h("span", null, "Times in UTC"),
    );
  // A point stands for an instrument, so it keeps what was measured when an operator overrides it.
  const mass = (one) => {
    const { so2_mass_kt: value, so2_mass_range_kt: range } = one.measured ?? one;
    return { value, range, words: one.words.measured || one.words.mass };
  };
  const height = (one) => {
    const { height_km: value, height_range_km: range, height_source: source } = one.measured ?? one;
    const words = one.words.measured || one.words.height;
    return source !== "assumed" && { value, range, words, atLeast: source === "lower_bound" };
  };
  const bounded = overpasses.some((one) => (one.measured ?? one).height_source === "lower_bound");
  return [
    card(
      "SO₂ mass as measured (kt)",
      chart({ ...common, label: "Mass over time", pointOf: mass, none: "No overpass has a mass." }),
      keys(),
    ),
    card(
      "Height as measured (km above sea level)",
      chart({
        ...common,
        label: "Height over time",
        pointOf: height,
        none: "No overpass has measured the height.",
      }),
      keys(bounded && h("span", null, "↑ at least")),
    ),
  ];
}

export function overpassTable({ overpasses }, chosen) {
  const row = (one) =>
    h(
      "tr",
      { "aria-current": one === chosen && "true" },
      cells(
        h(
          "a",
          {
            href: linkOf(one),
            "data-key": one.alerts[0],
            onclick: () => document.querySelector(".overpass").scrollIntoView(),
          },
          timeWords(one.time).replace(" UTC", ""),
        ),
        instrumentKey(one.instrument),
        one.words.mass,
        amount(one.so2_peak_du, "DU"),
        amount(one.area_km2, "km²"),
        one.words.height,
        one.words.ash,
        [one.confidence, one.routine && ", routine"],
      ),
    );
  return card(
    "Overpasses",
    table(
      ["Time (UTC)", "Instrument", "SO₂ mass", "Peak", "Area", "Height", "Ash", "Confidence"],
      overpasses.map(row).reverse(),
    ),
  );
}

export function candidates(event) {
  const row = (one) => {
    const href = link(`/volcanoes/${one.volcano_number}`);
    const name = [
      h("a", { href }, sourceWords(one)),
      " ",
      one.volcano_number === event.volcano_number &&
        badge(event.source_overridden ? "Operator's choice" : "Likeliest"),
      event.rivals.some((rival) => rival.volcano_number === one.volcano_number) &&
        badge("About as likely"),
    ];
    return h("tr", null, cells(name, String(one.volcano_number), `${one.distance_km} km`));
  };
  const rows = event.candidates.map(row);
  return card(
    "Candidate volcanoes",
    rows.length
      ? table(["Volcano", "Number", "From the plume"], rows)
      : h("p.none", null, "No volcano is near this plume."),
  );
}

export function messageTable(messages) {
  if (!live.status.live)
    return card(
      "Messages",
      h("p.none", null, "A run sends no messages. A running system does, and issues CAP."),
    );
  const row = (one) => {
    const state = [
      badge(
        capital(one.state),
        { delivered: "active", failed: "ash", pending: "stale" }[one.state],
      ),
      one.state !== "delivered" && one.error && ` ${one.error}`,
    ];
    const channel = one.cap
      ? h("a", { href: `.${one.cap}`, download: `${one.id}.xml` }, CHANNELS.cap)
      : CHANNELS[one.channel];
    return h(
      "tr",
      null,
      cells(timeWords(one.created).replace(" UTC", ""), channel),
      h("td.prose.short", null, state),
      cells(one.subscription, KINDS[one.kind]),
      h("td.prose", null, one.headline),
    );
  };
  const none = "None. Routine degassing and data that arrive too late notify nobody.";
  const rows = messages.map(row).reverse();
  return card(
    "Messages",
    rows.length
      ? table(["Time (UTC)", "Channel", "State", "To", "Kind", "Headline"], rows)
      : h("p.none", null, none),
  );
}

export function downloads(event, granules, messages) {
  const cap = messages.findLast((one) => one.cap);
  return card(
    "Downloads",
    h("h3", null, "This overpass"),
    h("div.downloads", null, granuleFiles(granules)),
    h("h3", null, "The whole event"),
    h(
      "div.downloads",
      null,
      download(
        "GeoJSON",
        "outlines",
        address("v1/alerts", { event: event.id, limit: 1000 }),
        `${event.id}.geojson`,
      ),
      download(
        "CSV",
        "alerts",
        address("portal/alerts.csv", { event: event.id }),
        `${event.id}.csv`,
      ),
      cap && download("CAP", "latest message", `.${cap.cap}`, `${cap.id}.xml`),
    ),
  );
}
