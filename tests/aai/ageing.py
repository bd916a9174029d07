"""Years of a scanning instrument that ages, with seasons and with weather from day to day."""

import numpy as np

from plumewatch_aai.residue import Air, pair_model
from plumewatch_shared.geometry import forward_azimuth_cosine
from plumewatch_shared.model.granule import Granule, Identity, Pixels, UvBand

START = np.datetime64("2021-03-01T09:30", "ms")
LINES_A_DAY, POSITIONS = 12, 6
CHANNELS_NM = np.add.outer([340.0, 380.0], [-1.0, 0.0, 1.0]).ravel()


def loss(years, position):
    """After three years 10 % at 340 nm and 4 % at 380 nm on one side, and half that opposite."""
    growth = np.expm1(years / 2.5) / np.expm1(3 / 2.5)  # no polynomial
    return (growth * (1 - 0.5 * position / (POSITIONS - 1)))[..., None] * [0.10, 0.04]


def granule_of(days, *, aged=True, seed=0, weather=0.02):
    """`weather` is the relative scatter of the albedo from day to day, at each position."""
    rng = np.random.default_rng([seed, days[0]])
    day, line, position = np.meshgrid(days, range(LINES_A_DAY), range(POSITIONS), indexing="ij")
    years = day / 365.25
    latitude = -55 + 10.0 * line
    sun = 25 + 0.6 * np.abs(latitude - 23.4 * np.sin(2 * np.pi * years)) + position
    view, side = np.abs(position - 2.5) * 18, np.where(position < 3, 100.0, 280.0)
    cloudiness = 1 + 0.08 * np.cos(2 * np.pi * years + 1) + 0.03 * np.sin(4 * np.pi * years)
    cloudiness = cloudiness + weather * rng.standard_normal((len(days), 1, POSITIONS))
    albedo = (0.05 + 0.7 * (line * 5 % LINES_A_DAY / LINES_A_DAY) ** 2) * cloudiness
    ones = np.ones(day.shape)
    state = sun, view, forward_azimuth_cosine(120 * ones, side), latitude, 300 * ones, 0 * ones
    air = pair_model((340.0, 380.0), 1.0).clear_sky(Air(*(values.ravel() for values in state)))
    reflectance = air.reflectance(albedo.ravel()).reshape(*day.shape, 2)
    reflectance *= 1 - aged * loss(years, position)
    radiance = np.repeat(reflectance, 3, axis=-1) * np.cos(np.radians(sun))[..., None] / np.pi
    time = START + day.astype("m8[D]")
    fields = time, latitude, 0 * ones, sun, 120 * ones, view, side, position, ones < 0, 0 * day
    pixels = Pixels(
        *(values.reshape(-1, POSITIONS) for values in fields),
        ozone_column_du=300 * ones.reshape(-1, POSITIONS),
        surface_altitude_m=0 * ones.reshape(-1, POSITIONS),
    )
    wavelength = np.tile(CHANNELS_NM, (POSITIONS, 1))
    spectra = radiance.reshape(*pixels.shape, -1), wavelength, np.ones_like(wavelength), wavelength
    identity = Identity(f"from-{days[0]}", "aged.nc", "GOME-2", "Metop-B", simulated=True)
    return Granule(identity, (UvBand("main", pixels, *spectra, 0.28),))
