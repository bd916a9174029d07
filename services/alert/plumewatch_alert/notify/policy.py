"""Whether one receiver is told of a situation: now, later or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from plumewatch_alert.events.figures import ONE_PASS
from plumewatch_alert.notify.cap import LIFETIME
from plumewatch_alert.notify.changes import Change, cancellation, news, resumption
from plumewatch_alert.notify.message import Kind, Message, Reference
from plumewatch_alert.notify.receivers import Receiver, approach_words
from plumewatch_alert.notify.situation import Situation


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
    sent = [message for message in history if message.state != "failed"]
    withdrawals = [message for message in sent if message.kind == "withdrawal"]
    void = {one.id for message in withdrawals for one in (message, *message.references)}
    return [message for message in sent if message.id not in void]


def _references(messages: Sequence[Message]) -> list[Reference]:
    return [Reference(id=one.id, sender=one.sender, created=one.created) for one in messages]


def _first_notice(
    receiver: Receiver,
    history: Sequence[Message],
    situation: Situation,
    fresh: Situation,
    now: datetime,
) -> Verdict | None:
    """One who heard that the event was cancelled hears that it stands again, whatever it is now."""
    if history and history[-1].kind == "withdrawal":
        why = resumption(history[-1].situation, situation)
        return Verdict("first", now, history[-1].subscription, [why], [])
    if (subscription := receiver.wanted_by(fresh)) is None:
        return None
    approach = approach_words(receiver.subscriptions[subscription], fresh)
    changes = [Change(what="forecast", text=approach)] if approach else []
    return Verdict("first", now, subscription, changes, [])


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
    sent = _in_force(history)
    cancelled = situation.withdrawn or situation.dismissed
    if not sent:
        return None if cancelled else _first_notice(receiver, history, situation, fresh, now)
    last = sent[-1]
    if cancelled:
        why = [cancellation(situation)]
        return Verdict("withdrawal", now, last.subscription, why, _references(sent))
    corrected = situation.decisions != last.situation.decisions
    if situation.time < last.situation.time - ONE_PASS and not corrected:
        return None  # an earlier state of the event, as a replay of its granules gives
    replaced = {earlier.id for message in sent for earlier in message.references}
    changes = news([one.situation for one in sent if one.id not in replaced], situation, fresh)
    if not changes:
        return None
    if any(change.what == "renewed" for change in changes) and not receiver.wanted_by(fresh):
        return None  # a new spell has to meet the conditions in its own right
    related = [
        one
        for one in sent
        if one is sent[0] or one.id not in replaced or now - one.created < LIFETIME
    ]
    # In a replay a day of data passes in seconds, so the data's own clock can end the hold-off.
    waited = situation.time - last.situation.time >= hold_off
    due = now if changes[0].escalation or waited else last.created + hold_off
    return Verdict("update", due, last.subscription, changes, _references(related))
