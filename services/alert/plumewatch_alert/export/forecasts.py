"""The forecasts of alerts, as GeoJSON."""

from collections.abc import Sequence
from datetime import datetime

from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.geojson import Feature, geojson_bytes
from plumewatch_alert.model.winds import FORECAST_CAVEAT
from plumewatch_alert.text.winds import lacking


class ForecastFeature(Feature):
    """Where one alert's SO2 may be at one time. The direction and speed are those when seen."""

    alert: str
    event: str | None
    volcano: str | None
    simulated: bool
    lead_hours: int
    valid_time: datetime
    flight_level_bottom: int
    flight_level_top: int
    towards_deg: int | None
    speed_kt: int | None


def forecasts_geojson(alerts: Sequence[Alert]) -> bytes:
    """One Feature for each alert and lead. The member `notes` says why any is missing."""
    features = [
        ForecastFeature(
            geometry=forecast.outline,
            alert=alert.id,
            event=alert.event,
            volcano=alert.volcano,
            simulated=alert.simulated,
            towards_deg=drift.motion.towards_deg if drift.motion else None,
            speed_kt=drift.motion.speed_kt if drift.motion else None,
            **forecast.model_dump(exclude={"outline"}),
        )
        for alert in alerts
        if (drift := alert.winds)
        for forecast in drift.forecasts
    ]
    return geojson_bytes(features, caveat=FORECAST_CAVEAT, notes=lacking(alerts))
