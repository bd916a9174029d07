"""From a changed event to messages in the outbox, and from there to their receivers."""

import logging
import math
import threading
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from typing import Any, Literal
from urllib.parse import quote

from pydantic import BaseModel

from plumewatch_alert.events.figures import summary_of
from plumewatch_alert.model.events import EventRecord
from plumewatch_alert.notify import content, metrics
from plumewatch_alert.notify.centres import centre_areas
from plumewatch_alert.notify.delivery import Send
from plumewatch_alert.notify.dispatcher import Dispatcher
from plumewatch_alert.notify.feed import CapFeed, cap_path
from plumewatch_alert.notify.message import (
    Channel,
    HeldUpdate,
    Message,
    MessageSummary,
    new_message_id,
)
from plumewatch_alert.notify.outbox import Outbox, event_folder, read_all
from plumewatch_alert.notify.policy import verdict
from plumewatch_alert.notify.receivers import Receiver, subscribers
from plumewatch_alert.notify.situation import situation_of
from plumewatch_alert.text.descriptions import event_words
from plumewatch_shared.settings.notify import Subscription
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import MissingObjectError, Store

_log = logging.getLogger(__name__)


class _Held(BaseModel):
    """An event that is to be looked at again when a hold-off ends."""

    format_version: Literal[1] = 1
    due: datetime
    record: EventRecord


class _Aliases(BaseModel):
    """The events that have merged into one, whose messages count as its own."""

    format_version: Literal[1] = 1
    ids: list[str]


def portal_url(settings: Settings) -> str:
    """Where links lead, without a closing slash."""
    service = settings.service
    return (settings.notify.portal_url or service.public_url or service.url_of("alert")).rstrip("/")


