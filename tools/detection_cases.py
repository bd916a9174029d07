"""The simulated granules of the detection benchmark. A case depends on its number alone."""

from dataclasses import dataclass, replace

import numpy as np

from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass, observe
from plumewatch.simulation.ultraviolet import Imperfections
from plumewatch.simulation.world import Plume, truth_of
from plumewatch_shared.model.granule import Granule, UvBand
from plumewatch_shared.physics.climatology import terrain_altitude_m
from plumewatch_shared.physics.tables import load_table

QUIET_KINDS = ("dust", "smoke", "glint", "spikes", "low sun", "industry")
MASSES_KT = (0.1, 100.0)
SCANLINES, ROWS = 120, 16
# Pixel size along and across the track in km, local solar time in hours, and signal to noise.
INSTRUMENTS = {
    "GOME-2": (40.0, 80.0, 9.5, 1000.0),
    "OMI": (13.0, 24.0, 13.75, 500.0),
    "SCIAMACHY": (30.0, 60.0, 10.0, 1000.0),
}
BESIDE_VOLCANO_DEG = 2.0
LARGEST_SOURCES = 30


@dataclass(frozen=True)
class Case:
    """What is in a granule. `volcano_number` is None in a quiet one."""

    kind: str
    seed: int
    overpass: Overpass
    plumes: tuple[Plume, ...]
    volcano_number: int | None = None


def _volcano(rng: np.random.Generator, latitudes_deg: tuple[float, float] = (0, 66)) -> int:
    """The row of a volcano above the sea that has erupted since 1800."""
    table = load_table("volcanoes")
    latitude = np.abs(table["latitude_deg"])
    suits = (latitude >= latitudes_deg[0]) & (latitude <= latitudes_deg[1])
    suits &= (table["last_eruption_year"] >= 1800) & (table["elevation_m"] > 0)
    return int(rng.choice(np.flatnonzero(suits)))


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
    latitudes_deg = {"glint": (0, 20), "low sun": (48, 60)}.get(kind, (0, 66))
    place = _place("volcanoes", _volcano(rng, latitudes_deg))
    overpass, plumes = _overpass(rng, place, kind), []
    if kind in ("dust", "smoke"):  # a wide cloud from afar, or a fire on the volcano's slopes
        away_deg, length_km = (3.0, 1200.0) if kind == "dust" else (0.2, 300.0)
        north_deg, east_deg = rng.uniform(-away_deg, away_deg, 2)
        fan = _fan(rng, (place[0] + north_deg, place[1] + east_deg), length_km)
        plumes.append(replace(fan, aerosol_depth=rng.uniform(1, 3)))
    return Case(kind, number, overpass, tuple(plumes))


def eruption_case(number: int) -> Case:
    """Of 0.1 to 100 kt, from 1 km above the summit to 18 km; every other one has ash."""
    rng, table = np.random.default_rng([number, 1]), load_table("volcanoes")
    row = _volcano(rng)
    place = _place("volcanoes", row)
    overpass = _overpass(rng, place, "eruption")
    mass_kt = float(np.exp(rng.uniform(*np.log(MASSES_KT))))
    plume = replace(
        _fan(rng, place, rng.uniform(150, 450) * mass_kt**0.15),
        height_km=rng.uniform(max(table["elevation_m"][row] / 1000 + 1, 2), 18),
        aerosol_depth=number % 2 * rng.uniform(1, 2.5),
    )
    plumes = (_holding(plume, mass_kt, overpass),)
    return Case("eruption", 100_000 + number, overpass, plumes, int(table["number"][row]))


def _with_glint(band: UvBand) -> UvBand:
    """Sunlight mirrored by clear sea, which Rayleigh scattering dims more at short wavelengths."""
    pixels = band.pixels
    assert pixels.land_fraction is not None
    assert pixels.cloud_fraction is not None
    sun, view = np.radians(pixels.solar_zenith_deg), np.radians(pixels.viewing_zenith_deg)
    azimuth = np.radians(pixels.solar_azimuth_deg - pixels.viewing_azimuth_deg)
    cosine = np.cos(sun) * np.cos(view) - np.sin(sun) * np.sin(view) * np.cos(azimuth)
    angle_deg = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    sea = (1 - pixels.land_fraction) * (1 - pixels.cloud_fraction) ** 4
    at_380 = 0.3 * sea * np.exp(-((angle_deg / 16) ** 2))
    more_depth = 0.45 * ((380 / band.wavelength_nm) ** 4 - 1)
    path = (1 / np.cos(sun) + 1 / np.cos(view))[..., None]
    gain = 1 + at_380[..., None] * np.exp(-path * more_depth)
    return replace(band, radiance=(band.radiance * gain).astype(np.float32))


def granule_of(case: Case) -> Granule:
    """The spectra of a case, with clouds, noise and the flaws of an instrument."""
    flaws = Imperfections(
        signal_to_noise=INSTRUMENTS[case.overpass.instrument][3],
        spiked_share=0.1 if case.kind == "spikes" else 0.001,
    )
    granule, _ = simulate(case.overpass, case.plumes, seed=case.seed, flaws=flaws)
    band = granule.bands[0]
    assert isinstance(band, UvBand)
    return replace(granule, bands=(_with_glint(band),)) if case.kind == "glint" else granule
