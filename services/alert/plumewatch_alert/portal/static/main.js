// Choosing the page for an address, and keeping it up to date.
//
// A page is made by `(element, id) => ({update(view), close()})`. `update` is called when the
// address or the data change.

import { fill, h } from "./dom.js";
import { eventPage } from "./event-page.js";
import { filesPage } from "./files-page.js";
import { granulePage } from "./granule-page.js";
import { handoverPage } from "./handover-page.js";
import { live, stayInTouch } from "./live.js";
import { mapPage } from "./map-page.js";
import { lookForNews, setTitle } from "./news.js";
import { route } from "./route.js";
import { addSearch } from "./search.js";
import { acceptFiles } from "./uploads.js";
import { volcanoPage } from "./volcano-page.js";

const PAGES = [
  [/^\/$/, mapPage],
  [/^\/events\/([^/]+)\/?$/, eventPage],
  [/^\/granules\/([^/]+)\/?$/, granulePage],
  [/^\/volcanoes\/([^/]+)\/?$/, volcanoPage],
  [/^\/files$/, filesPage],
  [/^\/handover$/, handoverPage],
];
const main = document.getElementById("page");
let current = null;
let failed = false;

function explain(element, error) {
  const heading = error.status === 404 ? "Not found" : "This cannot be shown now";
  setTitle(`${heading} · Plumewatch`);
  element.className = "sheet";
  const back = h("a.button", { href: "#/" }, "Go to the map");
  fill(
    element,
    h(
      "section.card.blank",
      null,
      h("h1", null, heading),
      h("p", null, `Cause: ${error.message}.`),
      back,
    ),
  );
}

function open(path) {
  const first = !current;
  current?.page?.close();
  const element = h("div");
  fill(main, element);
  current = { path, element };
  for (const [id, target] of [
    ["map-link", "/"],
    ["handover-link", "/handover"],
    ["files-link", "/files"],
  ]) {
    document.getElementById(id).ariaCurrent = path === target ? "page" : null;
  }
  if (!first) main.focus({ preventScroll: true });
  scrollTo(0, 0);
  const [pattern, make] = PAGES.find(([pattern]) => pattern.test(path)) ?? [];
  if (!make) throw Object.assign(new Error("the portal has no such page"), { status: 404 });
  current.page = make(element, decodeURIComponent(path.match(pattern)[1] ?? ""));
}

async function show() {
  if (!live.status) return;
  const { path, view } = route();
  let shown = current;
  failed = false;
  try {
    if (path !== current?.path || !current.page) open(path);
    shown = current;
    await shown.page.update(view);
    shown.filled = true;
  } catch (error) {
    if (error instanceof TypeError) reportError(error); // a fault of the page itself
    if (current.page && shown !== current) return;
    failed = !(error.status >= 400 && error.status < 429);
    if (current.filled && failed) return; // it keeps what it has until the next try
    current.page?.close();
    current.page = null;
    explain(current.element, error);
  }
}

function refresh() {
  show();
  lookForNews().catch(() => (failed = true));
}

/** From another page, "Map" leads back to the view that was left. */
function rememberMap({ oldURL }) {
  const [left, anchor] = [oldURL && new URL(oldURL).hash, document.getElementById("map-link")];
  if (route().path === "/") anchor.href = "#/";
  else if (left?.startsWith("#/?")) anchor.href = left;
}

addEventListener("hashchange", rememberMap);
addEventListener("hashchange", show);
live.addEventListener("changed", refresh);
live.addEventListener("status", () => failed && refresh());
live.addEventListener("status", () => {
  document.getElementById("handover-link").hidden = !live.status.live;
});
addSearch(document.getElementById("search"));
acceptFiles();
stayInTouch();
