"""A message as an OASIS Common Alerting Protocol 1.2 document."""

from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from plumewatch_alert.geo.shapes import polygons, united
from plumewatch_alert.model.estimates import flight_level
from plumewatch_alert.notify import content, phrases
from plumewatch_alert.notify.message import Message
from plumewatch_alert.notify.situation import Situation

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


def _parameters(now: Situation) -> dict[str, object]:
    return {
        "volcano": now.volcano and phrases.source(now),
        "volcano_number": now.volcano_number,
        "so2_mass_kt": now.so2_mass_kt,
        "height_km": now.height_km,
        "height_source": now.height_source,
        "flight_level": None if now.height_km is None else flight_level(now.height_km),
        "ash": {True: "true", False: "false", None: "unknown"}[now.ash],
        "confidence": now.confidence,
        "likely_vaac": ", ".join(now.centres) or None,
    }


def _add_area(info: Element, now: Situation) -> None:
    area = SubElement(info, "area")
    add(area, areaDesc=f"SO2 cloud, thickest at {phrases.position(now)}")
    parts = polygons(united([now.outline]))
    for part in parts:
        add(area, polygon=" ".join(f"{y:.3f},{x:.3f}" for x, y in part.exterior.coords))
    if not parts:
        add(area, circle=f"{now.latitude:.3f},{now.longitude:.3f} 0")
    if now.height_km is not None and now.height_source == "retrieved":
        add(area, altitude=round(now.height_km * 1000 / METRES_PER_FOOT / 100) * 100)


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
        incidents=phrases.plain(" ".join([now.event, *now.aliases]), 10_000),
    )
    info = SubElement(alert, "info")
    add(
        info,
        language="en",
        category="Geo",
        event="Volcanic SO2 cloud",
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
        if value is not None:
            add(SubElement(info, "parameter"), valueName=name, value=phrases.plain(str(value)))
    _add_area(info, now)
    return document_bytes(alert)
