"""Plumewatch's own level-1 layout, in netCDF-4 or netCDF-3. See ``docs/reference/input.md``."""

from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from plumewatch_ingest import granule_layout as layout
from plumewatch_ingest import limits
from plumewatch_ingest.dataset_values import pixel_times
from plumewatch_ingest.description import Description, Role, period
from plumewatch_ingest.readers.core import netcdf
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.solar import Solar
from plumewatch_ingest.spectral import MAIN_BAND, span_nm
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule

FORMAT_NAME = "Plumewatch granule (netCDF)"


def claims(root: netcdf.Group) -> bool:
    """Any netCDF file, so this reader is asked last."""
    return True


def describe(path: Path) -> Description:
    """A file with irradiance and no radiance is a companion."""
    with netcdf.lazy_dataset(path) as dataset:
        identity = layout.identity_of(dataset, "", "")
        described = Description(
            format_name=FORMAT_NAME,
            instrument=identity.instrument,
            platform=identity.platform,
            orbit=identity.orbit,
        )
        if "irradiance" in dataset and not {"radiance", "latitude"} & set(dataset.variables):
            span = span_nm(layout.solar_of(dataset).wavelength_nm)
            return described.model_copy(update={"role": Role.IRRADIANCE, "wavelengths_nm": span})
        layout.check_layout(dataset, with_irradiance=False)
        dataset = layout.as_laid_out(dataset)
        found = {
            **period(pixel_times(dataset)),
            "shape": (dataset.sizes["scanline"], dataset.sizes["ground_pixel"]),
            "notes": ("simulated, not measured",) if identity.simulated else (),
        }
        if "wavenumber" not in dataset:
            found["wavelengths_nm"] = span_nm(layout.wavelengths_nm(dataset, "wavelength"))
            optional = ("radiance_noise", *layout.OPTIONAL)
            found["lacks"] = tuple(name for name in optional if name not in dataset)
            if "irradiance" not in dataset or np.isnan(layout.solar_of(dataset).irradiance).all():
                found["wants"] = (Role.IRRADIANCE,)
        return described.model_copy(update=found)


def read_solar(path: Path) -> dict[str, Solar]:
    """The solar spectrum of a granule file, or of a file with only that part of the layout."""
    with netcdf.lazy_dataset(path) as dataset:
        if "irradiance" not in dataset:
            raise InputError("it lacks irradiance")
        parts = {MAIN_BAND: dataset} | layout.further_bands(dataset)
        return {name: layout.solar_of(part) for name, part in parts.items()}


def _slabs(request: Request) -> Generator[Granule, None, None]:
    with netcdf.lazy_dataset(request.path) as dataset:
        supplied = request.irradiance or request.companions.irradiance
        layout.check_layout(dataset, with_irradiance=not supplied)
        dataset = layout.as_laid_out(dataset)
        radiance, scanlines = dataset.variables["radiance"], dataset.sizes["scanline"]
        chunk = radiance.encoding.get("preferred_chunks", {}).get("scanline", 1)
        for lines in limits.slabs(scanlines, radiance.size // scanlines, chunk):
            yield layout.granule_from_dataset(
                dataset.isel(scanline=lines),
                request.granule_id,
                request.file_name,
                request.uv_ranges_nm,
            )


def read_slabs(request: Request) -> Iterator[Granule]:
    """The granule, some tens of megabytes at a time."""
    return netcdf.in_turns(_slabs(request))
