"""The metrics of feeds. Every replica gives the gauges, from the store."""

from collections.abc import Iterable
from datetime import datetime
from typing import get_args

from prometheus_client import Counter, Gauge

from plumewatch_shared.pipeline.feed_status import FeedState, FeedStatus

ERRORS = Counter("plumewatch_feed_errors", "Searches and downloads that failed.", ["feed"])
_STATE = Gauge("plumewatch_feed_state", "1 for the state that a feed is in.", ["feed", "state"])
_WAITING = Gauge("plumewatch_feed_waiting_files", "Published, and not yet taken.", ["feed"])
_SEARCH_AGE = Gauge("plumewatch_feed_search_age_seconds", "Since a search last worked.", ["feed"])
_DATA_AGE = Gauge(
    "plumewatch_feed_data_age_seconds", "Since the newest file taken was measured.", ["feed"]
)


def measure(feeds: Iterable[FeedStatus], now: datetime) -> None:
    """Set the gauges. An age is absent until there is something to have one."""
    for feed in feeds:
        for state in get_args(FeedState):
            _STATE.labels(feed.name, state).set(feed.state == state)
        _WAITING.labels(feed.name).set(feed.waiting)
        for gauge, time in (_SEARCH_AGE, feed.checked), (_DATA_AGE, feed.newest):
            if time:
                gauge.labels(feed.name).set(max((now - time).total_seconds(), 0))
