"""The messages in the store: those that wait, and the journal of those that are finished.

One write decides a message: it puts it in the outbox. When it is delivered or given up, it is
written to the journal and then removed from the outbox. So a crash at any point loses nothing,
and at worst repeats one message under its own id.
"""

import hashlib
import logging
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from plumewatch_alert.notify.message import Message
from plumewatch_shared.store.base import Store

_Model = TypeVar("_Model", bound=BaseModel)
_log = logging.getLogger(__name__)


def event_folder(event_id: str) -> str:
    """An event's id as one part of a key, whatever is in it."""
    if re.fullmatch(r"[A-Za-z0-9_-]{1,100}", event_id):
        return event_id
    return hashlib.sha256(event_id.encode(errors="replace")).hexdigest()


def read_all(store: Store, folder: str, model: type[_Model]) -> Iterator[_Model]:
    """The objects in a folder. A damaged one is left where it is, and does not stop the rest."""
    for key in store.keys(folder):
        try:
            yield model.model_validate_json(store.get(key))
        except ValidationError:
            _log.error("%s is damaged or from a later version, and is passed over", key)


def _outbox_key(message: Message) -> str:
    return f"notify/outbox/{message.id}.json"


def _journal_folder(event_id: str) -> str:
    return f"notify/journal/{event_folder(event_id)}/"


def _journal_key(message: Message) -> str:
    return f"{_journal_folder(message.situation.event)}{message.id}.json"


class Outbox:
    """The one writer of these objects. The caller holds a lock around every use."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._open: dict[str, Message] = {}
        self._unsaved: dict[str, bytes] = {}  # what a failing store has not yet taken
        self._journal = lru_cache(128)(self._read_journal)
        for message in read_all(store, "notify/outbox/", Message):
            if store.exists(_journal_key(message)):
                store.delete(_outbox_key(message))
            else:
                self._open[message.id] = message
        self._durable = set(self._open)

    def _read_journal(self, event_id: str) -> dict[str, Message]:
        return {one.id: one for one in read_all(self._store, _journal_folder(event_id), Message)}

    def put(self, message: Message) -> None:
        """Add a message or replace it. It is stored by `save`."""
        self._unsaved[message.id] = message.model_dump_json().encode()
        self._open[message.id] = message

    def save(self) -> None:
        """Write what has changed. After an `OSError`, the next call carries on."""
        for message_id, content in list(self._unsaved.items()):
            message = self._open[message_id]
            if message.state == "pending":
                self._store.put(_outbox_key(message), content)
                self._durable.add(message.id)
            else:
                self._store.put(_journal_key(message), content)
                self._store.delete(_outbox_key(message))
                self._journal(message.situation.event)[message.id] = message
                self._durable.discard(message.id)
                del self._open[message.id]
            del self._unsaved[message.id]

    def waiting(self) -> list[Message]:
        """The stored messages that are still to be sent, each receiver's in their order."""
        found = (self._open[message_id] for message_id in self._durable)
        pending = (message for message in found if message.state == "pending")
        return sorted(pending, key=lambda message: (message.created, message.number, message.id))

    def history(self, event_ids: Iterable[str]) -> list[Message]:
        """Every message on these events, oldest first."""
        wanted = set(event_ids)
        found = {key: one for event in wanted for key, one in self._journal(event).items()}
        found |= {key: one for key, one in self._open.items() if one.situation.event in wanted}
        return sorted(found.values(), key=lambda one: (one.created, one.number, one.id))
