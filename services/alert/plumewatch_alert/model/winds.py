"""What the winds add to an alert, and a volcano's emissions by day."""

from datetime import date, datetime
from typing import Any, Literal

from pydantic import BaseModel

FORECASTS_FILE = "forecasts.geojson"
FORECAST_CAVEAT = "Trajectories of the observed SO2: not a dispersion model, and not ash."
NO_WINDS = "No winds were used."


class WindFile(BaseModel):
    """A file of winds. `id` is the start of the SHA-256 of its content."""

    id: str
    name: str


class Motion(BaseModel):
    """How the cloud moves when it is seen. `towards_deg` is clockwise from north."""

    towards_deg: int
    speed_kt: int


class Forecast(BaseModel):
    """Where the SO2 may be at `valid_time`. `outline` is GeoJSON, cut at the antimeridian."""

    lead_hours: int
    valid_time: datetime
    flight_level_bottom: int
    flight_level_top: int
    outline: dict[str, Any]


class Reach(BaseModel):
    """A circle that holds the SO2, `hours` after it was seen. Later sightings are linked by it."""

    hours: float
    latitude: float
    longitude: float
    radius_km: float


class Drift(BaseModel):
    """An alert's `winds`: the files that were used, what they lack, and where they carry the SO2.

    `lacking` holds sentences, and is empty when the winds covered all that was asked of them.
    """

    files: list[WindFile] = []
    lacking: list[str] = []
    motion: Motion | None = None
    forecasts: list[Forecast] = []
    reach: list[Reach] = []


class EmissionDay(BaseModel):
    """One UTC day at one volcano, from the overpass that saw it best.

    An `upper_limit` has only `mass_high_t` and, with winds, `flux_high_t_per_day`. `coverage` is
    the observed share of the ground around the vent, and `height_km` is that of both the columns
    and the wind. `note` says why a figure is missing.
    """

    day: date
    status: Literal["measured", "upper_limit", "unobserved"]
    flux_t_per_day: float | None = None
    flux_low_t_per_day: float | None = None
    flux_high_t_per_day: float | None = None
    mass_t: float | None = None
    mass_low_t: float | None = None
    mass_high_t: float | None = None
    height_km: float | None = None
    wind_speed_m_s: float | None = None
    wind_from_deg: int | None = None
    coverage: float = 0.0
    time: datetime | None = None
    instrument: str | None = None
    granule: str | None = None
    simulated: bool = False
    note: str = ""


class Emissions(BaseModel):
    """A volcano's days, without a gap. Masses are of the SO2 within `radius_km` of the vent."""

    volcano: str
    volcano_number: int
    radius_km: float
    days: list[EmissionDay]