def _storable(value: Any) -> Any:
    """`value` without what JSON cannot hold: half characters from a file's name, and NaN."""
    if isinstance(value, dict):
        return {key: _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _key(folder: str, event_id: str) -> str:
    return f"notify/{folder}/{event_folder(event_id)}.json"


class Notifier:
    """Synchronous and thread-safe. All that it must remember is in the store, under ``notify/``.

    `publish(subject, body, message_id)` sends on NATS, and raises if it could not.
    `read_picture(key, event_id)` gives a mail's map; by default, as it is in the store.
    Settings that could never work raise `SettingsError`; a failing store raises `OSError`.
    """

    def __init__(
        self,
        store: Store,
        settings: Settings,
        publish: Callable[[str, bytes, str], None] | None = None,
        *,
        read_picture: Callable[[str, str], bytes] | None = None,
        clock: Callable[[], datetime] = lambda: datetime.now(UTC),
    ) -> None:
        self._store, self._settings, self._clock = store, settings.notify, clock
        self._portal_url, self._read_picture = portal_url(settings), read_picture
        self._centres = centre_areas(settings.notify.centre_areas)
        self.feed = CapFeed(store, self._portal_url)
        self._receivers = subscribers(settings, self._centres, self._read_map)
        self._add_public("cap", self.feed.publish)
        if publish:
            subject = settings.notify.nats_subject
            self._add_public("nats", lambda one: publish(subject, content.payload(one), one.id))
        self._lock = threading.Lock()
        self._outbox = Outbox(store)
        self._held = {held.record.id: held for held in read_all(store, "notify/held/", _Held)}
        patience = timedelta(hours=settings.notify.retry_hours)
        self._dispatcher = Dispatcher(self._outbox, self._lock, self._receivers, patience, clock)

    def _add_public(self, channel: Channel, send: Send) -> None:
        self._receivers[channel] = Receiver(
            channel, channel, channel, send, {"all": Subscription()}
        )

    def _read_map(self, message: Message) -> bytes | None:
        if (key := message.situation.quicklook_key) is None:
            return None
        try:
            if self._read_picture:
                return self._read_picture(key, message.situation.event)
            return self._store.get(key)
        except Exception:  # no fault of a picture may hold back the mail
            _log.warning("the map %s could not be read, so the email goes without it", key)
            return None

    def _family(self, event_id: str) -> list[str]:
        try:
            return _Aliases.model_validate_json(self._store.get(_key("aliases", event_id))).ids
        except (MissingObjectError, ValueError):
            return [event_id]

    def _note_aliases(self, record: EventRecord) -> None:
        family = sorted({record.id, *record.aliases})
        for event_id in family:
            if self._family(event_id) != family:
                listed = _Aliases(ids=family).model_dump_json().encode()
                self._store.put(_key("aliases", event_id), listed)

    def _decide(self, record: EventRecord) -> datetime | None:
        """Put what is owed now in the outbox, and give the time when more will be."""
        now, limit_hours = self._clock(), self._settings.max_age_hours
        situation = fresh = situation_of(record, self._centres)
        if situation is None:
            return None
        if limit_hours and (now - situation.since) / timedelta(hours=1) > limit_hours:
            fresh = situation_of(record, self._centres, now - timedelta(hours=limit_hours))
        history = self._outbox.history([record.id, *record.aliases])
        if history and situation.decisions != history[-1].situation.decisions:
            fresh = fresh or situation  # what was sent can be put right, however old it is
        if fresh is None:
            metrics.TOO_OLD.inc()
            _log.warning("event %s is older than notify.max_age_hours: nobody is told", record.id)
            return None
        hold_off, later = timedelta(hours=self._settings.hold_off_hours), []
        for receiver in self._receivers.values():
            own = [message for message in history if message.receiver == receiver.key]
            owed = verdict(receiver, own, situation, fresh, hold_off, now)
            if owed and owed.due > now:
                later.append(owed.due)
            elif owed:
                message = Message(
                    id=new_message_id(now),
                    sender=self._settings.sender,
                    created=now,
                    channel=receiver.channel,
                    receiver=receiver.key,
                    subscription=owed.subscription,
                    kind=owed.kind,
                    number=len(own) + 1,
                    references=owed.references,
                    changes=owed.changes,
                    situation=situation,
                    link=f"{self._portal_url}/#/events/{quote(record.id, safe='')}",
                )
                self._outbox.put(message)
        return min(later, default=None)

    def _hold(self, record: EventRecord, due: datetime) -> None:
        held = self._held[record.id] = _Held(due=due, record=record)
        self._store.put(_key("held", record.id), held.model_dump_json().encode())

    def _release(self, event_id: str) -> None:
        if event_id in self._held:
            self._store.delete(_key("held", event_id))
            del self._held[event_id]

    def _consider(self, record: EventRecord) -> None:
        for alias in set(record.aliases) - {record.id}:
            self._release(alias)
        due = self._decide(record)
        self._outbox.save()
        if due is None:
            self._release(record.id)
        else:
            self._hold(record, due)
        metrics.HELD.set(len(self._held))

    def event_changed(self, record: EventRecord) -> None:
        """Decide who is told what, and store that. Safe to repeat, as it must be if it raises."""
        record = EventRecord.model_validate(_storable(record.model_dump()))
        with self._lock:
            if record.id in self._held:  # so that what is let go later is never an older record
                self._hold(record, self._held[record.id].due)
            self._consider(record)
            if record.aliases:
                self._note_aliases(record)

    def deliver_due(self, wait_s: float = 2.0) -> None:
        """End the hold-offs that have run out, and send what is due.

        Sending goes on in the background once `wait_s` has passed. A failure is never raised:
        it is logged, counted and tried again.
        """
        with self._lock:
            try:
                self._outbox.save()
                for held in list(self._held.values()):
                    if held.due <= self._clock() and held.record.id in self._held:
                        self._consider(held.record)
            except OSError as error:
                _log.warning("the outbox could not be saved, and will be later: %s", error)
            metrics.HELD.set(len(self._held))
        self._dispatcher.dispatch(wait_s)

    def messages(self, event_id: str) -> list[MessageSummary]:
        """What was sent or waits to be, oldest first, on an event and all that merged with it."""
        with self._lock:
            history = self._outbox.history(self._family(event_id))
        return [_summary(message) for message in history]

    def troubled(self, event_ids: Iterable[str]) -> list[MessageSummary]:
        """The messages that have failed on these events, and any that are being tried again."""
        with self._lock:
            failed = [one for one in self._outbox.history(event_ids) if one.state == "failed"]
            retried = [one for one in self._outbox.waiting() if one.attempts]
        return [_summary(one) for one in sorted(failed + retried, key=lambda one: one.created)]

    def held(self) -> list[HeldUpdate]:
        """The updates that wait for their hold-off to end, soonest first."""
        with self._lock:
            held = sorted(self._held.values(), key=lambda one: one.due)
        return [
            HeldUpdate(
                event=one.record.id, headline=event_words(summary_of(one.record)), due=one.due
            )
            for one in held
        ]

    def close(self, wait_s: float = 5.0) -> None:
        """Let the attempts in hand finish. What still waits is sent after the next start."""
        self._dispatcher.close(wait_s)


def _summary(message: Message) -> MessageSummary:
    published = message.channel == "cap" and message.state == "delivered"
    return MessageSummary(
        **message.model_dump(include=set(MessageSummary.model_fields) - {"changes"}),
        event=message.situation.event,
        headline=content.headline(message),
        changes=[change.text for change in message.changes],
        cap=cap_path(message.id) if published else None,
    )
