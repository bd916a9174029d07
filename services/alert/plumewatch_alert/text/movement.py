"""A cloud's motion, forecasts, onset and emission rate, in words."""

from datetime import UTC

from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.events import PlumeDetails
from plumewatch_alert.model.winds import NO_WINDS, Drift, Forecast, Motion
from plumewatch_alert.text.wording import joined, number_words, range_words, time_words

CALM_KNOTS = 5
_POINTS = {
    "N": "north",
    "NE": "north-east",
    "E": "east",
    "SE": "south-east",
    "S": "south",
    "SW": "south-west",
    "W": "west",
    "NW": "north-west",
}


def compass_point(motion: Motion) -> str:
    """The nearest of eight points that the cloud moves towards, such as "NE"."""
    return list(_POINTS)[round(motion.towards_deg / 45) % 8]


def rounded_knots(motion: Motion) -> int:
    """The speed to five knots."""
    return 5 * round(motion.speed_kt / 5)


def motion_words(winds: Drift | None) -> str:
    """How the cloud moves, and what the winds lack; or that there were none."""
    if winds is None:
        return NO_WINDS
    moving = ""
    if winds.motion and winds.motion.speed_kt < CALM_KNOTS:
        moving = "Hardly moving."
    elif motion := winds.motion:
        moving = f"Moving {_POINTS[compass_point(motion)]} at {rounded_knots(motion)} kt."
    return joined(moving, *winds.lacking, by=" ")


def forecast_words(forecast: Forecast) -> str:
    """When a forecast holds, and for which flight levels."""
    levels = f"FL{forecast.flight_level_bottom:03d} to FL{forecast.flight_level_top:03d}"
    return f"+{forecast.lead_hours} h ({forecast.valid_time.astimezone(UTC):%d/%H%MZ}), {levels}"


def onset_words(plume: Alert | PlumeDetails) -> str:
    """When the SO2 left its vent."""
    if not plume.onset_range:
        return ""
    return "between {} and {}".format(*map(time_words, plume.onset_range))


def flux_words(plume: Alert | PlumeDetails) -> str:
    """The emission rate."""
    if plume.so2_flux_t_per_day is None:
        return ""
    bounds = plume.so2_flux_range_t_per_day
    likely = f"likely {range_words(bounds, 't a day')}" if bounds else ""
    return joined(f"{number_words(plume.so2_flux_t_per_day)} t of SO2 a day", likely)
