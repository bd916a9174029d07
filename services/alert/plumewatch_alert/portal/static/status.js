// The service's latest status, with its type.

import { live } from "./live.js";

/** No page is made before there is one. */
export const status = () => /** @type {Status} */ (/** @type {unknown} */ (live.status));
