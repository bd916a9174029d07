"""The values, precisions and flags of one pixel, or of one cell of the archive's grid."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from pydantic import BaseModel

from plumewatch_alert.portal.cache import Arrays
from plumewatch_alert.portal.footprints import BOUNDS
from plumewatch_alert.portal.layers import Layer
from plumewatch_alert.portal.products import StoredProduct
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.products import PIXEL
from plumewatch_shared.model.quality import Quality

# The layer that shows it, if any; label; units; variable; the variable of its precision.
_ROWS = {
    "so2": (
        ("so2", "SO₂ column", "DU", "so2_column", "so2_column_precision"),
        ("so2", "at", "DU", "so2_vertical_column", "so2_vertical_column_precision"),
        ("slant", "Slant column", "DU", "so2_slant_column", "so2_slant_column_precision"),
        ("height", "Layer height", "km", "so2_layer_height", "so2_layer_height_precision"),
        ("cloud", "Cloud fraction", "", "cloud_fraction", ""),
        ("reflectivity", "Scene reflectivity", "", "scene_reflectivity", ""),
        ("", "Solar zenith angle", "°", "solar_zenith_angle", ""),
    ),
    "aai": (("aerosol", "Aerosol index", "", "residue", ""),),
    "iasi": (
        ("iasi", "SO₂ column", "DU", "so2_column", "so2_column_precision"),
        ("iasi", "at", "DU", "so2_vertical_column", "so2_vertical_column_precision"),
        ("", "SO₂ index", "K", "so2_index_anomaly", "so2_index_precision"),
        ("ash", "Ash index", "K", "ash_index_anomaly", ""),
    ),
}
_FLAGGED = {"so2": "SO₂", "aai": "Aerosol index", "iasi": "IASI"}


class Value(BaseModel):
    """`value` is None where there is none; the flags say why."""

    layer: str
    label: str
    units: str
    value: float | None
    precision: float | None = None


class Reading(BaseModel):
    """`corners` are latitude and longitude. `flags` has the names of those set, by product."""

    latitude: float | None
    longitude: float | None
    corners: list[tuple[float, float]] = []
    values: list[Value] = []
    flags: dict[str, list[str]] = {}
    granule: str | None = None
    instrument: str | None = None
    columns_from: str | None = None
    simulated: bool = False
    time: str | None = None
    scanline: int | None = None
    ground_pixel: int | None = None


def _number(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None


def _add_values(reading: Reading, kind: str, pixel: xr.Dataset) -> None:
    for layer, label, units, name, precision_name in _ROWS[kind]:
        if name not in pixel:
            continue
        values = np.atleast_1d(pixel[name].to_numpy())
        if reading.columns_from and name != "so2_column" and np.isnan(values).all():
            continue  # an agency's file may never have it
        precisions = np.broadcast_to(np.array(pixel.get(precision_name, np.nan)), values.shape)
        names = [(layer, label)]
        if pixel[name].ndim:
            heights_km = pixel["plume_height"].to_numpy()
            names = [(f"{layer}-{km:g}km", f"{label} {km:g} km") for km in heights_km]
        reading.values += [
            Value(layer=key, label=words, units=units, value=_number(v), precision=_number(p))
            for (key, words), v, p in zip(names, values, precisions, strict=True)
        ]
    bits = int(pixel["quality_flags"])
    reading.flags[_FLAGGED[kind]] = [str(flag.name).lower() for flag in Quality if bits & flag]


def of_pixel(product: StoredProduct, index: int) -> Reading:
    """With the other products of the granule, where they have the same pixel."""
    with product.opened() as dataset:
        scanline, ground_pixel = divmod(index, dataset.sizes["ground_pixel"])
        place = dict(zip(PIXEL, (scanline, ground_pixel), strict=True))
        pixel, sizes = dataset.isel(place), [dataset.sizes[name] for name in PIXEL]
        corners = np.array([pixel.get(name, [np.nan]) for name in BOUNDS]).T
        time = pixel["time"].to_numpy()
        reading = Reading(
            latitude=_number(pixel["latitude"].item()),
            longitude=_number(pixel["longitude"].item()),
            corners=corners.tolist() if np.isfinite(corners).all() else [],
            granule=product.granule.id,
            instrument=product.granule.instrument,
            columns_from=product.granule.columns_from,
            simulated=product.granule.simulated,
            time=None if np.isnat(time) else f"{time.astype('datetime64[s]')}Z",
            scanline=scanline,
            ground_pixel=ground_pixel,
        )
        _add_values(reading, product.kind, pixel)
    for kind in set(product.granule.products) - {product.kind}:
        with suppress(InputError), replace(product, kind=kind).opened() as other:
            alike = [other.sizes[name] for name in PIXEL] == sizes
            if alike and _number(other["latitude"].isel(place).item()) == reading.latitude:
                _add_values(reading, kind, other.isel(place))
    return reading


def of_cell(means: Arrays, cell: tuple[int, int], layer: Layer) -> Reading | None:
    """None where the cell was not observed."""
    if np.isnan(value := means["field"][cell]):
        return None
    height, width = 180 / means["field"].shape[0], 360 / means["field"].shape[1]
    south, west = cell[0] * height - 90, cell[1] * width - 180
    north, east = south + height, west + width
    return Reading(
        latitude=south + height / 2,
        longitude=west + width / 2,
        corners=[(south, west), (south, east), (north, east), (north, west)],
        values=[
            Value(layer=layer.id, label=layer.label, units=layer.units, value=_number(value)),
            Value(layer="", label="Times observed", units="", value=_number(means["passes"][cell])),
        ],
    )
