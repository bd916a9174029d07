"""The handover as one email a day. It comes even if nothing happened, to show that all is alive."""

import hashlib
import logging
from collections.abc import Callable
from datetime import datetime, timedelta

from plumewatch_alert.notify.content import CAUTION
from plumewatch_alert.notify.delivery import DeliveryError, tls_context
from plumewatch_alert.notify.email_format import plain_email
from plumewatch_alert.notify.handover import Handover
from plumewatch_alert.notify.mail import Mailer
from plumewatch_alert.notify.message import Reference
from plumewatch_alert.notify.notifier import portal_url
from plumewatch_alert.text.descriptions import event_line
from plumewatch_alert.text.wording import plain, time_words
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store

_log = logging.getLogger(__name__)


def _problems(state: Handover) -> list[str]:
    return [
        *([] if state.instruments else ["No measurements have been processed"]),
        *(
            f"{one.instrument} is silent since {time_words(one.newest)}"
            for one in state.instruments
            if one.silent
        ),
        *(f"The feed {one.title} is {one.state}: {one.problem}" for one in state.feeds),
        *(
            f"Not delivered by {one.channel} to {one.subscription} ({one.error}): {one.headline}"
            for one in state.messages
        ),
    ]


def digest_subject(state: Handover) -> str:
    """The counts that say whether to read on."""
    events = [event for event in state.events if not event.routine]
    waiting = sum(not event.acknowledged for event in events)
    counts = f"open events {len(events)}, unacknowledged {waiting}"
    return f"Plumewatch daily digest: {counts}, problems {len(_problems(state))}"


def digest_text(state: Handover, link: str) -> str:
    """The body."""
    sections = {
        "Problems": _problems(state),
        "Open events": [event_line(event) for event in state.events],
        "Held updates": [f"{one.headline}; due {time_words(one.due)}" for one in state.held],
        "Newest data": [f"{one.instrument}: {time_words(one.newest)}" for one in state.instruments],
    }
    paragraphs = (
        "\n".join([f"{heading}:", *(f"- {plain(line)}" for line in lines or ["none"])])
        for heading, lines in sections.items()
    )
    opening = f"Plumewatch is running at {time_words(state.time)}."
    return "\n\n".join([opening, *paragraphs, f"Portal: {link}", CAUTION]) + "\n"


class Digest:
    """Sends it to `notify.digest_to`. A marker in the store holds each address's last day."""

    def __init__(
        self, store: Store, settings: Settings, state_at: Callable[[datetime], Handover]
    ) -> None:
        self._store, self._settings, self._state_at = store, settings.notify, state_at
        self._link = f"{portal_url(settings)}/"
        if settings.notify.digest_to:
            tls = tls_context(settings.notify.ca_file)
            self._mailer = Mailer(settings.notify, tls, lambda message: None)

    def send_due(self, now: datetime) -> None:
        """Send the latest digest to whoever lacks it. A failure waits for the next call."""
        day = f"{now - timedelta(hours=self._settings.digest_hour_utc):%Y%m%d}"
        for address in self._settings.digest_to:
            name = hashlib.sha256(address.lower().encode()).hexdigest()[:16]
            key = f"notify/digest/{name}"
            if self._store.exists(key) and self._store.get(key).decode() == day:
                continue
            state, sender = self._state_at(now), self._settings.sender
            heading = Reference(id=f"digest-{day}-{name}", sender=sender, created=now)
            subject, text = digest_subject(state), digest_text(state, self._link)
            try:
                self._mailer.deliver(sender, address, plain_email(heading, address, subject, text))
            except DeliveryError as error:
                _log.warning("the daily digest to %s: %s", address, error)
                if not error.permanent:
                    continue
            self._store.put(key, day.encode())
