"""Sources, onsets, forecasts and emission rates on simulated clouds in real winds.

    python -m tools.check_winds WINDS [--cases 100]

WINDS is a global file that spans 42 hours. Particles ride those winds plus a smooth error of
2 m/s that Plumewatch is not told of, with diffusion, shear and loss. Each case is a noisy map
with gaps at a volcano that has erupted since 1980.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from plumewatch_alert.geo.swath import length, positions_km
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.processing import detect
from plumewatch_alert.transport.outlines import Plane
from plumewatch_alert.transport.paths import on_ground
from plumewatch_ingest.reading import read_products, request_for
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2
from plumewatch_shared.formats.winds.reading import read_winds
from plumewatch_shared.geometry import east_and_north, latitude_longitude_deg
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.physics.standard_atmosphere import standard_pressure_hpa
from plumewatch_shared.physics.tables import load_table
from plumewatch_shared.physics.wind_grid import Region
from plumewatch_shared.physics.winds import WindField
from plumewatch_shared.settings.alert import AlertSettings

PIXEL_KM, PIXELS, STEP_S = 8.0, 120, 1800.0
DIFFUSIVITY_KM2_S = 0.005
Figures = Iterator[tuple[str, float]]


@dataclass
class Air:
    """The true winds of one case: the file's, and twelve random waves of error."""

    field: WindField
    random: np.random.Generator

    def __post_init__(self) -> None:
        self._waves = self.random.normal(size=(5, 12)) / [[900], [900], [900], [6], [86_400]]
        self._phases = self.random.uniform(0, 2 * np.pi, 12)
        self._sizes_m_s = self.random.normal(size=(12, 2)) * np.sqrt(2 * 2 / 12)

    def wind_m_s(self, at_km: Floats, height_km: Floats, time_s: float) -> Floats:
        """Eastward and northward, for each particle."""
        times_s, hpa = np.full(len(at_km), time_s), standard_pressure_hpa(height_km)
        known = self.field.wind_m_s(*latitude_longitude_deg(at_km), times_s, hpa)
        waves = np.cos(np.column_stack([at_km, height_km, times_s]) @ self._waves + self._phases)
        return np.nan_to_num(known) + waves @ self._sizes_m_s

    def carry(self, at_km: Floats, height_km: Floats, from_s: Floats, to_s: float) -> Floats:
        """Each particle from its own time."""
        for time_s in np.arange(from_s.min(), to_s, STEP_S):
            step_s = np.clip(min(time_s + STEP_S, to_s) - np.maximum(from_s, time_s), 0, None)[
                :, None
            ]
            move_km = self.wind_m_s(at_km, height_km, time_s + STEP_S / 2) * step_s / 1000
            move_km += self.random.normal(size=move_km.shape) * np.sqrt(
                2 * DIFFUSIVITY_KM2_S * step_s
            )
            east, north = east_and_north(at_km)
            at_km = on_ground(at_km + move_km[:, :1] * east + move_km[:, 1:] * north)
        return at_km


def _map(
    random: np.random.Generator, centre_km: Floats, at_km: Floats, mass_kt: Floats, time_s: float
) -> xr.Dataset:
    plane, edges_km = Plane(centre_km), PIXEL_KM * (np.arange(PIXELS + 1) - PIXELS / 2)
    edges_km += random.uniform(0, PIXEL_KM)
    mass = np.histogramdd(plane.flat_km(at_km), [edges_km] * 2, weights=mass_kt)[0]
    column_du = ndimage.gaussian_filter(mass, 0.6) / (SO2_KT_PER_DU_KM2 * PIXEL_KM**2)
    column_du += random.normal(0, random.uniform(0.2, 0.4), mass.shape)
    cells_km = np.stack(np.meshgrid(*[edges_km[1:] - PIXEL_KM / 2] * 2, indexing="ij"), axis=-1)
    cloud = ndimage.gaussian_filter(random.normal(size=mass.shape), 2.5)
    column_du[(cloud > np.quantile(cloud, 0.92)) & (length(cells_km) > 25)] = np.nan
    latitude, longitude = latitude_longitude_deg(plane.position_km(cells_km))
    pixel = "scanline", "ground_pixel"
    return xr.Dataset(
        {"so2_column": (pixel, column_du, {"units": "DU", "assumed_height_km": 7.0})},
        {
            "latitude": (pixel, latitude),
            "longitude": (pixel, longitude),
            "time": np.datetime64(int(time_s), "s"),
        },
        {"instrument": "TROPOMI", "source": "simulated"},
    )


