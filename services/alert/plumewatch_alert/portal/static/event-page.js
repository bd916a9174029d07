// One event: what it amounts to, each overpass on the map, its course, and who was told.

import { actionPanel } from "./actions.js";
import { advisoryCard, getAdvisory } from "./advisory.js";
import { get, part } from "./api.js";
import { badge, fill, h, iconButton, refill, simulatedBadge, turns } from "./dom.js";
import {
  candidates,
  charts,
  downloads,
  linkOf,
  messageTable,
  overpassTable,
} from "./event-cards.js";
import { doubts, overpassFacts, standingBadges, summary } from "./figures.js";
import { forecastCard } from "./forecast.js";
import { live } from "./live.js";
import { dismiss, setTitle } from "./news.js";
import { mapPair } from "./pair.js";
import { link } from "./route.js";
import * as words from "./words.js";

const { counted, placeWords, timeWords } = words;

function chosenOverpass({ overpasses, figures }, granule) {
  const having = (id) => overpasses.find(({ granules }) => granules.includes(id));
  return having(granule) ?? having(figures.view.granule) ?? overpasses.at(-1);
}

function heading(event) {
  const [first, last] = [event.overpasses[0], event.overpasses.at(-1)];
  const { source, source_doubt: doubt } = event.figures.words;
  const state = event.state === "active" ? badge("Active", "active") : badge("Closed");
  const place = event.latitude != null && [
    " · ",
    h(
      "a",
      { href: link(`/volcanoes/${event.volcano_number}`), title: "The volcano's page" },
      `volcano at ${placeWords(event.latitude, event.longitude)}`,
    ),
  ];
  return [
    h(
      "div.title",
      null,
      h("h1", null, source),
      !event.withdrawn && !event.dismissed && state,
      standingBadges(event),
      event.figures.routine && badge("Routine degassing"),
      simulatedBadge(event.simulated),
    ),
    h(
      "p.quiet",
      null,
      `${words.spanWords(first.time, last.time)} · ${counted(event.overpasses.length, "overpass")}`,
      place,
      doubt && ` · ${doubt}`,
    ),
    event.withdrawn &&
      h(
        "p.gap",
        null,
        "Reprocessing left none of this event's alerts. The figures are as they were.",
      ),
  ];
}

function overpassBar(event, chosen) {
  const place = event.overpasses.indexOf(chosen);
  const step = (name, label, other) =>
    iconButton(name, label, () => (location.hash = linkOf(other)), {
      disabled: !other,
      "data-key": name,
    });
  const onMap = link("/", {
    day: words.dayOf(chosen.time),
    at: `${chosen.latitude},${chosen.longitude},5`,
    ...(event.simulated && { instrument: chosen.instrument, simulated: true }),
  });
  return [
    h(
      "div.stepper",
      null,
      step("previous", "Earlier overpass", event.overpasses[place - 1]),
      step("next", "Later overpass", event.overpasses[place + 1]),
    ),
    h(
      "h2",
      null,
      `${chosen.instrument}, ${timeWords(chosen.time)}`,
      h("span.quiet", null, ` ${place + 1} of ${event.overpasses.length}`),
    ),
    h("a", { href: onMap, "data-key": "day" }, "This day on the map"),
  ];
}

export function eventPage(element, id) {
  const [top, figures, bar, maps, why] = [
    h("header"),
    h("dl.summary"),
    h("header.overpass"),
    h("div"),
    h("div.why"),
  ];
  const [course, rest, sent, turn, closing] = [
    h("div.columns"),
    h("div.stack"),
    h("div"),
    turns(),
    new AbortController(),
  ];
  const disclaimer = h("p.disclaimer", null, "Automatic retrieval. Not an official advisory.");
  const [answer, forecast, advisory] = [h("div.stack"), forecastCard(), advisoryCard()];
  element.className = "sheet";
  let [pair, told] = [null, null];
  const getMessages = (event) =>
    live.status.live ? get(`v1/events/${part(event.id)}/messages`) : [];

  async function update(view) {
    const current = turn();
    const event = await get(`v1/events/${part(id)}`);
    const chosen = chosenOverpass(event, view.overpass);
    const [messages, draft, ...granules] = await Promise.all([
      getMessages(event),
      getAdvisory(event),
      ...chosen.granules.map((one) => get(`portal/granules/${part(one)}`)),
    ]);
    if (!current()) return;
    if (!pair) {
      fill(
        element,
        top,
        figures,
        answer,
        h("section.card", null, bar, maps, why),
        h("div.columns", null, forecast.element, advisory.element),
        course,
        rest,
        sent,
        disclaimer,
      );
      pair = mapPair(maps);
    }
    dismiss(event.id);
    setTitle(`${event.figures.words.source} · Plumewatch`);
    fill(top, heading(event));
    fill(figures, summary(event.figures));
    refill(answer, doubts(event.figures), actionPanel(event));
    advisory.show(draft);
    refill(bar, overpassBar(event, chosen));
    fill(why, overpassFacts(chosen));
    fill(
      course,
      charts(
        event,
        chosen,
        (course.clientWidth > 760 ? (course.clientWidth - 16) / 2 : course.clientWidth) - 34,
      ),
    );
    refill(
      rest,
      overpassTable(event, chosen),
      h("div.columns", null, candidates(event), downloads(event, granules, messages)),
    );
    fill(sent, messageTable(messages));
    told = { event, text: JSON.stringify(messages) };
    const volcano = event.latitude != null && {
      latitude: event.latitude,
      longitude: event.longitude,
      name: words.sourceWords(event),
    };
    await pair.update(view, {
      granules: chosen.granules,
      shapes: [chosen.outline],
      ash: chosen.ash_outline ? [chosen.ash_outline] : [],
      around: [chosen.outline],
      longitude: chosen.longitude,
      volcano,
    });
    if (current()) await forecast.update(chosen);
  }

  // Messages are delivered, or fail, without any change in the data.
  async function watchMessages() {
    const messages = told && (await Promise.resolve(getMessages(told.event)).catch(() => null));
    if (messages && !closing.signal.aborted && JSON.stringify(messages) !== told.text)
      dispatchEvent(new Event("hashchange"));
  }
  live.addEventListener("status", watchMessages, { signal: closing.signal });

  function close() {
    turn();
    closing.abort();
    pair?.close();
    forecast.close();
  }

  return { update, close };
}
