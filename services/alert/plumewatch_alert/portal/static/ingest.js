// Asking ingest, which may hang while the rest of the portal works.

import { get, request } from "./api.js";
import { authorization } from "./token.js";

export const GRANULES = "v1/ingest/granules";
const PATIENCE_MS = 8000;

/**
 * A browser has only a few connections, so a question that is not answered is given up.
 * @param {string} path after that of the granules
 * @param {Record<string, unknown>} [query]
 */
export function askIngest(path, query) {
  return get(GRANULES + path, query, { signal: AbortSignal.timeout(PATIENCE_MS) });
}

/**
 * @param {Job} job
 * @param {"retry" | "clear"} action
 * @returns {Promise<Job>}
 */
export async function tellIngest(job, action) {
  const options = { method: "POST", headers: await authorization() };
  return (await request(`${GRANULES}/${job.id}/${action}`, options)).json();
}

/**
 * Bring a tab's own finished rows up to date with what has been done to them elsewhere.
 * @param {Job[]} own
 * @param {JobPage[]} pages
 */
export async function catchUp(own, pages) {
  const listed = new Map(pages.flatMap((page) => page.granules).map((job) => [job.id, job]));
  for (const job of own.filter(({ id }) => id)) {
    const unlisted = !listed.has(job.id) && job.state !== "done" && !job.cleared;
    Object.assign(job, unlisted ? await askIngest(`/${job.id}`) : listed.get(job.id));
  }
}
