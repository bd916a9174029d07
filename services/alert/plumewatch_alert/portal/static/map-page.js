// The page that stays open: the map of the newest data or of the archive, and the events beside it.

import { address, get, volcanoes } from "./api.js";
import { download, fill, h, iconButton, refill, simulatedBadge, turns } from "./dom.js";
import { exactLink, layerFor, untilOf } from "./exact-view.js";
import { feedLines } from "./feeds.js";
import { FORECAST_KEY, forecastLayer } from "./forecast.js";
import { showLegend } from "./legend.js";
import { live, now } from "./live.js";
import { DataMap } from "./map.js";
import { setTitle } from "./news.js";
import { go, note, route } from "./route.js";
import { dayWithEvent, smallExtent } from "./saved-results.js";
import { boxes, eventMarkers, outlines, volcanoMarker } from "./shapes.js";
import { eventSection, freshness, welcome } from "./sidebar.js";
import { isOn, toolbar } from "./toolbar.js";
import { addDays, counted, dayOf, dayWords, isDay, monthWords, timeWords } from "./words.js";

const MOST = 1000;
const MOST_CLOSED = 5;

/** What the address asks for, with anything senseless left out. */
function wanted(view) {
  const until = untilOf(view);
  const isLatest = !isDay(view.day) && !until;
  const mean = isDay(view.day) && ["day", "month"].includes(view.mean) ? view.mean : "";
  const period = !isDay(view.day) ? null : mean === "month" ? view.day.slice(0, 7) : view.day;
  const simulated = view.instrument ? view.simulated === "true" : null;
  return {
    isLatest,
    mean,
    selection: { period, until, mean: mean ? true : null, instrument: view.instrument, simulated },
  };
}

function instrumentsOf(scene, layer) {
  const shown = layer?.product === "all" ? ["so2", "iasi"] : [layer?.product];
  return scene.products.filter(([, product]) => shown.includes(product)).map(([name]) => name);
}

function caption({ selection, mean, day, scene, layer }) {
  const when = !selection.period
    ? `24 hours to ${timeWords(scene.end)}`
    : mean === "month"
      ? `Mean of ${monthWords(day)}, UTC`
      : `${mean ? "Mean of " : ""}${dayWords(day)}, UTC`;
  const names = instrumentsOf(scene, layer);
  const lacking = mean
    ? "could not be read"
    : "can no longer be drawn pixel by pixel. Try the daily mean";
  return [
    h(
      "span",
      null,
      h("b", null, when),
      names.length > 0 && ` · ${names.join(", ")} `,
      simulatedBadge(scene.simulated),
    ),
    scene.columns_from.length > 0 &&
      h("span", null, `Columns from ${scene.columns_from.join(", ")}`),
    scene.blind > 0 &&
      h("span.gap", null, `SO₂ was not observed in ${counted(scene.blind, "daylit granule")}.`),
    !layer &&
      h("span.gap", null, scene.granules ? "No data for this layer." : "No data for this period."),
    scene.lacking > 0 && h("span.gap", null, `${counted(scene.lacking, "granule")} ${lacking}.`),
  ];
}

function archiveFiles({ selection, scene, layer }) {
  if (!selection.period || !layer?.gridded) return null;
  const instrument =
    selection.instrument ?? (layer.product === "iasi" ? instrumentsOf(scene, layer)[0] : null);
  const query = { instrument, simulated: scene.simulated };
  const picture = { ...query, layer: ["aerosol", "ash"].includes(layer.id) ? "aerosol" : "so2" };
  const name = `plumewatch-${selection.period}`;
  return h(
    "section",
    null,
    h("header", null, h("h2", null, selection.period.length > 7 ? "Daily mean" : "Monthly mean")),
    h(
      "div.downloads",
      null,
      download(
        "netCDF",
        "grid",
        address(`v1/archive/grids/${selection.period}.nc`, query),
        `${name}.nc`,
      ),
      download(
        "PNG",
        "map",
        address(`v1/archive/maps/${selection.period}.png`, picture),
        `${name}.png`,
      ),
    ),
  );
}

async function load(view) {
  const asked = wanted(view);
  const { isLatest, mean, selection } = asked;
  const number = /^\d+$/.test(view.volcano) ? Number(view.volcano) : null;
  const [scene, { events }, volcano, history, closed] = await Promise.all([
    get("portal/scene", selection),
    isLatest
      ? get("v1/events", { state: "active", limit: MOST })
      : get("portal/events", { period: selection.period, until: selection.until }),
    number && volcanoes().then((list) => list.find((one) => one.number === number)),
    number && get("v1/events", { volcano: number, limit: MOST }),
    isLatest && get("v1/events", { state: "closed", limit: MOST_CLOSED }),
  ]);
  const day = selection.period ? view.day : dayOf(scene.end ? Date.parse(scene.end) - 1000 : now());
  const daily = scene.start && mean !== "month";
  const within = { start: scene.start, end: scene.end, instrument: view.instrument, limit: MOST };
  const days = selection.period ? [day] : [addDays(day, -1), day];
  const boxDays = daily && isOn(view, "boxes") ? days : [];
  const [forecasts, alerts, ...boxed] = await Promise.all([
    daily && isOn(view, "forecasts") ? get("portal/forecasts", selection) : [],
    daily ? get("v1/alerts", within) : { features: [] },
    ...boxDays.map((one) => get("v1/boxes", { day: one, instrument: view.instrument })),
  ]);
  const belongs = ({ properties }) =>
    properties.simulated === scene.simulated &&
    Date.parse(properties.time) >= Date.parse(scene.start);
  return {
    ...asked,
    day,
    scene,
    volcano,
    events,
    onMap: events.filter((event) => event.simulated === scene.simulated && !event.dismissed),
    history: history?.events,
    closed: closed ? closed.events : [],
    layer: layerFor(scene, view.layer),
    forecasts,
    alerts: alerts.features.filter(belongs),
    boxes: boxed.flatMap(({ features }) => features).filter(belongs),
  };
}

