"""Sentences on what the winds show, and on what they lack."""

from collections.abc import Sequence

from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.winds import NO_WINDS

NO_OVERPASS = "No overpass."
TOO_LITTLE_SEEN = "Too little of the ground near the vent was observed."
NO_PLUME = "No plume stands out from the noise."
NOT_ROOTED = "The SO2 nearby does not start at this vent."
PRODUCT_GONE = "The product of the overpass is no longer kept."
MAY_BE_PASSING = "It lies over this volcano, but the winds could also have brought it from another."
OTHER_HEIGHT = "The movement and the forecast do not follow the operator's height."
UNEXPLAINED = "Traced back on the winds, it comes from no volcano in particular."


def traced(volcano: str, probability: float, likely: bool) -> str:
    """What tracing a cloud back says of its source."""
    chance = f"probability {min(probability, 0.99):.0%}"
    if likely:
        return f"Traced back on the winds, it comes from {volcano} ({chance})."
    return (
        f"Traced back on the winds, its source is uncertain; the likeliest is {volcano} ({chance})."
    )


def unreadable(error: Exception) -> str:
    """That a file of winds could not be used."""
    return f"The winds could not be used: {error}."


def height_by_winds(height_km: float, mass_kt: float) -> str:
    """That an assumed height was replaced."""
    return f"The winds fit a layer near {height_km:g} km, where the mass would be {mass_kt:g} kt."


def held(hours: float) -> str:
    """That the winds' times do not span the paths."""
    return f"Winds were used up to {hours:.0f} h from their own time, and the errors are widened."


def untraced_heights(share: float, bottom_hpa: float, top_hpa: float) -> str:
    """That the cloud may lie where there are no winds."""
    return (
        f"The winds cover {bottom_hpa:g} to {top_hpa:g} hPa only. There is a chance of {share:.0%} "
        "that the SO2 lies beyond them, where it is not followed."
    )


def sparse_levels(bottom_hpa: float, top_hpa: float) -> str:
    """That the winds are interpolated over a great depth."""
    return f"The winds have no level between {bottom_hpa:g} and {top_hpa:g} hPa."


def forecast_ends(hour: int) -> str:
    """That the later leads have no forecast."""
    return f"The SO2 leaves the winds' area or times after {hour} h, where the forecast ends."


def rate_basis(height_km: float, speed_m_s: float) -> str:
    """What an emission rate rests on."""
    return (
        f"The emission rate is for a layer at {height_km:.1f} km, in a wind of {speed_m_s:.1f} m/s."
    )


def no_rate(speed_m_s: float, calm_m_s: float) -> str:
    """Why an attached plume has no emission rate. A speed of NaN is an unknown wind."""
    if speed_m_s < calm_m_s:
        return f"No emission rate: the wind is too light ({speed_m_s:.1f} m/s)."
    if speed_m_s >= calm_m_s:
        return "No emission rate: too little of the plume is seen to lie along the wind."
    return "No emission rate: there is no wind for the plume's place, time and height."


def lacking(alerts: Sequence[Alert]) -> list[str]:
    """What the winds of these alerts lack, each sentence once."""
    notes = (one.winds.lacking if one.winds else [NO_WINDS] for one in alerts)
    return list(dict.fromkeys(note for some in notes for note in some))