def _heaviest_alert(scene: xr.Dataset, winds: Path) -> Alert | None:
    with TemporaryDirectory() as folder:
        scene.to_netcdf(path := Path(folder, "map.nc"))
        products = read_products(request_for(path))
    plumes = detect("", products, AlertSettings(), [WindSource(winds, winds.name)])[0].plumes
    return next((plume for plume in plumes if plume.alert), None)


def _source_figures(alert: Alert, number: int) -> Figures:
    right = alert.volcano_number == number
    yield "source among the candidates", number in [one.volcano_number for one in alert.candidates]
    yield "source named", right
    yield "another volcano named", alert.volcano is not None and not right
    yield "confidence high", alert.source_confidence == "high"
    yield f"right when confidence is {alert.source_confidence}", right


def _needed_km2(at_km: Floats, lead_hours: int) -> float:
    """The ground within 2 m/s times the lead of the densest 90 % of the particles."""
    flat_km = Plane(on_ground(at_km.mean(axis=0))).flat_km(at_km)
    offset_km = flat_km - flat_km.mean(axis=0)
    far = np.einsum("ni,ij,nj->n", offset_km, np.linalg.inv(np.cov(offset_km.T)), offset_km)
    core = shapely.multipoints(flat_km[far <= np.quantile(far, 0.9)]).convex_hull
    return float(core.buffer(7.2 * lead_hours).area)


def _cloud_figures(
    air: Air, winds: Path, start_s: float, vent_km: Floats, summit_km: float, number: int
) -> Figures:
    random, count = air.random, 1500
    height_km = random.uniform(max(summit_km + 1.2, 3), max(8.5, summit_km + 1.5))
    heights_km = height_km + random.normal(0, 0.4, count)
    age_hours, measured = random.uniform(5, 18), random.random() < 0.5
    onset_s = start_s + 3600 * random.uniform(0, 24 - age_hours)
    time_s = onset_s + 3600 * age_hours
    born_s = onset_s + random.uniform(0, 3600 * random.uniform(0.5, 2), count)
    at_km = air.carry(
        on_ground(vent_km + random.normal(0, 8, (count, 3))), heights_km, born_s, time_s
    )
    if length(at_km - vent_km).min() < 40:
        return
    mass_kt = np.full(count, random.uniform(2, 12) / count)
    scene = _map(random, on_ground(at_km.mean(axis=0)), at_km, mass_kt, time_s)
    if measured:
        error_km = 0.7 * (random.normal() + random.normal(size=scene.so2_column.shape))
        scene["so2_layer_height"] = (0 * scene.so2_column + height_km + error_km).where(
            scene.so2_column > 2
        )
        scene["so2_layer_height"].attrs = {"units": "km"}
    if not (alert := _heaviest_alert(scene, winds)) or not alert.winds:
        return
    yield from _source_figures(alert, number)
    yield "given a rate", alert.so2_flux_t_per_day is not None
    first_s, last_s = [one.timestamp() for one in alert.onset_range or ()] or [np.nan] * 2
    yield "onset within its range", first_s <= onset_s <= last_s
    yield (
        "onset range no wider than the age and 6 h",
        last_s - first_s <= 3600 * min(age_hours + 6, 20),
    )
    if not measured and alert.height_range_km:
        yield (
            "assumed height within its range",
            alert.height_range_km[0] <= height_km <= (alert.height_range_km[1] or 99),
        )
    kind, most = ("measured", 2.5) if measured else ("unknown", 4)
    for forecast in alert.winds.forecasts:
        lead_s = 3600.0 * forecast.lead_hours
        at_km = air.carry(
            at_km, heights_km, np.full(count, time_s + lead_s - 21_600), time_s + lead_s
        )
        outline = shapely.geometry.shape(forecast.outline)
        held = shapely.contains_xy(outline, *latitude_longitude_deg(at_km)[::-1]).mean()
        flat = shapely.transform(
            outline.segmentize(0.5),
            lambda p: np.c_[np.radians(p[:, 0]), np.sin(np.radians(p[:, 1]))],
        )
        area = flat.area * 6371**2 / _needed_km2(at_km, forecast.lead_hours)
        label = f"+{forecast.lead_hours:02} h, height {kind}:"
        yield f"{label} holds 80 % of the mass", held >= 0.8
        yield f"{label} area over that needed", area
        yield f"{label} at most {most} times that", area <= most


