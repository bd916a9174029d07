// A month of days, marked where there are data and alerts.

import { get } from "./api.js";
import { dateField } from "./date-field.js";
import { h, iconButton, refill, turns } from "./dom.js";
import { addDays, addMonths, counted, dayWords, isDay, monthWords } from "./words.js";

const STEPS = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -7, ArrowDown: 7 };

/** `open(day, volcano)` shows it; with a volcano's number, only its alerts are marked. */
export function calendar(onPick) {
  const month = h("div");
  const field = dateField((day) => (element.close(), onPick(day)));
  const element = h("dialog.calendar", { "aria-label": "Calendar" }, field, month);
  const turn = turns();
  let [chosen, cursor, withData, withAlerts, remark] = [null, null, new Set(), new Map(), ""];

  function dayButton(day) {
    const { alerts = 0, routine = 0 } = withAlerts.get(day) ?? {};
    const mark =
      alerts > routine ? "alerted" : alerts ? "routine" : withData.has(day) ? "observed" : "empty";
    const words = {
      alerted: counted(alerts, "alert"),
      routine: "routine degassing",
      observed: "no alerts",
      empty: "no data",
    };
    const attributes = {
      type: "button",
      "data-day": day,
      "aria-label": `${dayWords(day)}, ${words[mark]}`,
      title: words[mark],
      "aria-current": day === chosen && "date",
      "data-key": day === cursor && "cursor",
      tabindex: day === cursor ? 0 : -1,
      onclick: () => (element.close(), onPick(day)),
    };
    return h(`button.day.${mark}`, attributes, String(Number(day.slice(8))));
  }

  function show(day = cursor) {
    if (!isDay(day)) return;
    cursor = day;
    const first = addMonths(day, 0);
    const days = Array.from({ length: 31 }, (_, n) => addDays(first, n)).filter(
      (one) => one < addMonths(day, 1),
    );
    const blanks = Array.from({ length: (new Date(first).getUTCDay() + 6) % 7 }, () => h("span"));
    const step = (name, label, months) =>
      iconButton(name, label, () => show(addMonths(day, months)), { "data-key": label });
    const year = (label, months) => {
      const button = step(months < 0 ? "previous" : "next", label, months);
      button.append(button.firstChild.cloneNode(true));
      return button;
    };
    const heading = h("b", { "aria-live": "polite" }, monthWords(day));
    const key = (kind, text) => h("span.key", null, h(`i.dot.${kind}`), text);
    refill(
      month,
      h(
        "header",
        null,
        year("Previous year", -12),
        step("previous", "Previous month", -1),
        heading,
        step("next", "Next month", 1),
        year("Next year", 12),
      ),
      h(
        "div.days",
        null,
        "Mo Tu We Th Fr Sa Su".split(" ").map((name) => h("small", null, name)),
        blanks,
        days.map(dayButton),
      ),
      h(
        "div.keys",
        null,
        key("alerted", "Alerts"),
        key("routine", "Degassing"),
        key("observed", "Data"),
        h("span", null, "UTC"),
      ),
      remark && h("p.quiet", null, remark),
    );
  }

  element.addEventListener("keydown", (event) => {
    if (!element.open) return; // the focus can linger
    event.stopPropagation();
    const months = { PageUp: -1, PageDown: 1 }[event.key];
    if (!event.target.dataset.day || !(months || STEPS[event.key])) return;
    event.preventDefault();
    show(months ? addMonths(cursor, months) : addDays(cursor, STEPS[event.key]));
  });
  element.addEventListener("click", (event) => event.target === element && element.close());

  async function open(anchor, day, volcano) {
    const current = turn();
    const { left, bottom } = anchor.getBoundingClientRect();
    [chosen, remark] = [day, volcano ? `Alerts of ${volcano.name} only.` : ""];
    show(day);
    element.showModal();
    Object.assign(element.style, {
      left: `${Math.max(Math.min(left, innerWidth - element.offsetWidth - 8), 0)}px`,
      top: `${bottom + 6}px`,
    });
    element.querySelector("[data-key=cursor]").focus();
    try {
      const [data, alerts] = await Promise.all([
        get("v1/archive/days"),
        get("v1/alerts/days", { volcano: volcano?.number }),
      ]);
      [withData, withAlerts] = [new Set(data), new Map(alerts.map((one) => [one.day, one]))];
    } catch (error) {
      remark = `The days are not marked: ${error.message}.`;
    }
    if (current()) show();
  }

  return { element, open };
}