function sections(shown) {
  const { isLatest, mean, day, events, volcano, history, closed } = shown;
  if (!live.status.instruments.length) return welcome();
  const title = isLatest
    ? "Active events"
    : shown.selection.until
    ? "Events in these 24 hours"
    : mean === "month"
      ? `Events in ${monthWords(day)}`
      : `Events on ${dayWords(day)}`;
  const clear = iconButton("close", "Clear the volcano", () => go({ volcano: null }), {
    "data-key": "clear",
  });
  return [
    volcano &&
      eventSection(volcano.name, history, "No eruption of this volcano has been seen.", clear),
    eventSection(
      title,
      events,
      isLatest ? "None in the latest data." : "No eruption in the data of this period.",
    ),
    closed.length > 0 && eventSection("Last closed", closed, "Only routine degassing."),
    archiveFiles(shown),
  ];
}

export function mapPage(element) {
  let last = null;
  const linkButton = exactLink(() => ({ ...last, at: map.position }));
  linkButton.disabled = true;
  const [controls, turn, closing] = [toolbar(linkButton), turns(), new AbortController()];
  const [lists, fresh, title] = [
    h("div.lists"),
    h("section.freshness"),
    h("div.caption", { "aria-live": "polite" }),
  ];
  const [frame, legend, readingCard] = [
    h("div.frame"),
    h("div.legend", { hidden: true }),
    h("div.reading", { hidden: true, role: "status" }),
  ];
  const disclaimer = h("p.disclaimer", null, "Automatic retrieval. Not an official advisory.");
  element.className = "watch";
  fill(
    element,
    h("h1.unseen", null, "Map"),
    h("aside", null, lists, fresh, disclaimer),
    h(
      "div.stage",
      null,
      controls.element,
      h("div.canvas", null, title, frame, readingCard, legend),
    ),
  );
  const map = new DataMap(frame, {
    label: "Map",
    readingCard,
    onMove: (at) => ((framed = false), note({ at })),
    onPick: (pixel) => go({ pixel }),
  });
  const showFreshness = () => fill(fresh, freshness(), feedLines(live.status.feeds));
  addEventListener("keydown", controls.onKey, { signal: closing.signal });
  live.addEventListener("status", showFreshness, { signal: closing.signal });
  setTitle("Plumewatch");
  let framed = false;

  /** The world, turned so that the first event is in the middle; or the little that a run saw. */
  function frameFirst(shown) {
    const [first] = shown.onMap;
    const extent = !live.status.live && smallExtent(shown);
    if (extent) return map.fit(extent, 6);
    map.centre(20, first?.longitude ?? 150, Math.floor(Math.log2(frame.clientWidth / 256) + 0.4));
  }

  async function update(view) {
    const current = turn();
    frame.ariaBusy = "true";
    const shown = await load(view).catch((error) => {
      if (current())
        fill(title, h("span.gap", null, `This view is not up to date: ${error.message}.`));
      throw error;
    });
    if (!current()) return;
    const better = !live.status.live && !last && !Object.keys(view).length && dayWithEvent(shown);
    if (better) return location.replace(better);
    frame.ariaBusy = null;
    const { scene, layer, mean, selection, volcano } = shown;
    const placed = map.moveTo(route().view.at);
    if (!placed && !framed) frameFirst(shown);
    if (view.day && !route().view.at) note({ at: map.position });
    framed = !placed; // going back to an address without a place frames it again
    last = shown;
    linkButton.disabled = false;
    controls.update(view, shown);
    refill(lists, sections(shown));
    showFreshness();
    fill(title, scene.start && caption(shown));
    map.showData(selection, scene.version, layer);
    map.showVolcanoes(isOn(view, "volcanoes"));
    const alerts = isOn(view, "alerts");
    map.draw("boxes", boxes(shown.boxes));
    const drawn = shown.alerts.filter(
      ({ properties }) => !layer || instrumentsOf(scene, layer).includes(properties.instrument),
    );
    map.draw("outlines", alerts && outlines(drawn.map((alert) => alert.geometry)));
    const ashes = drawn.map(({ properties }) => properties.ash_outline).filter(Boolean);
    map.draw("ash", alerts && outlines(ashes, "ash"));
    const ahead = shown.forecasts.map((seen) => forecastLayer(seen.forecasts, seen));
    map.draw("forecasts", L.layerGroup(ahead));
    map.draw("events", alerts && eventMarkers(shown.onMap, shown.alerts));
    const marked =
      alerts &&
      shown.onMap.some((event) => event.volcano_number === volcano?.number && !event.routine);
    map.draw("volcano", volcano && volcanoMarker(volcano, !marked && volcano.name));
    map.showPixel(view.pixel);
    const extras = [
      alerts && drawn.length > 0 && ["outline", "Alert"],
      alerts && ashes.length > 0 && ["ash", "Ash signal"],
      ahead.length > 0 && FORECAST_KEY,
      shown.boxes.length > 0 && ["box", "Alerted 5° box"],
    ];
    showLegend(
      legend,
      mean && layer?.product === "aai" ? { ...layer, marked: null } : layer,
      extras.filter(Boolean),
    );
  }

  function close() {
    turn();
    closing.abort();
    map.close();
  }

  return { update, close };
}
