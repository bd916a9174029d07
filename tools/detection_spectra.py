"""The spectra of the detection benchmark's cases, with what makes each kind of case hard."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from plumewatch.simulation.orbit import observe
from plumewatch.simulation.ultraviolet import Imperfections, simulate_ultraviolet
from plumewatch.simulation.world import Truth, truth_of, with_weather
from plumewatch_shared.arrays import Floats
from plumewatch_shared.geometry import unit_vectors
from plumewatch_shared.model.granule import Granule, Identity, Pixels, UvBand
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.standard_atmosphere import standard_pressure_hpa
from tools.detection_cases import INSTRUMENTS, Case

VEIL_HEIGHT_KM = 16.0
ROW_OFFSET_DU = 1.0  # one standard deviation, in the slant column
# The errors of what a granule says about its scene, as one standard deviation.
CLOUD_FRACTION_ERROR, CLOUD_PRESSURE_ERROR, OZONE_ERROR = 0.2, 0.06, 0.03


def _with_veil(truth: Truth, case: Case, rng: np.random.Generator) -> Truth:
    """Old SO2 that varies over some 300 km, and leaves the first fifth of the granule clean."""
    along_km, across_km, *_ = INSTRUMENTS[case.overpass.instrument]
    noise = rng.standard_normal(truth.so2_column_du.shape)
    waves = gaussian_filter(noise, (200 / along_km, 200 / across_km))
    edge = np.clip(10 * np.linspace(0, 1, len(noise)) - 2, 0, 1)[:, None]
    veil_du = case.veil_du * edge * np.exp(0.3 * (waves - waves.mean()) / waves.std())
    height_km = np.where(veil_du > truth.so2_column_du, VEIL_HEIGHT_KM, truth.height_km)
    return replace(truth, so2_column_du=truth.so2_column_du + veil_du, height_km=height_km)


def _with_eruption_cloud(pixels: Pixels, case: Case, rng: np.random.Generator) -> Pixels:
    """A nearly opaque cloud over the plume, from 1 km beneath it to 2 km above it."""
    assert pixels.cloud_fraction is not None
    assert pixels.cloud_pressure_hpa is not None
    plume = case.plumes[0]
    covered = plume.density(unit_vectors(pixels.latitude_deg, pixels.longitude_deg)) > 0.03
    top_hpa = standard_pressure_hpa(min(plume.height_km + rng.uniform(-1, 2), 15))
    return replace(
        pixels,
        cloud_fraction=np.where(covered, rng.uniform(0.6, 0.95), pixels.cloud_fraction),
        cloud_pressure_hpa=np.where(covered, top_hpa, pixels.cloud_pressure_hpa),
    )


def _misdescribed(pixels: Pixels, rng: np.random.Generator) -> Pixels:
    """The pixels as a granule states them, with errors in cloud and ozone that all share."""
    assert pixels.cloud_fraction is not None
    assert pixels.cloud_pressure_hpa is not None
    assert pixels.ozone_column_du is not None
    fraction, pressure, ozone = rng.lognormal(
        0, (CLOUD_FRACTION_ERROR, CLOUD_PRESSURE_ERROR, OZONE_ERROR)
    )
    return replace(
        pixels,
        cloud_fraction=np.minimum(fraction * pixels.cloud_fraction, 1),
        cloud_pressure_hpa=pressure * pixels.cloud_pressure_hpa,
        ozone_column_du=ozone * pixels.ozone_column_du,
    )


def _with_row_offsets(band: UvBand, offset_du: Floats) -> UvBand:
    """A residue in each detector row that looks like this much SO2."""
    atlas_nm = atlas.wavelength_nm()
    steps = band.slit_fwhm_nm / 2.355 / (atlas_nm[1] - atlas_nm[0])
    per_du = np.interp(
        band.wavelength_nm, atlas_nm, gaussian_filter1d(atlas.so2_depth_per_du(243), steps)
    )
    gain = np.exp(-offset_du[:, None] * per_du)
    return replace(band, radiance=(band.radiance * gain).astype(np.float32))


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
    rng, name = np.random.default_rng([case.seed, 1]), case.overpass.instrument
    pixels, area_km2 = observe(case.overpass)
    pixels = with_weather(pixels, case.seed)
    truth = truth_of(pixels, area_km2, case.plumes)
    if case.veil_du:
        truth = _with_veil(truth, case, rng)
    if case.kind == "cloud":
        pixels = _with_eruption_cloud(pixels, case, rng)
    flaws = Imperfections(
        INSTRUMENTS[name][3], spiked_share=0.1 if case.kind == "spikes" else 0.001
    )
    slit_fwhm_nm = find_instrument(name, infrared=False).slit_fwhm_nm
    assert slit_fwhm_nm is not None
    band = simulate_ultraviolet(pixels, truth, slit_fwhm_nm, flaws, rng)
    if case.kind == "glint":
        band = _with_glint(band)
    if case.kind == "row offsets":
        band = _with_row_offsets(band, rng.normal(0, ROW_OFFSET_DU, pixels.shape[1]))
    identity = Identity(f"case-{case.seed}", f"case-{case.seed}.nc", name, simulated=True)
    return Granule(identity, (replace(band, pixels=_misdescribed(pixels, rng)),))
