"""Who is to be told: the subscriptions, turned into one receiver for each address."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cache, partial
from typing import Any
from urllib.parse import urlsplit

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.catalogue.names import named_volcanoes
from plumewatch_alert.geo.shapes import box
from plumewatch_alert.model.alerts import NamedVolcano
from plumewatch_alert.model.estimates import CONFIDENCE_RANK
from plumewatch_alert.notify import webhook
from plumewatch_alert.notify.delivery import Send, tls_context
from plumewatch_alert.notify.mail import Mailer
from plumewatch_alert.notify.message import Channel, Message
from plumewatch_alert.notify.situation import Situation
from plumewatch_alert.text.wording import search_key, spoken_name, time_words
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.notify import NotifySettings, Subscription, webhook_keys
from plumewatch_shared.settings.root import Settings

DEFAULT = "default"


def folded(name: object) -> str:
    """A name or number without case, accents, spaces or the catalogue's word order."""
    return search_key(spoken_name(str(name)))


def _among(asked: Iterable[object], found: Iterable[object]) -> bool:
    return bool({*map(folded, asked)} & {*map(folded, filter(None, found))})


def matches(wish: Subscription, now: Situation) -> bool:
    """Whether a situation meets all of a subscription's conditions. An unknown mass does.

    A close rival counts as the source, and a place that the cloud is forecast to enter as reached.
    """
    named: list[Situation | NamedVolcano] = [now, *now.rivals]
    if wish.include_candidates:
        named += now.candidates
    sources = [key for one in named for key in (one.volcano, one.volcano_number)]
    region = wish.region and box(*wish.region)
    return (
        (not wish.volcanoes or _among(wish.volcanoes, sources))
        and (not wish.centres or _among(wish.centres, now.centres + now.centres_ahead))
        and (not region or region.intersects(now.ground()) or bool(now.entering(region)))
        and _may_weigh(now, wish.minimum_mass_kt)
        and CONFIDENCE_RANK[now.confidence] >= CONFIDENCE_RANK[wish.minimum_confidence]
    )


def _may_weigh(now: Situation, least_kt: float) -> bool:
    """Thick ash can hide any amount, so the mass that is seen then rules nothing out."""
    hidden = "ash_shielding" in now.caveats
    return now.so2_mass_kt is None or hidden or now.so2_mass_kt >= least_kt


def approach_words(wish: Subscription, now: Situation) -> str | None:
    """Why a subscriber hears of a cloud that has not reached their place; None if it has."""
    region = wish.region and box(*wish.region)
    if region and not region.intersects(now.ground()) and (forecast := now.entering(region)):
        return f"The cloud is forecast to enter your region by {time_words(forecast.valid_time)}"
    if wish.centres and not _among(wish.centres, now.centres):
        ahead = ", ".join(name for name in now.centres_ahead if _among(wish.centres, [name]))
        return f"The cloud is forecast to enter the area of VAAC {ahead}"
    return None


@dataclass(frozen=True)
class Receiver:
    """One address. However many subscriptions name it, it gets each message once."""

    channel: Channel
    key: str  # names it in the journal, so it must not change or hold a secret
    label: str  # for the operator
    send: Send = field(repr=False)
    subscriptions: dict[str, Subscription] = field(default_factory=dict)

    def wanted_by(self, now: Situation) -> str | None:
        """The first of its subscriptions that the situation meets."""
        return next((name for name, wish in self.subscriptions.items() if matches(wish, now)), None)


def subscriptions_of(settings: NotifySettings) -> dict[str, Subscription]:
    """All subscriptions by name, the section's own among them."""
    if DEFAULT in settings.subscriptions:
        raise SettingsError(f"notify.subscriptions.{DEFAULT}: that name is [notify]'s own")
    own = Subscription.model_validate(settings.model_dump(include=set(Subscription.model_fields)))
    return ({} if own == Subscription() else {DEFAULT: own}) | settings.subscriptions


def _catalogued(volcano: int | str, section: str, settings: Settings) -> int | str:
    """A volcano as the catalogue knows it: "Mt Etna" becomes its number.

    A misspelt name would match nothing, and nobody would know until an eruption.
    """
    table = catalogue_of(settings.alert).volcanoes
    known = {folded(one): str(one) for one in (*table["volcano_name"], *table["number"])}
    if (asked := folded(volcano)) in known:
        return volcano
    if len(named := named_volcanoes(table, str(volcano))) == 1:
        return named[0].number
    complaint = f"{section}.volcanoes: {volcano!r} is not in the catalogue"
    near = [key for key in known if asked in key] or get_close_matches(asked, known, 1)
    raise SettingsError(complaint + (f"; did you mean {known[near[0]]}?" if near else ""))


def _checked(
    name: str, wish: Subscription, centres: Mapping[str, Any], settings: Settings
) -> Subscription:
    section = "notify" if name == DEFAULT else f"notify.subscriptions.{name}"
    if (wish.webhook_url is None) != (wish.webhook_secret is None):
        raise SettingsError(f"{section}: webhook_url and webhook_secret go together")
    if not wish.email_to and not wish.webhook_url:
        raise SettingsError(f"{section}: its conditions apply to nobody; set email_to or a webhook")
    volcanoes = tuple(_catalogued(volcano, section, settings) for volcano in wish.volcanoes)
    for centre in wish.centres:
        if folded(centre) not in map(folded, centres):
            raise SettingsError(f"{section}.centres: {centre!r} is not among {', '.join(centres)}")
    return wish.model_copy(update={"volcanoes": volcanoes})


def subscribers(
    settings: Settings, centres: Mapping[str, Any], read_map: Callable[[Message], bytes | None]
) -> dict[str, Receiver]:
    """The mailboxes and webhooks by key, or a `SettingsError` if one could never be told."""
    notify = settings.notify
    tls = cache(partial(tls_context, notify.ca_file))
    mailer = cache(lambda: Mailer(notify, tls(), read_map))
    receivers: dict[str, Receiver] = {}
    for name, asked in subscriptions_of(notify).items():
        wish = _checked(name, asked, centres, settings)
        named = []
        for address in wish.email_to:
            send: Send = partial(mailer().send, address)
            named.append(Receiver("email", f"email:{address.lower()}", address, send))
        if wish.webhook_url and wish.webhook_secret:
            url, keys = wish.webhook_url.get_secret_value(), webhook_keys(wish.webhook_secret)
            send = partial(webhook.post, url, keys, tls(), notify.timeout_s)
            key = f"webhook:{hashlib.sha256(url.encode()).hexdigest()[:16]}"
            named.append(Receiver("webhook", key, f"webhook at {urlsplit(url).hostname}", send))
        for receiver in named:
            receivers.setdefault(receiver.key, receiver).subscriptions[name] = wish
    return receivers
