"""Plumewatch's own level-1 layout, in netCDF-4 or netCDF-3. See ``docs/input.md``."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr
from scipy.io import netcdf_file

from plumewatch_ingest.granule_layout import (
    SOLAR_CHANNEL,
    SOLAR_SCALE,
    check_layout,
    granule_from_dataset,
)
from plumewatch_ingest.readers.base import Request
from plumewatch_shared.errors import InputError
from plumewatch_shared.granule import Granule

FORMAT_NAME = "Plumewatch granule (netCDF)"
_CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_VALUES_PER_SLAB = 16_000_000


def recognises(head: bytes) -> bool:
    """Any netCDF file, so this reader is asked last."""
    return head.startswith((_HDF5_SIGNATURE, *_CLASSIC_SIGNATURES))


def _check_length(path: Path) -> None:
    """The netCDF library reads zeros beyond the end of a netCDF-3 file; SciPy's reader objects."""
    with path.open("rb") as stream:
        if stream.read(4) not in _CLASSIC_SIGNATURES:
            return
        stream.seek(0)
        with warnings.catch_warnings(action="ignore"):
            try:
                netcdf_file(stream, mmap=True).close()
                return
            except (ValueError, TypeError, IndexError):
                pass
    raise InputError("the netCDF file is cut short; copy or download it again")


@contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    """A lazily read dataset. A fault on opening it, or on any later read, is an `InputError`."""
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_times=False, cache=False) as dataset:
            _check_length(path)
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, AttributeError) as error:
        detail = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"the netCDF file is damaged or cut short ({detail})") from error


def _scanlines_per_slab(radiance: xr.Variable) -> int:
    """Whole chunks, so that none is decompressed twice."""
    chunk = radiance.encoding.get("preferred_chunks", {}).get("scanline", 1)
    fitting = _VALUES_PER_SLAB * radiance.sizes["scanline"] // radiance.size
    return int(max(fitting // chunk, 1) * chunk)


def _with_irradiance(dataset: xr.Dataset, path: Path) -> xr.Dataset:
    """The dataset with the solar spectrum of another file, which may have other channels."""
    try:
        with open_netcdf(path) as solar:
            scale = "irradiance_wavelength" if "irradiance_wavelength" in solar else "wavelength"
            if "irradiance" not in solar or scale not in solar:
                raise InputError("it lacks irradiance or irradiance_wavelength")
            rows = solar["irradiance"].sizes.get("ground_pixel")
            if rows not in (None, dataset.sizes.get("ground_pixel")):
                raise InputError(f"it has {rows} rows, and the granule has another number")
            chosen = xr.Dataset(
                {"irradiance": solar.variables["irradiance"], SOLAR_SCALE: solar.variables[scale]}
            ).load()
    except InputError as error:
        raise InputError(f"its irradiance file {path.name}: {error.cause}") from error
    if "channel" in chosen.dims:
        chosen = chosen.rename_dims(channel=SOLAR_CHANNEL)
    return dataset.drop_vars(chosen.variables, errors="ignore").assign(chosen.variables)


def read_slabs(request: Request) -> Iterator[Granule]:
    """The granule, some tens of megabytes at a time."""
    with open_netcdf(request.path) as dataset:
        if request.irradiance and "wavenumber" not in dataset:
            dataset = _with_irradiance(dataset, request.irradiance)
        check_layout(dataset)
        step = _scanlines_per_slab(dataset.variables["radiance"])
        for start in range(0, dataset.sizes["scanline"], step):
            slab = dataset.isel(scanline=slice(start, start + step))
            yield granule_from_dataset(
                slab, request.granule_id, request.file_name, request.uv_ranges_nm
            )