def _plume_figures(
    air: Air, winds: Path, start_s: float, vent_km: Floats, summit_km: float, number: int
) -> Figures:
    random, count, hours = air.random, 4000, 14
    height_km, t_per_day = (
        round(summit_km + 0.5, 1),
        np.exp(random.uniform(np.log(500), np.log(10_000))),
    )
    time_s, ages_s = start_s + 3600 * random.uniform(hours, 30), np.linspace(0, 3600 * hours, count)
    heights_km = height_km + random.normal(0, 0.2, count)
    at_km = air.carry(np.tile(vent_km, (count, 1)), heights_km, time_s - ages_s, time_s)
    left = np.exp(-ages_s / (3600 * np.exp(random.uniform(np.log(12), np.log(72)))))
    scene = _map(random, vent_km, at_km, left * t_per_day / 1000 * hours / 24 / count, time_s)
    scene.so2_column.attrs["assumed_height_km"] = height_km
    if not (alert := _heaviest_alert(scene, winds)):
        return
    speed_m_s = float(length(air.wind_m_s(vent_km[None], np.array([height_km]), time_s))[0])
    yield from _source_figures(alert, number)
    wind = "under 1.5" if speed_m_s < 1.5 else "over 3.5" if speed_m_s > 3.5 else "1.5 to 3.5"
    yield f"given a rate, in a wind {wind} m/s", alert.so2_flux_t_per_day is not None
    if alert.so2_flux_t_per_day and alert.so2_flux_range_t_per_day:
        (low, high), ratio = alert.so2_flux_range_t_per_day, alert.so2_flux_t_per_day / t_per_day
        yield "rate over the truth", ratio
        yield (
            "rate within 35 %, or 2 m/s over the speed",
            abs(ratio - 1) <= max(0.35, 2 / speed_m_s),
        )
        yield "truth within the range", low <= t_per_day <= (high or np.inf)
        yield "range within a factor of 4", (high or np.inf) <= 4 * low


def main() -> None:
    """Print the mean of each figure, and the number of cases."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("winds", type=Path)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=("cloud", "plume"))
    arguments = parser.parse_args()
    winds, table = read_winds([arguments.winds]), load_table("volcanoes")
    start_s, end_s = winds.series[0].times_s[[0, -1]]
    field = WindField(winds, Region(np.zeros(1), np.zeros(1), 20_000, start_s, end_s))
    active = np.flatnonzero((table["last_eruption_year"] >= 1980) & (table["elevation_m"] > 0))
    for kind, figures_of in (("cloud", _cloud_figures), ("plume", _plume_figures)):
        found = defaultdict(list)
        for case in range(arguments.cases if arguments.only in (None, kind) else 0):
            random = np.random.default_rng([arguments.seed, case])
            row = random.choice(active)
            vent_km = positions_km(table["latitude_deg"][row], table["longitude_deg"][row])
            vent = vent_km, table["elevation_m"][row] / 1000, int(table["number"][row])
            for name, value in figures_of(Air(field, random), arguments.winds, start_s, *vent):
                found[name].append(value)
        for name, values in sorted(found.items()):
            print(f"{kind}: {name:58} {np.mean(values):5.2f} of {len(values)}")


if __name__ == "__main__":
    main()
