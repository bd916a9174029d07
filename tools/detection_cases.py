"""The simulated granules of the detection benchmark. A case depends on its number alone."""

from dataclasses import dataclass, replace

import numpy as np

from plumewatch.simulation.orbit import Overpass, observe
from plumewatch.simulation.world import Plume, truth_of
from plumewatch_shared.geometry import distance_km, unit_vectors
from plumewatch_shared.physics.climatology import terrain_altitude_m
from plumewatch_shared.physics.tables import load_table

QUIET_KINDS = ("dust", "smoke", "glint", "spikes", "low sun", "industry", "row offsets")
ERUPTION_KINDS = ("plain", "veil", "dust", "cloud", "row offsets", "neighbours", "low sun")
MASSES_KT = (0.1, 100.0)
SCANLINES, ROWS = 90, 14
# Pixel size along and across the track in km, local solar time in hours, and signal to noise.
INSTRUMENTS = {
    "GOME-2": (40.0, 80.0, 9.5, 1000.0),
    "OMI": (13.0, 24.0, 13.75, 500.0),
    "SCIAMACHY": (30.0, 60.0, 10.0, 1000.0),
}
BESIDE_VOLCANO_DEG = 2.0
LARGEST_SOURCES = 30
NEIGHBOUR_KM = 60.0


@dataclass(frozen=True)
class Case:
    """What is in a granule. In a quiet one `volcano_number` is None.

    Otherwise the first plume is the eruption's. `veil_du` is the mean column of old SO2 around it.
    """

    kind: str
    seed: int
    overpass: Overpass
    plumes: tuple[Plume, ...]
    volcano_number: int | None = None
    veil_du: float = 0.0


def random_volcano(rng: np.random.Generator, kind: str) -> int:
    """The row of a volcano above the sea that has erupted since 1800, and suits a kind of case."""
    table = load_table("volcanoes")
    rows = np.flatnonzero((table["last_eruption_year"] >= 1800) & (table["elevation_m"] > 0))
    if kind == "neighbours":
        position = unit_vectors(table["latitude_deg"][rows], table["longitude_deg"][rows])
        rows = rows[(distance_km(position[:, None], position) <= NEIGHBOUR_KM).sum(axis=1) > 1]
    least_deg, most_deg = {"glint": (0, 20), "low sun": (48, 60)}.get(kind, (0, 66))
    latitude = np.abs(table["latitude_deg"][rows])
    return int(rng.choice(rows[(latitude >= least_deg) & (latitude <= most_deg)]))


def _place(table_name: str, row: int) -> tuple[float, float]:
    table = load_table(table_name)
    return float(table["latitude_deg"][row]), float(table["longitude_deg"][row])


def _overpass(rng: np.random.Generator, place: tuple[float, float], kind: str) -> Overpass:
    """Over a place, off centre. Only "low sun" is in winter beyond 45 degrees of latitude."""
    name = "GOME-2" if kind == "glint" else str(rng.choice(list(INSTRUMENTS)))
    along_km, across_km, hours, _ = INSTRUMENTS[name]
    from_midsummer = rng.uniform(-1, 1) * (182 if abs(place[0]) < 45 else 85)
    if kind == "low sun":
        from_midsummer = rng.choice([-1, 1]) * rng.uniform(135, 182)
    day = int(172 + 182 * (place[0] < 0) + from_midsummer)
    minutes = int(60 * (24 * day + hours + (kind == "glint") - place[1] / 15))
    time = np.datetime64("2021-01-01T00:00") + np.timedelta64(minutes, "m")
    north_deg, east_deg = rng.uniform(-2, 2, 2) * (along_km, across_km) / 111
    latitude, longitude = place[0] + north_deg, place[1] + east_deg
    return Overpass(
        name, latitude, longitude, str(time), SCANLINES, ROWS, along_km, ROWS * across_km
    )


def _fan(rng: np.random.Generator, place: tuple[float, float], length_km: float) -> Plume:
    width_km = length_km * rng.uniform(0.1, 0.25)
    return Plume(*place, 0.0, 3.0, rng.uniform(0, 360), length_km, width_km)


