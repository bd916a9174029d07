"""TROPOMI's level-2 SO2 and aerosol index."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.model.granule import Pixels
from tools.native_files.level2_scene import ColumnScene, height_factor
from tools.native_files.swaths import ORBIT

_DU_PER_MOL_M2 = 2241.15
_PIXEL = "time", "scanline", "ground_pixel"
_RESULTS, _INPUT = "SUPPORT_DATA/DETAILED_RESULTS", "SUPPORT_DATA/INPUT_DATA"
_COLUMN = "sulfurdioxide_total_vertical_column"
_WARNINGS = (
    "input_spectrum_warning wavelength_calibration_warning extrapolation_warning "
    "sun_glint_warning south_atlantic_anomaly_warning sun_glint_correction"
)


def level2_name(pixels: Pixels, product: str = "L2__SO2___", stream: str = "NRTI") -> str:
    """The name that ESA would give the file."""
    start, end = (f"{time.item():%Y%m%dT%H%M%S}" for time in pixels.time[[0, -1], 0])
    return f"S5P_{stream}_{product}_{start}_{end}_{ORBIT}_03_020601_{end}.nc"


def _put(
    group: Any, name: str, values: Any, units: str, kind: str = "f4", axes: Any = _PIXEL
) -> Any:
    fill = netCDF4.default_fillvals[kind]
    variable = group.createVariable(name, kind, axes, fill_value=fill, zlib=True, complevel=3)
    variable[:] = np.nan_to_num(np.broadcast_to(values, variable.shape), nan=float(fill))
    variable.units = units
    return variable


def _put_quality(group: Any, name: str, quality: Any) -> None:
    variable = _put(group, name, np.round(100 * np.asarray(quality)), "1", "u1")
    variable.setncatts({"scale_factor": np.float32(0.01), "add_offset": np.float32(0)})


def _begin(root: Any, product: str, pixels: Pixels, first_row: int) -> Any:
    """The group PRODUCT, with times and positions."""
    midnight = pixels.time[0, 0].astype("datetime64[D]")
    root.setncatts(
        {
            "id": level2_name(pixels, product).removesuffix(".nc"),
            "orbit": np.int32(ORBIT),
            "processor_version": "2.6.1",
            "time_reference": f"{midnight}T00:00:00",
            "time_coverage_resolution": "PT0.840S",
        }
    )
    about = {"InstrumentName": "TROPOMI", "MissionShortName": "S5P", "ProductShortName": product}
    root.createGroup("METADATA/GRANULE_DESCRIPTION").setncatts(about | {"ProcessingMode": "NRTI"})
    group = root.createGroup("PRODUCT")
    sizes = dict(zip((*_PIXEL, "corner", "layer"), (1, *pixels.shape, 4, 34), strict=True))
    for name, size in sizes.items():
        group.createDimension(name, size)
        if name != "time":
            first = first_row if name == "ground_pixel" else 0
            _put(group, name, first + np.arange(size), "1", "i4", (name,))
    seconds = (midnight - np.datetime64("2010-01-01")) / np.timedelta64(1, "s")
    _put(group, "time", seconds, "seconds since 2010-01-01 00:00:00", "i4", ("time",))
    offsets = (pixels.time - midnight) / np.timedelta64(1, "ms")
    offsets, axes = (offsets, _PIXEL) if product == "L2__SO2___" else (offsets[:, 0], _PIXEL[:2])
    _put(group, "delta_time", offsets, f"milliseconds since {midnight} 00:00:00", "i4", axes)
    place = group.createGroup("SUPPORT_DATA/GEOLOCATIONS")
    for name, units in (("latitude", "degrees_north"), ("longitude", "degrees_east")):
        _put(group, name, getattr(pixels, f"{name}_deg"), units)
        corners = getattr(pixels, f"{name}_bounds_deg")
        _put(place, f"{name}_bounds", corners, units, axes=(*_PIXEL, "corner"))
    for name in ("solar_zenith", "viewing_zenith"):
        _put(place, f"{name}_angle", getattr(pixels, f"{name}_deg"), "degree")
    group.createGroup(_INPUT)
    return group


def _put_column(group: Any, name: str, column_du: Any, precision_du: float) -> None:
    _put(group, name, column_du / _DU_PER_MOL_M2, "mol m-2")
    precision = np.where(np.isnan(column_du), np.nan, precision_du / _DU_PER_MOL_M2)
    _put(group, f"{name}_precision", precision, "mol m-2")


def _put_layer(group: Any, scene: ColumnScene, height_km: float) -> None:
    thick = np.where(scene.plume_du > 15, 1.0, np.nan)
    _put(group, "sulfurdioxide_layer_height", 1000 * height_km * thick, "m")
    _put(group, "sulfurdioxide_layer_height_precision", 1500 * thick, "m")
    _put_quality(group, "qa_value_layer_height", np.isfinite(thick))
    column_du = scene.at_height_du(height_km) * thick
    _put_column(group, f"{_COLUMN}_layer_height", column_du, scene.noise_du)


def write_tropomi_so2(
    path: Path,
    scene: ColumnScene,
    *,
    product: str = "L2__SO2___",
    layer_height_km: float | None = None,
    aerosol_index: Floats | None = None,
    first_row: int = 0,
) -> Path:
    """As in real files, the plume has a low ``qa_value``: it lies above a cloud."""
    with netCDF4.Dataset(path, "w") as root:
        group = _begin(root, product, scene.pixels, first_row)
        results, cloudy = group.createGroup(_RESULTS), scene.plume_du > 1
        _put_column(group, _COLUMN, 5 * scene.column_du, 5 * scene.noise_du)
        for height_km in (1, 7, 15):
            noise_du = height_factor(height_km) * scene.noise_du
            _put_column(
                results, f"{_COLUMN}_{height_km}km", scene.at_height_du(height_km), noise_du
            )
        slant = 1.8 * scene.column_du / _DU_PER_MOL_M2
        _put(results, "sulfurdioxide_slant_column_corrected", slant, "mol m-2")
        _put(results, "sulfurdioxide_detection_flag", 2 * cloudy, "1", "i4")
        _put_quality(group, "qa_value", np.where(cloudy, 0.2, 1))
        _put_quality(results, "qa_value_box_profile", np.where(cloudy, 0.4, 1))
        _put(group[_INPUT], "cloud_fraction_crb", 0.8 * cloudy, "1")
        _put(group[_INPUT], "cloud_pressure_crb", 70000, "Pa")
        if aerosol_index is not None:
            _put(group[_INPUT], "aerosol_index_340_380", aerosol_index, "1")
        if layer_height_km is not None:
            _put_layer(group.createGroup("SO2_LAYER_HEIGHT"), scene, layer_height_km)
    return path


def write_tropomi_aerosol(
    path: Path, pixels: Pixels, index: Floats, *, quality: Any = 1.0, glint: Any = False
) -> Path:
    """``L2__AER_AI``, with `index` at 340 and 380 nm."""
    with netCDF4.Dataset(path, "w") as root:
        group = _begin(root, "L2__AER_AI", pixels, 0)
        _put(group, "aerosol_index_340_380", index, "1")
        _put(group, "aerosol_index_354_388", 0.9 * index, "1")
        _put_quality(group, "qa_value", np.where(glint, 0.7, quality))
        flags = _put(group, f"{_RESULTS}/processing_quality_flags", 2048 * glint, "1", "u4")
        masks = np.uint32(256) << np.arange(6, dtype="u4")
        flags.setncatts({"flag_meanings": _WARNINGS, "flag_masks": masks, "flag_values": masks})
    return path
