"""A message as an OASIS Common Alerting Protocol 1.2 document."""

import json
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from plumewatch_alert.geo.shapes import polygons, united
from plumewatch_alert.model.estimates import Range
from plumewatch_alert.model.geojson import Geometry
from plumewatch_alert.model.winds import FORECAST_CAVEAT
from plumewatch_alert.notify import content
from plumewatch_alert.notify.message import Message
from plumewatch_alert.notify.situation import Situation
from plumewatch_alert.text import wording
from plumewatch_alert.text.movement import forecast_words

NAMESPACE = "urn:oasis:names:tc:emergency:cap:1.2"
MEDIA_TYPE = "application/cap+xml"
LIFETIME = timedelta(hours=24)
METRES_PER_FOOT = 0.3048
_MESSAGE_TYPE = {"update": "Update", "withdrawal": "Cancel"}
_CERTAINTY = {"high": "Observed", "medium": "Likely", "low": "Possible"}


def add(parent: Element, **children: object) -> None:
    """Append one text element for each value that is not None, in order."""
    for tag, value in children.items():
        if value is not None:
            SubElement(parent, tag).text = str(value)


def document_bytes(root: Element) -> bytes:
    """An XML document in UTF-8."""
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"


def _time(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00"


def _severity(now: Situation) -> str:
    if now.ash or (now.so2_mass_kt or 0) >= 100:
        return "Severe"
    if now.so2_mass_kt is None:
        return "Unknown"
    return "Moderate" if now.so2_mass_kt >= 1 else "Minor"


def _range(bounds: Range | None) -> str | None:
    """As a JSON array, in which an open end is null."""
    return bounds and json.dumps(bounds)


def _parameters(now: Situation) -> dict[str, object]:
    motion = now.winds.motion if now.winds else None
    times = {"so2_mass": now.mass_seen, "height": now.height_seen, "ash": now.ash_seen}
    overrides = ["source", *now.overrides] if now.source_overridden else now.overrides
    return {
        "volcano": now.volcano and wording.volcano_words(now.volcano),
        "volcano_number": now.volcano_number,
        "source_confidence": now.source_confidence,
        "rival_volcanoes": ", ".join(wording.volcano_words(one.volcano) for one in now.rivals),
        "so2_mass_kt": now.so2_mass_kt,
        "so2_mass_range_kt": _range(now.so2_mass_range_kt),
        "height_km": now.height_km,
        "height_range_km": _range(now.height_range_km),
        "height_source": now.height_source,
        "flight_level": now.level(),
        "ash": {True: "true", False: "false", None: "unknown"}[now.ash],
        "ash_status": now.ash_status,
        **{f"{name}_time": _time(seen.time) for name, seen in times.items() if seen},
        "caveats": " ".join(now.caveats),
        "overrides": " ".join(overrides),
        "confidence": now.confidence,
        "columns_from": now.columns_from,
        "likely_vaac": ", ".join(now.centres),
        "forecast_vaac": ", ".join(now.centres_ahead),
        "moving_towards_deg": motion and motion.towards_deg,
        "speed_kt": motion and motion.speed_kt,
        "onset_range": "/".join(map(_time, now.onset_range or ())),
        "so2_flux_t_per_day": now.so2_flux_t_per_day,
        "so2_flux_range_t_per_day": _range(now.so2_flux_range_t_per_day),
    }


def _add_area(info: Element, description: str, outline: Geometry) -> Element:
    area = SubElement(info, "area")
    add(area, areaDesc=description)
    for part in polygons(united([outline])):
        add(area, polygon=" ".join(f"{y:.3f},{x:.3f}" for x, y in part.exterior.coords))
    return area


def _add_areas(info: Element, now: Situation) -> None:
    """The cloud as it was seen, its ash, and the forecasts. Altitudes are in feet."""
    cloud = "Aerosol cloud" if wording.lacks_so2(now) else "SO2 cloud"
    thickest = wording.position_words(now.latitude, now.longitude)
    area = _add_area(info, f"{cloud}, thickest at {thickest}", now.outline)
    if area.find("polygon") is None:
        add(area, circle=f"{now.latitude:.3f},{now.longitude:.3f} 0")
    if now.height_km is not None and (
        now.height_source == "retrieved" or "height" in now.overrides
    ):
        add(area, altitude=round(now.height_km * 1000 / METRES_PER_FOOT / 100) * 100)
    if now.ash and now.ash_outline:
        _add_area(info, wording.ash_words(now).capitalize(), now.ash_outline)
    for forecast in now.forecasts():
        words = f"Forecast {forecast_words(forecast)}. {FORECAST_CAVEAT}"
        area = _add_area(info, words, forecast.outline)
        add(area, altitude=100 * forecast.flight_level_bottom)
        add(area, ceiling=100 * forecast.flight_level_top)


def cap_document(message: Message) -> bytes:
    """The document. Elements are added in the order that the schema demands."""
    now = message.situation
    earlier = [f"{one.sender},{one.id},{_time(one.created)}" for one in message.references]
    alert = Element("alert", xmlns=NAMESPACE)
    add(
        alert,
        identifier=message.id,
        sender=message.sender,
        sent=_time(message.created),
        status="Test" if message.is_test else "Actual",
        msgType=_MESSAGE_TYPE.get(message.kind, "Alert"),
        scope="Public",
        note=content.warning(message),
        references=" ".join(earlier) or None,
        incidents=wording.plain(" ".join([now.event, *now.aliases]), 10_000),
    )
    info = SubElement(alert, "info")
    add(
        info,
        language="en",
        category="Geo",
        event="Volcanic ash cloud" if wording.lacks_so2(now) else "Volcanic SO2 cloud",
        responseType="Assess",
        urgency="Immediate",
        severity=_severity(now),
        certainty=_CERTAINTY[now.confidence],
        onset=_time(now.since),
        expires=_time(message.created + LIFETIME),
        senderName="Plumewatch",
        headline=content.headline(message),
        description=content.text(message).strip(),
        instruction="Consult the responsible volcanic ash advisory centre and volcano observatory.",
        web=message.link,
    )
    for name, value in _parameters(now).items():
        if value not in (None, ""):
            add(SubElement(info, "parameter"), valueName=name, value=wording.plain(str(value)))
    _add_areas(info, now)
    return document_bytes(alert)
