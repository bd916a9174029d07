"""What the archive holds for a day."""

from datetime import date, datetime

from pydantic import BaseModel
from shapely.geometry import shape

from plumewatch_alert.archive.periods import Period
from plumewatch_alert.features import Feature
from plumewatch_alert.index.queries import AlertFilter, Queries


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
    alerts: list[dict[str, object]]
    boxes: list[dict[str, object]]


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
        ids = {alert["properties"]["granule"] for alert in alerts}
        granules = [granule for granule in granules if granule.id in ids]
        boxes = [box for box in boxes if any(_touch(box, alert) for alert in alerts)]
    return ArchiveDay(
        day=day,
        granules=[ListedGranule(**granule.model_dump()) for granule in granules],
        alerts=[alert["properties"] for alert in alerts],
        boxes=[box["properties"] for box in boxes],
    )


def _touch(box: Feature, alert: Feature) -> bool:
    same = box["properties"]["granule"] == alert["properties"]["granule"]
    return same and shape(box["geometry"]).intersects(shape(alert["geometry"]))
