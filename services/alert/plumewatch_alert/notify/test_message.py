"""A test message, sent straight to the subscribers without the store or the outbox."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

from shapely.geometry import mapping

from plumewatch_alert.geo.shapes import box
from plumewatch_alert.model.events import EventRecord, Overpass
from plumewatch_alert.notify.centres import centre_areas
from plumewatch_alert.notify.delivery import DeliveryError
from plumewatch_alert.notify.message import Message, new_message_id
from plumewatch_alert.notify.notifier import portal_url
from plumewatch_alert.notify.receivers import Receiver, subscribers
from plumewatch_alert.notify.situation import situation_of
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.root import Settings


def _invented_event(now: datetime) -> EventRecord:
    overpass = Overpass(
        time=now,
        instrument="no instrument",
        alerts=[],
        granules=[],
        so2_mass_kt=10,
        so2_peak_du=20,
        area_km2=50_000,
        height_km=10,
        height_source="retrieved",
        ash=False,
        confidence="low",
        reason="The operator asked for a test message.",
        latitude=0,
        longitude=0,
        outline=mapping(box(-1, -1, 1, 1)),
        quicklook_key=None,
    )
    return EventRecord(
        id="test",
        aliases=[],
        state="closed",
        volcano="Test volcano",
        volcano_number=None,
        candidates=[],
        simulated=True,
        overpasses=[overpass],
    )


def _send(receiver: Receiver, settings: Settings) -> str | None:
    now = datetime.now(UTC)
    situation = situation_of(_invented_event(now), {})
    assert situation is not None
    message = Message(
        id=new_message_id(now),
        sender=settings.notify.sender,
        created=now,
        channel=receiver.channel,
        receiver=receiver.key,
        subscription=next(iter(receiver.subscriptions)),
        kind="test",
        number=1,
        situation=situation,
        link=f"{portal_url(settings)}/",
    )
    try:
        receiver.send(message)
    except DeliveryError as error:
        return f"{error} {error.detail}".strip()
    return None


def send_test_message(
    settings: Settings, subscription: str | None = None
) -> Iterator[tuple[str, str | None]]:
    """Try each receiver once, whatever its conditions; give its name and what went wrong."""
    centres = centre_areas(settings.notify.centre_areas)
    receivers = list(subscribers(settings, centres, lambda message: None).values())
    if not receivers:
        raise SettingsError("nobody is subscribed; set notify.email_to or notify.webhook_url")
    chosen = [one for one in receivers if subscription is None or subscription in one.subscriptions]
    if not chosen:
        names = sorted({name for one in receivers for name in one.subscriptions})
        raise SettingsError(f"no subscription {subscription!r}; there are: {', '.join(names)}")
    with ThreadPoolExecutor(4) as pool:
        failures = pool.map(lambda receiver: _send(receiver, settings), chosen)
        for receiver, failure in zip(chosen, failures, strict=True):
            yield f"{receiver.label} ({', '.join(receiver.subscriptions)})", failure
