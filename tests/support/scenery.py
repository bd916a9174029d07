"""Products with plumes of known place and mass, made without any of the code under test."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from plumewatch_alert.detection.findings import findings_of
from plumewatch_alert.detection.geojson import alert_of
from plumewatch_alert.detection.observation import observe
from plumewatch_alert.detection.plumes import find_plumes
from plumewatch_shared.formats.products import (
    PIXEL,
    field,
    height_coordinate,
    new_product,
    yes_no_field,
)
from plumewatch_shared.model.granule import Identity, Pixels
from plumewatch_shared.settings.alert import AlertSettings

RADIUS_KM = 6371.0
KT_PER_DU_KM2 = 28.58e-6
NOISE_DU = 0.5
AIR_MASS_FACTORS = {2.5: 0.8, 6.0: 1.5, 15.0: 2.1}
ASSUMED_AIR_MASS_FACTOR = 2.0
IASI_HEIGHTS_KM = (5.0, 7.0, 10.0, 13.0, 16.0)

ETNA = (37.748, 14.999)
KASATOCHI = (52.177, -175.508)
EL_CHICHON = (17.360, -93.228)
REFORMA = (17.894, -93.186)
NORILSK = (69.360, 88.133)
VESUVIUS = (40.821, 14.426)
OPEN_OCEAN = (-30.0, -20.0)


@dataclass(frozen=True)
class Scene:
    """Pixels at x km east and y km north of a place, scanline by ground pixel."""

    place: tuple[float, float]
    x: np.ndarray
    y: np.ndarray
    pixel_km2: float
    solar_zenith_deg: float | np.ndarray = 40.0
    time: str = "2021-03-04T10:20:30"
    granule: str = "granule-a"
    instrument: str = "GOME-2"

    def position_deg(self):
        latitude, longitude = np.radians(self.place)
        up = np.array([np.cos(longitude), np.sin(longitude), 0]) * np.cos(latitude)
        up[2] = np.sin(latitude)
        east = np.array([-np.sin(longitude), np.cos(longitude), 0])
        across, along = self.x[..., None] / RADIUS_KM, self.y[..., None] / RADIUS_KM
        track = np.cos(along) * up + np.sin(along) * np.cross(up, east)
        x, y, z = np.moveaxis(np.cos(across) * track + np.sin(across) * east, -1, 0)
        return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))

    def blob(self, peak, width_km, x=0.0, y=0.0):
        return peak * np.exp(-((self.x - x) ** 2 + (self.y - y) ** 2) / (2 * width_km**2))

    def fan(self, peak, length_km, bearing_deg=90.0, x=0.0, y=0.0):
        """A plume that leaves (x, y), widens downwind, and is thickest half-way along."""
        sine, cosine = np.sin(np.radians(bearing_deg)), np.cos(np.radians(bearing_deg))
        along = (self.x - x) * sine + (self.y - y) * cosine
        aside = (self.x - x) * cosine - (self.y - y) * sine
        profile = np.exp(-(((along / length_km - 0.5) / 0.4) ** 2)) * (along > -10)
        return peak * profile * np.exp(-((aside / (15 + 0.12 * np.abs(along))) ** 2) / 2)

    def mass_kt(self, column_du):
        return np.nansum(column_du) * self.pixel_km2 * KT_PER_DU_KM2

    def lines(self, which, **changes):
        return replace(self, x=self.x[which], y=self.y[which], **changes)

    def product(self, variables, flags=0):
        latitude, longitude = self.position_deg()
        zero = np.zeros(self.x.shape)
        pixels = Pixels(
            time=np.full(zero.shape, np.datetime64(self.time, "ms")),
            latitude_deg=latitude,
            longitude_deg=longitude,
            solar_zenith_deg=zero + self.solar_zenith_deg,
            solar_azimuth_deg=zero,
            viewing_zenith_deg=zero,
            viewing_azimuth_deg=zero,
            scan_position=zero.astype(int),
            unusable=zero.astype(bool),
            advisories=zero.astype(int),
        )
        identity = Identity(self.granule, "scene.nc", self.instrument, simulated=True)
        return new_product("test", identity, pixels, variables, zero.astype(int) + flags, {})

    def noise(self, sigma, seed):
        return np.random.default_rng(seed).normal(0, sigma, self.x.shape)

    def so2(self, column_du=0.0, *, air_mass_factor=2.0, height_km=np.nan, flags=0, seed=1):
        slant = air_mass_factor * column_du + self.noise(NOISE_DU, seed)
        height_km = height_km + np.zeros(slant.shape)
        best = slant / np.where(np.isnan(height_km), ASSUMED_AIR_MASS_FACTOR, air_mass_factor)
        vertical = [slant / factor for factor in AIR_MASS_FACTORS.values()]
        variables = {
            "plume_height": height_coordinate(list(AIR_MASS_FACTORS)),
            "so2_slant_column": field(slant, "slant", "DU"),
            "so2_slant_column_precision": field(0 * slant + NOISE_DU, "precision", "DU"),
            "so2_vertical_column": field(vertical, "vertical", "DU", along="plume_height"),
            "so2_layer_height": field(height_km, "height", "km"),
            "so2_column": field(best, "best", "DU", assumed_height_km=10.0),
        }
        return self.product(variables, flags)

    def aai(self, residue=0.0, *, glint=False):
        residue = residue + self.noise(0.15, seed=2)
        variables = {
            "residue": field(residue, "residue", "1", wavelengths=[340.0, 380.0]),
            "sun_glint": yes_no_field(np.broadcast_to(glint, residue.shape), "glint"),
        }
        return self.product(variables)

    def iasi(self, column_du=0.0, *, ash_k=0.0, ash_from_so2_k=0.0, impossible_to_km=0.0):
        """The index is 0.3 K per DU. Heights up to `impossible_to_km` have no thick columns."""
        index_k = 0.3 * column_du + self.noise(0.15, seed=3)
        anomaly_k = ash_k + self.noise(0.3, seed=4)
        impossible = np.array([(km <= impossible_to_km) & (index_k > 3) for km in IASI_HEIGHTS_KM])
        vertical = np.where(impossible, np.nan, index_k / 0.3)
        variables = {
            "plume_height": height_coordinate(IASI_HEIGHTS_KM),
            "so2_index_anomaly": field(index_k, "index", "K"),
            "so2_index_precision": field(0 * index_k + 0.15, "precision", "K"),
            "ash_index_anomaly": field(anomaly_k + ash_from_so2_k, "ash", "K"),
            "so2_detected": yes_no_field(index_k > 0.6, "SO2"),
            "ash_index_from_so2": field(0 * index_k + ash_from_so2_k, "SO2's part", "K"),
            "impossible_height": xr.Variable(("plume_height", *PIXEL), impossible.astype(np.int8)),
            "so2_vertical_column": field(vertical, "vertical", "DU", along="plume_height"),
            "so2_column": field(index_k / 0.3, "best", "DU"),
        }
        return self.product(variables)


def grid(place, lines=60, rows=40, along_km=40.0, across_km=40.0, **options):
    """A regular swath with a pixel centre at `place`."""
    x, y = np.meshgrid(
        (np.arange(rows) - rows // 2) * across_km, (np.arange(lines) - lines // 2) * along_km
    )
    return Scene(place, x, y, along_km * across_km, **options)


def clusters(place, lines=30, views=30):
    """IASI's pattern: views 50 km apart, each of four footprints 18 km apart, taken in a circle."""
    centres = grid(place, lines, views, 50.0, 50.0)
    x = (centres.x[..., None] + [9, 9, -9, -9]).reshape(lines, -1)
    y = (centres.y[..., None] + [9, -9, -9, 9]).reshape(lines, -1)
    return Scene(place, x, y, 50 * 50 / 4, instrument="IASI")


def features_in(settings=None, **products):
    observation = observe(products)
    plumes = find_plumes(observation, settings or AlertSettings())
    return [alert_of(observation, plume).model_dump(mode="json") for plume in plumes]


def findings_in(settings=None, **products):
    observation, settings = observe(products), settings or AlertSettings()
    plumes = find_plumes(observation, settings)
    return findings_of(f"products/{observation.granule}/1", observation, plumes, settings)


def plumes_in(settings=None, **products):
    return [feature["properties"] for feature in features_in(settings, **products)]


def alerts_in(settings=None, **products):
    return [plume for plume in plumes_in(settings, **products) if plume["alert"]]
