"""What the archive holds for a day."""

from datetime import date, datetime
from typing import Any

from pydantic import BaseModel
from shapely.geometry import shape

from plumewatch_alert.archive.periods import Period
from plumewatch_alert.index.queries import AlertFilter, Queries
from plumewatch_alert.model.alerts import Alert, AlertedBox


class ListedGranule(BaseModel):
    """A granule with data on the day. Retention may have removed its `products`."""

    id: str
    instrument: str
    start: datetime | None
    end: datetime | None
    simulated: bool
    products: list[str]


class ArchiveDay(BaseModel):
    """`alerts` and `boxes` have the properties of their GeoJSON features."""

    day: date
    granules: list[ListedGranule]
    alerts: list[dict[str, Any]]
    boxes: list[dict[str, Any]]


def archive_days(
    index: Queries, period: Period, instrument: str | None, volcano: str | None
) -> list[date]:
    """The days with data; with `volcano`, those with an alert of that volcano."""
    if volcano:
        wanted = AlertFilter(*period.span, volcano=volcano, instrument=instrument)
        return list(index.days_with_alerts(wanted))
    return [day for day in index.days_with_data(instrument) if period.first <= day <= period.last]


def archive_day(
    index: Queries, day: date, instrument: str | None, volcano: str | None
) -> ArchiveDay:
    """One day; with `volcano`, only its alerts and the granules and boxes that go with them."""
    span = Period(day, day).span
    alerts = index.alerts(AlertFilter(*span, volcano=volcano, instrument=instrument))
    granules, boxes = index.granules(*span, instrument), index.boxes(*span, instrument)
    if volcano:
        ids = {alert.granule for alert in alerts}
        granules = [granule for granule in granules if granule.id in ids]
        boxes = [box for box in boxes if any(_touch(box, alert) for alert in alerts)]
    return ArchiveDay(
        day=day,
        granules=[ListedGranule(**granule.model_dump()) for granule in granules],
        alerts=[alert.properties() for alert in alerts],
        boxes=[box.properties() for box in boxes],
    )


def day_lines(listed: ArchiveDay) -> list[str]:
    """A day as text: each granule, and under it its alerts."""
    lines = [f"{listed.day} (UTC)"]
    for granule in listed.granules:
        start = f"{granule.start:%H:%M}" if granule.start else "--:--"
        marked = "  simulated" if granule.simulated else ""
        lines.append(f"  {start}  {granule.instrument:<9}  granule {granule.id}{marked}")
        for alert in (alert for alert in listed.alerts if alert["granule"] == granule.id):
            mass = "no SO2 mass" if alert["so2_mass_kt"] is None else f"{alert['so2_mass_kt']:g} kt"
            source = alert["volcano"] or "Source unknown"
            lines.append(f"         {source}, {mass}: alert {alert['id']} of {alert['event']}")
    return ["".join(letter if letter.isprintable() else "?" for letter in line) for line in lines]


def _touch(box: AlertedBox, alert: Alert) -> bool:
    same = box.granule == alert.granule
    return same and shape(box.geometry).intersects(shape(alert.geometry))
