// The controls above the map. Each only changes the address.

import { calendar } from "./calendar.js";
import { fill, h, icon, iconButton, setOptions } from "./dom.js";
import { layerOptions } from "./legend.js";
import { go, route } from "./route.js";
import { addDays, addMonths, dayWords, isDay, monthWords } from "./words.js";

const MODES = [
  ["", "Pixels"],
  ["day", "Daily mean"],
  ["month", "Monthly mean"],
];
const SWITCHES = [
  ["alerts", "Alerts", true],
  ["forecasts", "Forecasts", true],
  ["volcanoes", "Volcanoes", true],
  ["boxes", "5° boxes", false],
];

export function isOn(view, name) {
  return view[name] ? view[name] === "on" : SWITCHES.find(([other]) => other === name)[2];
}

export function toolbar(linkButton) {
  let shown = null;
  const dates = calendar((day) => go({ day, until: null }));
  const dateWords = h("span");
  const openCalendar = () => shown && dates.open(previous, shown.day, shown.volcano);
  const date = h(
    "button.date",
    { type: "button", "aria-haspopup": "dialog", title: "Calendar (c)", onclick: openCalendar },
    icon("calendar"),
    dateWords,
  );

  function step(count) {
    if (!shown) return;
    const { day: asked, mean } = route().view; // the address is ahead of the page when keys repeat
    const day = (mean === "month" ? addMonths : addDays)(isDay(asked) ? asked : shown.day, count);
    if (isDay(day)) go({ day, until: null });
  }

  const toLatest = () => go({ day: null, mean: null, until: null });
  const previous = iconButton("previous", "Previous day", () => step(-1));
  const next = iconButton("next", "Next day", () => step(1));
  const latest = h(
    "button",
    { type: "button", title: "Follow the newest data (l)", onclick: toLatest },
    "Latest",
  );
  const choice = (label, changes) =>
    h("select", { "aria-label": label, onchange: ({ target }) => go(changes(target.value)) });
  const layers = choice("Layer", (layer) => ({ layer }));
  const modes = choice("Kind of map", (mean) => ({
    mean,
    day: mean ? shown.day : route().view.day,
  }));
  const sensors = choice("Instrument", (value) => {
    const [instrument, simulated] = JSON.parse(value);
    return { instrument, simulated: simulated ? "true" : null };
  });
  const switches = SWITCHES.map(([name, , usual]) =>
    h("input", {
      type: "checkbox",
      name,
      onchange: ({ target }) =>
        go({ [name]: target.checked === usual ? null : usual ? "off" : "on" }),
    }),
  );
  const element = h(
    "div.toolbar",
    null,
    h("div.when", null, h("div.stepper", null, previous, date, next), latest, linkButton),
    h("div.choices", null, layers, modes, sensors),
    h(
      "div.switches",
      null,
      switches.map((box, n) => h("label", null, box, SWITCHES[n][1])),
    ),
    dates.element,
  );

  function onKey(event) {
    if (
      event.target.matches("input:not([type=checkbox])") ||
      event.ctrlKey ||
      event.metaKey ||
      event.altKey
    )
      return;
    const hasOwnKeys = event.target.closest(".map, select");
    const arrow = !hasOwnKeys && { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const count = { "[": -1, "]": 1 }[event.key] ?? arrow;
    const action = count
      ? () => step(count)
      : !event.target.matches("select") && { c: openCalendar, l: toLatest }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }

  function update(view, { day, isLatest, mean, scene, layer, volcano }) {
    shown = { day, volcano };
    fill(dateWords, mean === "month" ? monthWords(day) : dayWords(day), h("small", null, " UTC"));
    for (const [button, word, key] of [
      [previous, "Previous", "["],
      [next, "Next", "]"],
    ]) {
      button.ariaLabel = `${word} ${mean === "month" ? "month" : "day"}`;
      button.title = `${button.ariaLabel} ( ${key} )`;
    }
    latest.ariaPressed = String(isLatest);
    const absent = layer ? [] : [[view.layer ?? "", "No such data"]];
    setOptions(layers, [...absent, ...layerOptions(scene.layers)], layer?.id ?? view.layer ?? "");
    setOptions(modes, MODES, mean);
    const sensor = view.instrument ? [view.instrument, view.simulated === "true"] : [null, false];
    const options = new Map(
      [[null, false], ...scene.sensors, sensor].map(([name, simulated]) => [
        JSON.stringify([name, simulated]),
        name ? name + (simulated ? " (simulated)" : "") : "All instruments",
      ]),
    );
    setOptions(sensors, [...options], JSON.stringify(sensor));
    for (const box of switches) box.checked = isOn(view, box.name);
  }

  return { element, update, onKey };
}
