// Keeping in touch with the service: its clock, its health, and whether anything has changed.

import { get } from "./api.js";
import { fill } from "./dom.js";
import { HOUR_MS, ageWords, hourOf, timeWords } from "./words.js";

const EVERY_MS = 4000;
const PATIENCE_MS = 15000;

/** `status` is the latest answer. Events: "status" on each, and "changed" when the data have. */
export const live = Object.assign(new EventTarget(), { status: null });
let aheadMs = 0;
let contact = null;
let lost = false;

/** By the service's clock. */
export const now = () => Date.now() + aheadMs;

export function isStale({ end }) {
  return (
    live.status.live && Math.abs(now() - Date.parse(end)) > live.status.stale_after_hours * HOUR_MS
  );
}

function trouble() {
  if (lost) {
    const since = contact ? ` at ${timeWords(contact)}` : "";
    return [
      "lost",
      "Offline",
      `Connection lost${since}. New alerts cannot appear here. Trying again…`,
    ];
  }
  const { problems, instruments, live: running } = live.status;
  if (!running) return ["still", "Saved results"];
  if (problems.length)
    return ["lost", "Fault", `New data may not be processed: ${problems.join("; ")}.`];
  const feed = live.status.feeds.find(({ state }) => state !== "ok");
  if (feed) return ["stale", "Feed", `The ${feed.title} feed is ${feed.state}: ${feed.problem}.`];
  if (!instruments.length) return ["stale", "No data"];
  const measured = instruments.filter((one) => !one.simulated);
  if (!measured.length)
    return ["stale", "Test data", "There are only simulated data here. Nothing has been measured."];
  if (!measured.every(isStale)) return ["live", "Live"];
  const age = ageWords(now() - Date.parse(measured[0].end));
  return [
    "stale",
    "Stale",
    `Stale data: the newest measurement is from ${timeWords(measured[0].end)}, ${age}.`,
  ];
}

function show() {
  const [kind, word, sentence = ""] = trouble();
  const warning = document.getElementById("warning");
  fill(document.getElementById("connection"), word).className = `connection ${kind}`;
  fill(document.getElementById("clock"), lost ? "" : `${hourOf(now())} UTC`);
  if (warning.textContent !== sentence) fill(warning, sentence);
  Object.assign(warning, { hidden: !sentence, className: `warning ${kind}` });
}

async function ask() {
  const status = await get("portal/status", {}, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(
    () => null,
  );
  const changed = lost || status?.changes !== live.status?.changes;
  lost = !status;
  if (status) {
    contact = Date.parse(status.now);
    aheadMs = contact - Date.now();
    live.status = status;
    live.dispatchEvent(new Event("status"));
    if (changed) live.dispatchEvent(new Event("changed"));
  }
  show();
}

export async function stayInTouch() {
  for (;;) {
    await ask();
    await new Promise((wake) => {
      const woken = new AbortController();
      const end = () => wake(woken.abort());
      setTimeout(end, EVERY_MS);
      document.addEventListener("visibilitychange", end, { signal: woken.signal });
    });
  }
}
