"""One message to one receiver, as the outbox and the journal keep it."""

import secrets
from datetime import UTC, datetime
from typing import Literal

from pydantic import BaseModel

from plumewatch_alert.notify.changes import Change
from plumewatch_alert.notify.situation import Situation

Channel = Literal["email", "webhook", "nats", "cap"]
Kind = Literal["first", "update", "withdrawal", "test"]
State = Literal["pending", "delivered", "failed"]
ID_PATTERN = r"\d{8}T\d{12}Z-[0-9a-f]{12}"


def new_message_id(now: datetime) -> str:
    """An id that sorts by time, and that is legal in mail, webhooks, CAP and the store."""
    return f"{now.astimezone(UTC):%Y%m%dT%H%M%S%f}Z-{secrets.token_hex(6)}"


class Reference(BaseModel):
    """An earlier message, which a later one replaces."""

    id: str
    sender: str
    created: datetime


class Message(Reference):
    """All that is needed to send it, so that every attempt says the same. It holds no secret."""

    format_version: Literal[1] = 1
    channel: Channel
    receiver: str  # see `Receiver.key`
    subscription: str
    kind: Kind
    number: int  # among this receiver's messages on the event
    references: list[Reference] = []  # oldest first
    changes: list[Change] = []
    situation: Situation
    link: str
    state: State = "pending"
    attempts: int = 0
    error: str | None = None  # of the last attempt
    finished: datetime | None = None

    @property
    def is_test(self) -> bool:
        """Whether nothing has really been seen."""
        return self.kind == "test" or self.situation.simulated


class MessageSummary(BaseModel):
    """A message as the public may see it, with no address in it."""

    id: str
    event: str
    channel: Channel
    subscription: str
    kind: Kind
    headline: str
    changes: list[str]
    created: datetime
    state: State
    attempts: int
    error: str | None
    finished: datetime | None
    cap: str | None  # the path of the CAP document, once it is published


class HeldUpdate(BaseModel):
    """An update that waits for the end of its hold-off."""

    event: str
    headline: str
    due: datetime
