// Uploading level-1 files, and the granules that are at work or have failed.

import { badge, card, fill, h, refill, simulatedBadge, turns } from "./dom.js";
import { askIngest, catchUp } from "./ingest.js";
import { live } from "./live.js";
import { setTitle } from "./news.js";
import { clear, jobs, retry, showFailures, upload } from "./uploads.js";
import { capital, counted, timeWords } from "./words.js";

const MOST = { unfinished: 200, failed: 200, done: 30 };

function jobItem(job) {
  const busy = !["done", "failed"].includes(job.state);
  const hasProducts = Object.keys(job.products ?? {}).length > 0;
  const key = job.id ?? job.file_name;
  const facts = [
    job.instrument,
    job.received && `received ${timeWords(job.received)}`,
    job.alerts?.length > 0 && counted(job.alerts.length, "alert"),
    job.attempt > 1 && `attempt ${job.attempt}`,
  ];
  const state =
    busy && job.progress > 0
      ? `${capital(job.state)} ${Math.round(100 * job.progress)} %`
      : capital(job.state);
  return h(
    "li.job",
    null,
    h(
      "div",
      null,
      h(
        "p.name",
        null,
        h("b", null, job.file_name),
        badge(state, { done: "active", failed: "ash" }[job.state]),
        simulatedBadge(job.simulated),
      ),
      h("p.quiet", null, facts.filter(Boolean).join(" · ")),
      busy && h("progress", { value: job.progress || null, "aria-label": state }),
      job.coverage?.text &&
        h(job.coverage.state === "night" ? "p.quiet" : "p.gap", null, `${job.coverage.text}.`),
      job.error && h("p.cause", null, job.error),
      job.refusal && h("p.cause", null, job.refusal),
      job.remarks?.map((remark) => h("p.quiet", null, remark)),
    ),
    hasProducts &&
      h("a.button", { href: `#/granules/${job.id}`, "data-key": `${key} result` }, "Result"),
    job.state === "failed" &&
      h("button", { type: "button", "data-key": key, onclick: () => retry(job) }, "Retry"),
    job.state === "failed" && h("button", { type: "button", onclick: () => clear(job) }, "Clear"),
  );
}

export function filesPage(element) {
  if (!live.status.live)
    throw Object.assign(new Error("only a running system takes files; see plumewatch up"), {
      status: 404,
    });
  const [lists, turn, closing] = [h("div.stack"), turns(), new AbortController()];
  const picker = h("input", {
    type: "file",
    multiple: true,
    hidden: true,
    onchange: () => (upload([...picker.files]), (picker.value = "")),
  });
  const zone = h(
    "section.card.zone",
    null,
    h("h2", null, "Drop files anywhere on the page"),
    h(
      "p.quiet",
      null,
      "Level-1 spectra, level-2 SO₂, or winds. Their alerts are sent like any others.",
    ),
    h("button.primary", { type: "button", onclick: () => picker.click() }, "Choose files"),
    picker,
  );
  element.className = "sheet narrow";
  fill(element, h("header", null, h("h1", null, "Files")), zone, lists);
  setTitle("Files · Plumewatch");
  let [unfinished, failed, done, trouble, drawn, asking] = [null, null, null, null, null, false];

  function section(title, page, none) {
    const others = page.granules.filter(({ id }) => !jobs.list.some((job) => job.id === id));
    const more =
      page.next && h("p.quiet", null, `These are ${page.granules.length} of ${page.total}.`);
    if (!others.length) return page.total === 0 && none && card(title, h("p.none", null, none));
    return card(
      title,
      h("ul", null, others.sort((a, b) => b.received.localeCompare(a.received)).map(jobItem)),
      more,
    );
  }

  function show() {
    if (drawn === (drawn = JSON.stringify([jobs.list, unfinished, failed, done, trouble]))) return;
    const own = jobs.list.filter((job) => !job.cleared);
    refill(
      lists,
      trouble && h("p.gap", null, `These lists are not up to date: ${trouble}.`),
      own.length > 0 && card("From this tab", h("ul", null, own.map(jobItem))),
      unfinished && section("In progress", unfinished),
      failed && section("Failed", failed, "No granule has failed."),
      done && section("Finished", done),
    );
  }

  async function update() {
    if (asking) return;
    asking = true;
    const current = turn();
    show();
    const pages = await Promise.all(
      Object.entries(MOST).map(([state, limit]) => askIngest("", { state, limit })),
    )
      .then(async (found) => (await catchUp(jobs.list, found), found))
      .catch((error) => error);
    asking = false;
    if (!current()) return;
    trouble = pages.message;
    if (!trouble) [unfinished, failed, done] = pages;
    if (failed) showFailures(failed.total);
    show();
  }

  jobs.addEventListener("change", show, { signal: closing.signal });
  live.addEventListener("status", update, { signal: closing.signal });
  return { update, close: () => (turn(), closing.abort()) };
}
