// A line for each feed that downloads data.

import { badge, h } from "./dom.js";
import { now } from "./live.js";
import { ageWords, capital } from "./words.js";

/** @param {Feed} feed */
export function feedLine(feed) {
  const sound = feed.state === "ok";
  const newest = feed.newest ? ageWords(now() - Date.parse(feed.newest)) : "nothing yet";
  return h(
    "li",
    { title: `Watching ${feed.watching.join(", ")}` },
    h(
      `span.connection.${sound ? "live" : "lost"}`,
      null,
      h("b", null, feed.title),
      !sound && badge(capital(feed.state), "ash"),
    ),
    h("span.quiet", null, newest, feed.waiting > 0 && `, ${feed.waiting} waiting`),
    feed.problem && h("span.cause", null, capital(feed.problem)),
  );
}

/** @param {Feed[]} feeds */
export function feedLines(feeds) {
  return feeds.length > 0 && [h("h2", null, "Feeds"), h("ul", null, feeds.map(feedLine))];
}
