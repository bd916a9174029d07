"""Emptying the outbox: one thread for each receiver, so that a dead one delays no other."""

import logging
import random
import threading
import time
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from typing import get_args

from plumewatch_alert.notify import metrics
from plumewatch_alert.notify.delivery import DeliveryError
from plumewatch_alert.notify.message import Channel, Message
from plumewatch_alert.notify.outbox import Outbox
from plumewatch_alert.notify.receivers import Receiver

FIRST_WAIT_S = 5.0
LONGEST_WAIT_S = 300.0  # an alert is urgent, so a receiver that is back must hear soon
_log = logging.getLogger(__name__)


def back_off_s(attempts: int) -> float:
    """The wait after so many failures: doubling, with up to a fifth taken off at random."""
    return min(FIRST_WAIT_S * 2 ** min(attempts - 1, 16), LONGEST_WAIT_S) * random.uniform(0.8, 1)


class Dispatcher:
    """Sends what is due. `lock` guards the outbox, and is never held while sending."""

    def __init__(
        self,
        outbox: Outbox,
        lock: threading.Lock,
        receivers: Mapping[str, Receiver],
        patience: timedelta,
        clock: Callable[[], datetime],
    ) -> None:
        self._outbox, self._lock, self._receivers = outbox, lock, receivers
        self._patience, self._clock = patience, clock
        self._threads: dict[str, threading.Thread] = {}
        self._not_before: dict[str, datetime] = {}  # by message; a restart tries all at once
        self._closed = False
        for receiver in receivers.values():  # a counter that starts at 0 shows its first rise
            for name in receiver.subscriptions:
                for counter in metrics.DELIVERED, metrics.FAILURES, metrics.ABANDONED:
                    counter.labels(receiver.channel, name)

    def _due(self) -> list[Message]:
        """What may be tried now. An update waits for the messages that it refers to."""
        now, waiting = self._clock(), self._outbox.waiting()
        unsent = {message.id for message in waiting}
        return [
            message
            for message in waiting
            if self._not_before.get(message.id, now) <= now
            and unsent.isdisjoint(earlier.id for earlier in message.references)
        ]

    def _attempt(self, message: Message) -> DeliveryError | None:
        receiver = self._receivers.get(message.receiver)
        if receiver is None:  # kept for the usual time, in case the settings were a slip
            return DeliveryError("the receiver is no longer in the settings")
        try:
            receiver.send(message)
        except DeliveryError as error:
            return error
        except Exception as error:  # from the store, the bus, or a fault of our own
            _log.warning("sending message %s raised", message.id, exc_info=True)
            return DeliveryError(f"{message.channel}: {type(error).__name__}")
        return None

    def _record(self, message: Message, error: DeliveryError | None) -> None:
        now, labels = self._clock(), (message.channel, message.subscription)
        outcome: dict[str, object] = {"attempts": message.attempts + 1, "error": None}
        self._not_before.pop(message.id, None)
        if error is None:
            metrics.DELIVERED.labels(*labels).inc()
            outcome |= {"state": "delivered", "finished": now}
        else:
            metrics.FAILURES.labels(*labels).inc()
            outcome["error"] = str(error)
            attempt = f"message {message.id} to {message.receiver}: {error} {error.detail}".strip()
            if error.permanent or now - message.created >= self._patience:
                metrics.ABANDONED.labels(*labels).inc()
                outcome |= {"state": "failed", "finished": now}
                _log.error("gave up %s", attempt)
            else:
                wait_s = max(back_off_s(message.attempts + 1), error.wait_s)
                self._not_before[message.id] = now + timedelta(seconds=wait_s)
                _log.warning("%s; next attempt in %.0f s", attempt, wait_s)
        self._outbox.put(message.model_copy(update=outcome))

    def _serve(self, receiver: str) -> None:
        while True:
            with self._lock:
                due = [message for message in self._due() if message.receiver == receiver]
                if self._closed or not due:
                    del self._threads[receiver]
                    self._measure()
                    return
            message = min(due, key=lambda one: one.attempts)  # one that is stuck goes last
            error = self._attempt(message)
            with self._lock:
                self._record(message, error)
                try:
                    self._outbox.save()
                except OSError as fault:
                    _log.warning("the outbox could not be saved, and will be later: %s", fault)

    def _measure(self) -> None:
        now, waiting = self._clock(), self._outbox.waiting()
        for channel in get_args(Channel):
            ages_s = [(now - m.created).total_seconds() for m in waiting if m.channel == channel]
            metrics.WAITING.labels(channel).set(len(ages_s))
            metrics.OLDEST.labels(channel).set(max(ages_s, default=0))

    def dispatch(self, wait_s: float) -> None:
        """Start a thread for each idle receiver that has something due, and wait a while."""
        with self._lock:
            self._measure()
            started, busy = [], {key for key, one in self._threads.items() if one.is_alive()}
            for receiver in {message.receiver for message in self._due()} - busy:
                thread = threading.Thread(target=self._serve, args=[receiver], daemon=True)
                thread.start()
                self._threads[receiver] = thread
                started.append(thread)
        _join(started, wait_s)

    def close(self, wait_s: float) -> None:
        """Start nothing more, and wait a while for the attempts in hand."""
        with self._lock:
            self._closed = True
            running = list(self._threads.values())
        _join(running, wait_s)


def _join(threads: list[threading.Thread], wait_s: float) -> None:
    deadline = time.monotonic() + wait_s
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
