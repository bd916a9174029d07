"""The aerosol index in the four HDF5 groups of O3MSAF, which is now AC SAF.

Section 5.8 of the GOME-2 aerosol algorithm document names the groups. The names of the datasets,
the order of the corners and the ``FillValue`` attribute are those that HARP reads from an O3MARP
file.
"""

import io
import json
from collections.abc import Iterator, Mapping
from typing import Any

import h5py
import numpy as np
import xarray as xr

from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.netcdf_lock import NETCDF_LOCK
from plumewatch_shared.formats.products import NOT_AN_ADVISORY, PIXEL

FORMAT_VERSION = 1
FILL_VALUE = np.float32(-1e30)
# A reader goes round a pixel by the corners 2, 4, 3, 1; ours are already in that order.
_CORNER_ORDER = [3, 0, 2, 1]
_DATASETS = {
    "GEOLOCATION/LatitudeCenter": "latitude",
    "GEOLOCATION/LongitudeCenter": "longitude",
    "GEOLOCATION/LatitudeCorner": "latitude_bounds",
    "GEOLOCATION/LongitudeCorner": "longitude_bounds",
    "GEOLOCATION/SolarZenithAngle": "solar_zenith_angle",
    "GEOLOCATION/LineOfSightZenithAngle": "viewing_zenith_angle",
    "GEOLOCATION/ScatteringAngle": "scattering_angle",
    "DATA/AAI": "residue",  # signed, as in AC SAF's product
    "DATA/SceneAlbedo": "scene_albedo",
    "DATA/SunGlintFlag": "sun_glint",
    "DATA/QualityFlags": "aerosol_flags",
}


def _put(file: h5py.File, path: str, variable: xr.DataArray) -> None:
    values = variable.transpose(..., *PIXEL).to_numpy()
    if values.ndim > len(PIXEL):
        values = values[_CORNER_ORDER]
    whole = values.dtype.kind != "f"
    stored = (
        np.int32(values) if whole else np.float32(np.where(np.isnan(values), FILL_VALUE, values))
    )
    described = file.create_dataset(path, data=stored, compression="gzip").attrs
    described["FillValue"] = [np.int32(-1) if whole else FILL_VALUE]
    attributes = variable.attrs
    _describe(
        described,
        Title=attributes.get("long_name", variable.name),
        Unit=attributes.get("units", "-"),
    )
    if "flag_masks" in attributes:
        _describe(described, FlagMeanings=attributes["flag_meanings"])


def _describe(attributes: Any, **texts: object) -> None:
    for name, text in texts.items():
        attributes[name] = np.array([str(text).encode()])


def o3msaf_file(products: Mapping[str, xr.Dataset], *_: object) -> Iterator[bytes]:
    """One granule's aerosol product, whole, by scanline and ground pixel."""
    if (product := products.get("aai")) is None:
        name = next(iter(products.values())).attrs["input_file"]
        raise InputError("it has no ultraviolet aerosol index", name)
    product, content = product.load(), io.BytesIO()
    times = product["time"].broadcast_like(product["residue"]).transpose(*PIXEL).to_numpy()
    stamps, known = np.datetime_as_string(times, "ms"), times[~np.isnat(times)]
    with NETCDF_LOCK, h5py.File(content, "w") as file:
        _describe(
            file.create_group("METADATA").attrs,
            InstrumentID=product.attrs["instrument"],
            SatelliteID=product.attrs["platform"],
            ProcessingLevel="02",
            ProcessingCentre=f"Plumewatch {product.attrs['plumewatch_version']}",
            ProductFormatVersion=FORMAT_VERSION,
            ParentProducts=product.attrs["input_file"],
            SensingStartTime=np.datetime_as_string(known.min(), "ms") if known.size else "",
            SensingEndTime=np.datetime_as_string(known.max(), "ms") if known.size else "",
            Source=product.attrs["source"],
            Comment=f"Not an AC SAF product. {NOT_AN_ADVISORY}",
        )
        specific = file.create_group("PRODUCT_SPECIFIC_METADATA").attrs
        specific["Wavelengths"] = np.float32(product["residue"].attrs.get("wavelengths", []))
        if width_nm := json.loads(product.attrs["settings"]).get("window_nm"):
            specific["SlitWidth"] = [np.float32(width_nm)]
        _describe(specific, Settings=product.attrs["settings"])
        file["GEOLOCATION/Time"] = np.where(np.isnat(times), "", stamps).astype("S23")
        for path, name in _DATASETS.items():
            if name in product.variables:
                _put(file, path, product[name])
    yield content.getvalue()
