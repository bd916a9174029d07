"""Whether one receiver is told of a situation: now, later or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from plumewatch_alert.notify.cap import LIFETIME
from plumewatch_alert.notify.changes import WITHDRAWN, Change, news
from plumewatch_alert.notify.message import Kind, Message, Reference
from plumewatch_alert.notify.receivers import Receiver
from plumewatch_alert.notify.situation import ONE_PASS, Situation


@dataclass(frozen=True)
class Verdict:
    """A message that is owed from `due` on."""

    kind: Kind
    due: datetime
    subscription: str
    changes: list[Change]
    references: list[Reference]


def _in_force(history: Sequence[Message]) -> list[Message]:
    """The messages that the receiver has or will get, and that have not been withdrawn."""
    told = [message for message in history if message.state != "failed"]
    withdrawals = [message for message in told if message.kind == "withdrawal"]
    void = {one.id for message in withdrawals for one in (message, *message.references)}
    return [message for message in told if message.id not in void]


def _references(messages: Sequence[Message]) -> list[Reference]:
    return [Reference(id=one.id, sender=one.sender, created=one.created) for one in messages]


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
    told = _in_force(history)
    if not told:
        subscription = None if situation.withdrawn else receiver.wanted_by(fresh)
        return Verdict("first", now, subscription, [], []) if subscription else None
    last = told[-1]
    if situation.withdrawn:
        return Verdict("withdrawal", now, last.subscription, [WITHDRAWN], _references(told))
    if situation.time < last.situation.time - ONE_PASS:
        return None  # an earlier state of the event, as a replay of its granules gives
    replaced = {earlier.id for message in told for earlier in message.references}
    changes = news([one.situation for one in told if one.id not in replaced], situation, fresh)
    if not changes:
        return None
    if any(change.what == "renewed" for change in changes) and not receiver.wanted_by(fresh):
        return None  # a new spell has to meet the conditions in its own right
    related = [
        one
        for one in told
        if one is told[0] or one.id not in replaced or now - one.created < LIFETIME
    ]
    due = now if changes[0].escalation else last.created + hold_off
    return Verdict("update", due, last.subscription, changes, _references(related))
