// Sending files and following them. This goes on whichever page is open.

import { badge, fill } from "./dom.js";
import { GRANULES, askIngest, tellIngest } from "./ingest.js";
import { live } from "./live.js";
import { route } from "./route.js";
import { authorization } from "./token.js";

const FOLLOW_EVERY_MS = 700;
const COUNT_EVERY_MS = 30000;

/** `list` has this tab's files, as ingest's statuses or, until they are sent, likenesses of them. */
export const jobs = Object.assign(new EventTarget(), { list: [] });
let sending = Promise.resolve();

function change(job, changes) {
  Object.assign(job, changes);
  jobs.dispatchEvent(new Event("change"));
}

function post(job, headers) {
  return new Promise((resolve, reject) => {
    const [sender, form] = [new XMLHttpRequest(), new FormData()]; // fetch cannot tell of progress
    form.append("file", job.file);
    sender.open("POST", GRANULES);
    sender.responseType = "json";
    for (const [name, value] of Object.entries(headers)) sender.setRequestHeader(name, value);
    sender.upload.onprogress = ({ loaded, total }) =>
      change(job, { state: "uploading", progress: loaded / (total || 1) });
    sender.onerror = () => reject(new Error("the upload was cut off, or the file cannot be read"));
    sender.onload = () => {
      if (sender.status < 300 && sender.response) resolve(sender.response);
      else reject(new Error(sender.response?.detail ?? `the service answered ${sender.status}`));
    };
    sender.send(form);
  });
}

async function follow(job, status, land) {
  jobs.list = jobs.list.filter((other) => other === job || other.id !== status.id);
  change(job, { ...status, refusal: null });
  while (!job.finished) {
    await new Promise((wake) => setTimeout(wake, FOLLOW_EVERY_MS));
    change(job, await askIngest(`/${job.id}`).catch(() => ({})));
  }
  countFailures();
  const hasResult = job.state === "done" && Object.keys(job.products).length > 0;
  if (land && hasResult && route().path === "/files") location.hash = `#/granules/${job.id}`;
}

const fail = (job) => (error) => change(job, { state: "failed", error: error.message });

function send(job, land) {
  change(job, { state: "waiting", error: null, progress: 0 });
  sending = sending
    .then(async () => {
      const known = await post(job, await authorization());
      follow(job, known.state === "failed" ? await tellIngest(known, "retry") : known, land);
    })
    .catch(fail(job));
}

/** One file leads on to its result. Several stay in the list, each with a link. */
export function upload(files) {
  location.hash = "#/files";
  for (const file of files) {
    jobs.list.unshift({ file, file_name: file.name });
    send(jobs.list[0], files.length === 1);
  }
}

/** Try a failed granule again, or send again a file that never arrived. */
export async function retry(job) {
  if (!jobs.list.includes(job)) jobs.list.unshift(job);
  if (!job.id) return send(job, true);
  try {
    await follow(job, await tellIngest(job, "retry"), true);
  } catch (error) {
    change(job, { refusal: `Not retried: ${error.message}.` });
  }
}

/** Take a failure off the lists. */
export async function clear(job) {
  if (!jobs.list.includes(job)) jobs.list.unshift(job);
  try {
    change(job, job.id ? await tellIngest(job, "clear") : { cleared: true });
    countFailures();
  } catch (error) {
    change(job, { refusal: `Not cleared: ${error.message}.` });
  }
}

export function showFailures(total) {
  fill(
    document.getElementById("files-link"),
    "Files",
    total > 0 && badge(`${total} failed`, "ash"),
  );
}

async function countFailures() {
  const failed = await askIngest("", { limit: 1 }).catch(() => null);
  if (failed) showFailures(failed.total);
}

/** In a running system, let files be dropped anywhere on the page. */
export function acceptFiles() {
  const curtain = document.getElementById("drop");
  const onFiles = (name, action) =>
    addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault(); // or the browser would leave the page to show the file
      if (live.status?.live) action(event);
    });
  onFiles("dragover", () => (curtain.hidden = false));
  onFiles("dragleave", ({ relatedTarget }) => (curtain.hidden = !relatedTarget));
  onFiles("drop", ({ dataTransfer }) => {
    curtain.hidden = true;
    upload([...dataTransfer.files]);
  });
  addEventListener("beforeunload", (event) => {
    if (jobs.list.some(({ state }) => state === "uploading" || state === "waiting"))
      event.preventDefault();
  });
  const start = () => {
    if (!live.status.live) return;
    document.getElementById("files-link").hidden = false;
    countFailures();
    setInterval(countFailures, COUNT_EVERY_MS);
  };
  live.addEventListener("status", start, { once: true });
}
