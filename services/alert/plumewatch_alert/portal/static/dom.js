// Building elements. Strings only ever become text, never markup.

function build(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(node.style, value);
    else if (value === true) node.setAttribute(name, "");
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  return fill(node, children);
}

/** Replace a node's children. Lists are flattened, and what is false or empty is left out. */
export function fill(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return node;
}

/** The same, but the keyboard stays on the element that has the same `data-key`. */
export function refill(node, ...children) {
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  fill(node, children);
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

/** `h("p.note", {title}, "text")` */
export function h(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = build(document.createElement(tag), attributes, children);
  node.classList.add(...classes);
  return node;
}

export function svg(tag, attributes, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

const ICONS = {
  previous: "M10 3L5 8l5 5",
  next: "M6 3l5 5-5 5",
  close: "M4 4l8 8M12 4l-8 8",
  calendar: "M2.5 4h11v9.5h-11zM2.5 7h11M5.5 2v3M10.5 2v3",
  download: "M8 2v8M5 7l3 3 3-3M3 13.5h10",
};

export function icon(name) {
  return svg(
    "svg",
    { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" },
    svg("path", { d: ICONS[name] }),
  );
}

export function iconButton(name, label, onclick, attributes) {
  return h(
    "button.square",
    { type: "button", "aria-label": label, title: label, onclick, ...attributes },
    icon(name),
  );
}

export const badge = (text, kind = "plain") => h(`span.badge.${kind}`, null, text);
export const simulatedBadge = (simulated) => simulated && badge("Simulated", "simulated");
export const card = (title, ...children) => h("section.card", null, h("h2", null, title), children);

export function table(headings, rows) {
  const head = h(
    "tr",
    null,
    headings.map((text) => h("th", { scope: "col" }, text)),
  );
  return h(
    "div.scroller",
    { tabindex: 0 },
    h("table", null, h("thead", null, head), h("tbody", null, rows)),
  );
}

export const cells = (...values) => values.map((value) => h("td", null, value));

export function download(label, detail, href, name) {
  return h(
    "a.download",
    { href, download: name },
    icon("download"),
    h("b", null, label),
    h("span", null, detail),
  );
}

/** Set a select's options from [value, label, group] triples, unless it has them already. */
export function setOptions(select, options, value) {
  const stamp = JSON.stringify(options);
  if (select.stamp !== stamp) {
    select.stamp = stamp;
    const groups = new Map([[undefined, fill(select)]]);
    for (const [key, label, group] of options) {
      if (!groups.has(group))
        groups.set(group, select.appendChild(h("optgroup", { label: group })));
      groups.get(group).append(h("option", { value: key }, label));
    }
  }
  select.value = value;
}

/** Gives a function that starts a turn. A turn's `current()` is false once a later one began. */
export function turns() {
  let latest = 0;
  return () => {
    const mine = ++latest;
    return () => mine === latest;
  };
}
