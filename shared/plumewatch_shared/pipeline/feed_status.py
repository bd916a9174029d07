"""What ingest tells the other services of its downloads, through the store.

==================================  ================================================
``feeds/status/<feed>.json``        how a watched feed is doing
``feeds/downloaded/<granule>``      that an input was downloaded, and so may expire
==================================  ================================================
"""

from contextlib import suppress
from datetime import datetime
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field

from plumewatch_shared.pipeline.records import Record
from plumewatch_shared.store.base import MissingObjectError, Store

STATUS_FOLDER = "feeds/status/"
DOWNLOADED_FOLDER = "feeds/downloaded/"
FeedState = Literal["ok", "failing", "paused", "silent"]


class FeedStatus(BaseModel):
    """One product that is being watched for."""

    name: str
    title: str
    watching: list[str] = Field(description="volcanoes, or `world`")
    state: FeedState
    problem: str | None = Field(description="the cause, unless the state is `ok`")
    checked: AwareDatetime | None = Field(description="when a search last worked")
    newest: AwareDatetime | None = Field(description="when the newest file taken was measured")
    waiting: int = Field(description="files that are published and not yet taken")


class Feeds(BaseModel):
    """Empty if nothing is watched."""

    feeds: list[FeedStatus]


class FeedReport(Record):
    """A status, with the times at which it turns silent unless it is written again."""

    status: FeedStatus
    next_report_due: AwareDatetime
    next_file_due: AwareDatetime

    def status_at(self, now: datetime) -> FeedStatus:
        """The status, allowing for the time that has passed."""
        if now > self.next_report_due:
            problem = "ingest has stopped polling"
        elif now > self.next_file_due and self.status.state == "ok":
            problem = "the provider answers, but new data is overdue"
        else:
            return self.status
        return self.status.model_copy(update={"state": "silent", "problem": problem})


def status_key(feed: str) -> str:
    """Where a feed's `FeedReport` is."""
    return f"{STATUS_FOLDER}{feed}.json"


def read_feeds(store: Store, now: datetime) -> list[FeedStatus]:
    """Every watched feed. It needs no running ingest: without one, the feeds turn silent."""
    feeds = []
    for key in store.keys(STATUS_FOLDER):
        with suppress(MissingObjectError):
            feeds.append(FeedReport.model_validate_json(store.get(key)).status_at(now))
    return feeds
