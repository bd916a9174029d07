// Numbers, times and verdicts in words. Every time is UTC.

export const HOUR_MS = 3600e3;
export const DAY_MS = 24 * HOUR_MS;
const MONTHS =
  "January February March April May June July August September October November December".split(
    " ",
  );

export const iso = (time) => new Date(time).toISOString();
export const dayOf = (time) => iso(time).slice(0, 10);
export const hourOf = (time) => iso(time).slice(11, 16);
export const monthWords = (day) => `${MONTHS[day.slice(5, 7) - 1]} ${day.slice(0, 4)}`;
export const shortDay = (time) =>
  `${new Date(time).getUTCDate()} ${MONTHS[new Date(time).getUTCMonth()].slice(0, 3)}`;
export const dayWords = (time) => `${shortDay(time)} ${iso(time).slice(0, 4)}`;
export const timeWords = (time) =>
  time ? `${dayWords(time)} ${hourOf(time)} UTC` : "time unknown";
export const addDays = (day, count) => dayOf(Date.parse(day) + count * DAY_MS);
export const addMonths = (day, count) =>
  dayOf(Date.UTC(+day.slice(0, 4), day.slice(5, 7) - 1 + count, 1));
export const isDay = (text) =>
  /^(19[7-9]|2[01]\d)\d-\d\d-\d\d$/.test(text) && Date.parse(text) >= 0 && dayOf(text) === text;

export function spanWords(start, end) {
  if (timeWords(start) === timeWords(end)) return timeWords(start);
  const until = dayOf(start) === dayOf(end) ? `${hourOf(end)} UTC` : timeWords(end);
  return `${dayWords(start)} ${hourOf(start)} to ${until}`;
}

export const counted = (count, noun) =>
  `${grouped(count)} ${noun}${count === 1 ? "" : noun.endsWith("s") ? "es" : "s"}`;

export function ageWords(milliseconds) {
  const hours = milliseconds / HOUR_MS;
  if (hours < -1) return "dated in the future";
  if (hours < 2) return `${Math.max(Math.floor(hours * 60), 0)} min ago`;
  if (hours < 48) return `${Math.floor(hours)} h ago`;
  return hours < 24 * 731
    ? `${Math.floor(hours / 24)} days ago`
    : `${Math.floor(hours / 24 / 365.25)} years ago`;
}

// Not toLocaleString, whose first call delays the first view.
export const grouped = (value) =>
  String(value)
    .replace(/^-?\d{4,}/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","))
    .replace(/^-/, "−");
export const figures = (value) => grouped(Number(value.toPrecision(3)));
export const amount = (value, units) => (value == null ? "unknown" : `${figures(value)} ${units}`);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function placeWords(latitude, longitude) {
  const side = (value, letters) => `${Math.abs(value).toFixed(2)}°\u00a0${letters[+(value < 0)]}`;
  return `${side(latitude, "NS")}, ${side(longitude, "EW")}`;
}

/** The catalogue files El Chichón as "Chichón, El". */
export function sourceWords({ volcano }) {
  if (!volcano) return "Source unknown";
  const comma = volcano.indexOf(", ");
  return comma < 0 ? volcano : `${volcano.slice(comma + 2)} ${volcano.slice(0, comma)}`;
}

export const flightLevel = (level) => `FL${String(level).padStart(3, "0")}`;

/** The class that gives an event its colour. */
export const kindOf = ({ routine, ash }) => (routine ? "routine" : ash ? "ash" : "gas");
