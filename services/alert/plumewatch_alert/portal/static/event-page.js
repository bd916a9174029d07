// One event: what it amounts to, each overpass on the map, its course, and who was told.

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
import { live } from "./live.js";
import { dismiss, setTitle } from "./news.js";
import { mapPair } from "./pair.js";
import { link } from "./route.js";
import * as words from "./words.js";

const {
  DAY_MS,
  amount,
  ashWords,
  capital,
  counted,
  flightLevel,
  heightWords,
  placeWords,
  sourceWords,
  timeWords,
} = words;
const GOOD_VIEW_SHARE = 0.25; // of the greatest mass; an overpass that saw less caught only an edge

const massOf = (overpass) => overpass.so2_mass_kt ?? 0;
const best = (list, score) =>
  list.reduce((found, one) => (score(one) > score(found) ? one : found));

/** The overpasses of the last day, which the list of events goes by too; heaviest first. */
function recent({ overpasses }) {
  const since = Date.parse(overpasses.at(-1).time) - DAY_MS;
  return overpasses
    .filter(({ time }) => Date.parse(time) >= since)
    .sort((a, b) => massOf(b) - massOf(a));
}

function chosenOverpass(event, granule) {
  const named = event.overpasses.find(({ granules }) => granules.includes(granule));
  const good = recent(event).filter(
    (one, _, all) => massOf(one) >= GOOD_VIEW_SHARE * massOf(all[0]),
  );
  return named ?? best(good, ({ time }) => Math.floor(Date.parse(time) / 1800e3));
}

function heading(event) {
  const [first, last] = [event.overpasses[0], event.overpasses.at(-1)];
  const state = event.withdrawn
    ? badge("Withdrawn", "stale")
    : event.state === "active"
      ? badge("Active", "active")
      : badge("Closed");
  const place = event.latitude != null && ` · ${placeWords(event.latitude, event.longitude)}`;
  return [
    h(
      "div.title",
      null,
      h("h1", null, sourceWords(event)),
      state,
      recent(event).every((one) => one.routine) && badge("Routine degassing"),
      simulatedBadge(event.simulated),
    ),
    h(
      "p.quiet",
      null,
      `${words.spanWords(first.time, last.time)} · ${counted(event.overpasses.length, "overpass")}`,
      place,
    ),
    event.withdrawn &&
      h(
        "p.gap",
        null,
        "Reprocessing left none of this event's alerts. The figures are as they were.",
      ),
  ];
}

function summary(event) {
  const all = recent(event);
  const high = best(all, (one) => ({ retrieved: 2, lower_bound: 1 })[one.height_source] ?? 0);
  const ashy = best(all, (one) => (one.ash ? 2 - one.ash_doubtful : 0));
  const seen = (one) => [
    `${one.instrument}, `,
    h("span", null, `${words.shortDay(one.time)} ${words.hourOf(one.time)} UTC`),
  ];
  const measured = high.height_km != null && high.height_source !== "assumed";
  const figure = (label, value, detail, kind) =>
    h(
      "div.card",
      { class: kind },
      h("dt", null, label),
      h("dd", null, h("b", null, value), h("span.quiet", null, detail)),
    );
  return [
    figure("SO₂ mass", capital(amount(all[0].so2_mass_kt, "kt")), seen(all[0])),
    measured
      ? figure(`Height · ${flightLevel(high.flight_level)}`, capital(heightWords(high)), seen(high))
      : figure(
          "Height",
          "Not measured",
          high.height_km != null && `The mass assumes ${high.height_km} km`,
        ),
    figure(
      "Ash",
      capital(ashWords(ashy)),
      ashy.ash_doubtful ? "SO₂ alone could give this signal" : seen(ashy),
      ashy.ash && "ash",
    ),
    figure("Confidence", capital(all[0].confidence), "that this is volcanic"),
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
    layer: chosen.instrument === "IASI" ? "iasi" : null,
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
  element.className = "sheet";
  let [pair, told] = [null, null];
  const getMessages = (event) =>
    live.status.live ? get(`v1/events/${part(event.id)}/messages`) : [];

  async function update(view) {
    const current = turn();
    const event = await get(`v1/events/${part(id)}`);
    const chosen = chosenOverpass(event, view.overpass);
    const [messages, ...granules] = await Promise.all([
      getMessages(event),
      ...chosen.granules.map((one) => get(`portal/granules/${part(one)}`)),
    ]);
    if (!current()) return;
    if (!pair) {
      fill(
        element,
        top,
        figures,
        h("section.card", null, bar, maps, why),
        course,
        rest,
        sent,
        disclaimer,
      );
      pair = mapPair(maps);
    }
    dismiss(event.id);
    setTitle(`${sourceWords(event)} · Plumewatch`);
    fill(top, heading(event));
    fill(figures, summary(event));
    refill(bar, overpassBar(event, chosen));
    fill(why, h("h3", null, "Why it fired"), h("p", null, chosen.reason));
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
      name: sourceWords(event),
    };
    await pair.update(view, {
      granules: chosen.granules,
      shapes: [chosen.outline],
      around: [chosen.outline],
      longitude: chosen.longitude,
      volcano,
    });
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
  }

  return { update, close };
}
