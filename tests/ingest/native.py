"""Small scenes for the native layouts, and the independent programs that judge the files."""

import shutil
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import make_interp_spline

from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass
from plumewatch_ingest.pairing import Companions
from plumewatch_ingest.reading import read_granule, request_for
from plumewatch_shared.model.granule import ROW_FIELDS
from plumewatch_shared.settings.ingest import IngestSettings
from tests.support.simulated import ETNA

ROWS = {"GOME-2": 24, "SCIAMACHY": 16, "TROPOMI": 6, "OMI": 6, "IASI": 120}
ANGLES = [f"{who}_{what}_deg" for who in ("solar", "viewing") for what in ("zenith", "azimuth")]
GEOMETRY = ["latitude_deg", "longitude_deg", *ANGLES, "latitude_bounds_deg", "longitude_bounds_deg"]
HOUR = np.timedelta64(1, "h")


@cache
def granule_of(instrument, scanlines=4, eruption=False):
    """Without an eruption, the scene crosses both midnight and the antimeridian."""
    place = (36.0, 16.5, "2025-09-15T09:30") if eruption else (20.0, 179.0, "2025-09-15T23:59:57")
    rows = ROWS[instrument]
    overpass = Overpass(instrument, *place, scanlines, rows, 39.6, min(70.0 * rows, 1200.0))
    granule = simulate(overpass, [ETNA] * eruption)[0]
    band = granule.bands[0]
    if instrument in ("GOME-2", "SCIAMACHY"):  # one detector sees every ground pixel
        band = _with_one_grid(band)
    return replace(granule, bands=(band,))


def _with_one_grid(band):
    """The simulator gives each row its own wavelengths; a spline moves them to the first's."""
    grid = band.wavelength_nm[0, :-4]
    splines = [
        make_interp_spline(nm, band.radiance[:, row], k=7, axis=1)
        for row, nm in enumerate(band.wavelength_nm)
    ]
    shared = {name: np.tile(getattr(band, name)[0, :-4], (len(splines), 1)) for name in ROW_FIELDS}
    radiance = np.stack([spline(grid) for spline in splines], axis=1).astype(np.float32)
    return replace(band, radiance=radiance, radiance_noise=band.radiance_noise[..., :-4], **shared)


def band_of(*arguments):
    return granule_of(*arguments).bands[0]


def read(path, ranges_nm=None, remarks=None, settings=None, **companions):
    request = request_for(
        path, ranges_nm, companions=Companions(**companions), settings=settings or IngestSettings()
    )
    return read_granule(replace(request, remark=([] if remarks is None else remarks).append))


def assert_same_geometry(found, expected, names=GEOMETRY, atol=1e-4):
    for name in names:
        apart = (getattr(found, name) - getattr(expected, name) + 180) % 360 - 180
        np.testing.assert_allclose(apart, 0, atol=atol, err_msg=name)


def assert_same_spectra(found, expected):
    """Every format keeps at least the seven digits of float32."""
    np.testing.assert_allclose(found.radiance, expected.radiance, rtol=1e-6)
    np.testing.assert_allclose(found.wavelength_nm, expected.wavelength_nm, atol=1e-4)
    for row, nm in enumerate(expected.irradiance_wavelength_nm):
        same = np.abs(found.irradiance_wavelength_nm[row][:, None] - nm).min(axis=1) < 1e-4
        np.testing.assert_allclose(found.irradiance[row, same], expected.irradiance[row], rtol=1e-6)


def judge(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed; it is in Debian's harp and coda packages")
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_coda_accepts(path):
    assert "ERROR" not in judge("codacheck", "-d", path)


def harp_convert(path, name, options="", operations=""):
    target = path.with_name(name)
    flags = ["-o", options] * bool(options) + ["-a", operations] * bool(operations)
    judge("harpconvert", *flags, path, target)
    return target


def harp_dataset(path, options=""):
    converted = harp_convert(path, "judged.nc", options)
    return xr.load_dataset(converted, decode_times=False, decode_timedelta=False)


def cut(band, low_nm, high_nm):
    kept = (band.wavelength_nm[0] > low_nm) & (band.wavelength_nm[0] < high_nm)
    names = *ROW_FIELDS, "radiance", "radiance_noise"
    return replace(band, **{name: getattr(band, name)[..., kept] for name in names})
