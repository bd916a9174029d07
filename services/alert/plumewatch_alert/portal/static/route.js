// The address holds the whole view: "#/path?name=value".

export function route() {
  const [path, query] = location.hash.slice(1).split(/\?(.*)/);
  return { path: path || "/", view: Object.fromEntries(new URLSearchParams(query)) };
}

export function link(path, view = {}) {
  const pairs = Object.entries(view).filter(([, value]) => value != null && value !== "");
  const query = String(new URLSearchParams(pairs)).replaceAll("%2C", ",").replaceAll("%3A", ":");
  return `#${path}${query && "?"}${query}`;
}

export const changed = (changes) => link(route().path, { ...route().view, ...changes });

/** Change the view, as a step that Back undoes. */
export function go(changes) {
  location.hash = changed(changes);
}

/** Write down what the page already shows. */
export function note(changes) {
  history.replaceState(null, "", changed(changes));
}

/** `count` numbers from "1.5,2", or null. */
export function numbers(text, count) {
  const values = text?.split(",").map((value) => (value.trim() ? Number(value) : NaN));
  return values?.length === count && values.every(Number.isFinite) && Math.abs(values[0]) <= 90
    ? values
    : null;
}
