"""What the next shift must know: open events, messages in trouble, and data that have stopped."""

from datetime import datetime, timedelta

from pydantic import BaseModel

from plumewatch_alert.index.queries import Queries
from plumewatch_alert.model.events import EventSummary
from plumewatch_alert.notify.message import HeldUpdate, MessageSummary
from plumewatch_alert.notify.notifier import Notifier
from plumewatch_shared.pipeline.feed_status import FeedStatus, read_feeds
from plumewatch_shared.store.base import Store

SILENT_AFTER_HOURS = 12  # as in the Prometheus rule
CLOSED_EVENTS_SEARCHED = 20  # for failed messages


class InstrumentStatus(BaseModel):
    """When an instrument last measured something that has been processed."""

    instrument: str
    newest: datetime
    silent: bool


class Handover(BaseModel):
    """`events` are the active ones: first those that need acknowledging, and routine ones last.

    `messages` have failed or are being tried again, and `feeds` are those that are not "ok".
    """

    time: datetime
    events: list[EventSummary]
    held: list[HeldUpdate]
    messages: list[MessageSummary]
    feeds: list[FeedStatus]
    instruments: list[InstrumentStatus]


def handover(index: Queries, notifier: Notifier, store: Store, now: datetime) -> Handover:
    """The state of the watch. Simulated data do not show that an instrument is alive."""
    active = index.events(state="active")
    searched = active + index.events(state="closed", limit=CLOSED_EVENTS_SEARCHED)
    limit = timedelta(hours=SILENT_AFTER_HOURS)
    return Handover(
        time=now,
        events=sorted(active, key=lambda event: (event.routine, event.acknowledged)),
        held=notifier.held(),
        messages=notifier.troubled(key for event in searched for key in (event.id, *event.aliases)),
        feeds=[feed for feed in read_feeds(store, now) if feed.state != "ok"],
        instruments=[
            InstrumentStatus(instrument=name, newest=newest, silent=now - newest > limit)
            for name, newest in sorted(index.newest_data(simulated=False).items())
        ],
    )
