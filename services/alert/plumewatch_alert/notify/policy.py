"""Whether one receiver is told of a situation: now, later or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from plumewatch_alert.notify.cap import LIFETIME
from plumewatch_alert.notify.changes import Change, news
from plumewatch_alert.notify.message import Message, Reference
from plumewatch_alert.notify.receivers import Receiver
from plumewatch_alert.notify.situation import Situation


@dataclass(frozen=True)
class Verdict:
    """A message that is owed from `due` on. With no references, it is a first notice."""

    due: datetime
    subscription: str
    changes: list[Change]
    references: list[Reference]


def verdict(
    receiver: Receiver,
    history: Sequence[Message],
    situation: Situation,
    fresh: Situation,
    hold_off: timedelta,
    now: datetime,
) -> Verdict | None:
    """What is owed, given this receiver's messages on the event and its aliases, oldest first.

    `fresh` is the situation without the overpasses that are too old to notify. Conditions decide
    only the first notice: whoever has heard of an event follows it to its end.
    """
    history = [one for one in history if one.situation.simulated == situation.simulated]
    if history and history[-1].situation.model_dump_json() == situation.model_dump_json():
        return None
    told = [message for message in history if message.state != "failed"]
    if not told:
        subscription = receiver.wanted_by(fresh)
        return Verdict(now, subscription, [], []) if subscription else None
    replaced = {earlier.id for message in told for earlier in message.references}
    standing = [message for message in told if message.id not in replaced]
    changes = news([message.situation for message in standing], situation, fresh)
    if not changes:
        return None
    subscription = told[-1].subscription
    if any(change.what == "renewed" for change in changes) and not receiver.wanted_by(fresh):
        return None  # a new spell has to meet the conditions in its own right
    references = [
        Reference(id=message.id, sender=message.sender, created=message.created)
        for message in told
        if message is told[0] or message.id not in replaced or now - message.created < LIFETIME
    ]
    due = now if changes[0].escalation else told[-1].created + hold_off
    return Verdict(due, subscription, changes, references)