def _holding(plume: Plume, mass_kt: float, overpass: Overpass) -> Plume:
    """The plume with this mass in view."""
    unit_kt = truth_of(*observe(overpass), [replace(plume, peak_du=1.0)]).so2_mass_kt
    return replace(plume, peak_du=mass_kt / unit_kt)


def _industry(rng: np.random.Generator) -> tuple[Overpass, Plume]:
    """Half a day to two days of a large source, or of one beside a volcano, 1 km above ground."""
    table, volcanoes = load_table("industrial_sources"), load_table("volcanoes")
    apart_deg = np.hypot(
        *(table[name][:, None] - volcanoes[name] for name in ("latitude_deg", "longitude_deg"))
    )
    beside = np.flatnonzero(apart_deg.min(axis=1) < BESIDE_VOLCANO_DEG)
    row = int(rng.choice(beside if rng.random() < 0.5 else np.arange(LARGEST_SOURCES)))
    place = _place("industrial_sources", row)
    overpass = _overpass(rng, place, "industry")
    ground_km = float(terrain_altitude_m(np.array([place[0]]), np.array([place[1]]))[0]) / 1000
    plume = replace(_fan(rng, place, rng.uniform(150, 400)), height_km=max(ground_km, 0) + 1)
    mass_kt = rng.uniform(0.5, 2) * table["emission_kt_per_year"][row] / 365
    return overpass, _holding(plume, mass_kt, overpass)


def quiet_case(number: int) -> Case:
    """A granule without an eruption. All but those of industry lie over an active volcano."""
    rng, kind = np.random.default_rng([number, 0]), QUIET_KINDS[number % len(QUIET_KINDS)]
    if kind == "industry":
        overpass, plume = _industry(rng)
        return Case(kind, number, overpass, (plume,))
    place = _place("volcanoes", random_volcano(rng, kind))
    overpass, plumes = _overpass(rng, place, kind), []
    if kind in ("dust", "smoke"):  # a wide cloud from afar, or a fire on the volcano's slopes
        away_deg, length_km = (3.0, 1200.0) if kind == "dust" else (0.2, 300.0)
        north_deg, east_deg = rng.uniform(-away_deg, away_deg, 2)
        fan = _fan(rng, (place[0] + north_deg, place[1] + east_deg), length_km)
        plumes.append(replace(fan, aerosol_depth=rng.uniform(1, 3)))
    return Case(kind, number, overpass, tuple(plumes))


def _dust_across(rng: np.random.Generator, plume: Plume) -> Plume:
    """A tongue of dust from afar, whose middle passes near the vent."""
    heading_deg = plume.heading_deg + rng.uniform(45, 135)
    north_deg, east_deg = (
        -4.5 * np.cos(np.radians(heading_deg)),
        -4.5 * np.sin(np.radians(heading_deg)),
    )
    latitude = plume.latitude_deg + north_deg
    longitude = plume.longitude_deg + east_deg / np.cos(np.radians(plume.latitude_deg))
    return Plume(latitude, longitude, 0.0, 3.0, heading_deg, 1200.0, 200.0, rng.uniform(1.5, 3))


def eruption_case(number: int) -> Case:
    """Of 0.1 to 100 kt, from 1 km above the summit to 18 km; every other one has ash."""
    rng, table = np.random.default_rng([number, 1]), load_table("volcanoes")
    kind = ERUPTION_KINDS[number % len(ERUPTION_KINDS)]
    row = random_volcano(rng, kind)
    place = _place("volcanoes", row)
    overpass = _overpass(rng, place, kind)
    mass_kt = float(np.exp(rng.uniform(*np.log(MASSES_KT))))
    plume = replace(
        _fan(rng, place, rng.uniform(150, 450) * mass_kt**0.15),
        height_km=rng.uniform(max(table["elevation_m"][row] / 1000 + 1, 2), 18),
        aerosol_depth=0.0 if kind in ("dust", "cloud") else number % 2 * rng.uniform(1, 2.5),
    )
    plumes = [_holding(plume, mass_kt, overpass)]
    if kind == "dust":
        plumes.append(_dust_across(rng, plume))
    veil_du = rng.uniform(0.5, 5) if kind == "veil" else 0.0
    return Case(kind, 100_000 + number, overpass, tuple(plumes), int(table["number"][row]), veil_du)
