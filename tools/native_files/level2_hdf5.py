"""Level-2 SO2 in plain HDF5: NASA's for OMI and OMPS, and the AC SAF's for GOME-2."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tools.native_files.level2_scene import ColumnScene
from tools.native_files.swaths import ORBIT

_NASA_FILL = np.float32(-1.2676506e30)
_PROFILES_KM = {"PBL": 1, "TRL": 3, "TRM": 7, "TRU": 13, "STL": 18}
_LEAP_SECONDS = 10  # from 1993 to 2017


def _texts(owner: Any, **attributes: str) -> None:
    for name, text in attributes.items():
        owner.attrs[name] = np.bytes_(text)


def _put_nasa(group: Any, name: str, values: Any) -> None:
    variable = group.create_dataset(
        name, data=np.where(np.isnan(values), _NASA_FILL, values).astype("f4")
    )
    variable.attrs.update(
        {"_FillValue": [_NASA_FILL], "MissingValue": [_NASA_FILL], "ScaleFactor": [1.0]}
    )
    variable.attrs["Offset"] = [0.0]


def _put_nasa_fields(data: Any, place: Any, scene: ColumnScene) -> None:
    pixels = scene.pixels
    for profile, height_km in _PROFILES_KM.items():
        _put_nasa(data, f"ColumnAmountSO2_{profile}", scene.at_height_du(height_km))
    _put_nasa(data, "CloudFraction", np.full(pixels.shape, 0.1))
    data["Flag_SAA"] = np.zeros(pixels.shape, "u1")
    _put_nasa(place, "Latitude", pixels.latitude_deg)
    _put_nasa(place, "Longitude", pixels.longitude_deg)
    _put_nasa(place, "SolarZenithAngle", pixels.solar_zenith_deg)
    _put_nasa(place, "ViewingZenithAngle", pixels.viewing_zenith_deg)


def write_omso2(path: Path, scene: ColumnScene, anomaly_rows: slice = slice(0)) -> Path:
    """A whole file of version 003, which has no named dimensions."""
    with h5py.File(path, "w") as file:
        about = file.create_group("HDFEOS/ADDITIONAL/FILE_ATTRIBUTES")
        _texts(about, InstrumentName="OMI", ProcessLevel="2")
        about.attrs["OrbitNumber"] = np.array([ORBIT], "i4")
        swath = file.create_group("HDFEOS/SWATHS/OMI Total Column Amount SO2")
        data, place = map(swath.create_group, ("Data Fields", "Geolocation Fields"))
        _put_nasa_fields(data, place, scene)
        _put_nasa(data, "ColumnAmountSO2", 5 * scene.column_du)
        data["Flag_RowAnomaly"] = np.zeros(scene.pixels.shape, "u1")
        data["Flag_RowAnomaly"][:, anomaly_rows] = 1
        _put_nasa(place, "TiledCornerLatitude", scene.pixels.latitude_bounds_deg)
        _put_nasa(place, "TiledCornerLongitude", scene.pixels.longitude_bounds_deg)
        since = (scene.pixels.time[:, 0] - np.datetime64("1993-01-01")) / np.timedelta64(1, "s")
        place["Time"] = since + _LEAP_SECONDS
        _texts(place["Time"], Units="s")
        place["Time"].attrs["MissingValue"] = [float(_NASA_FILL)]
    return path


def write_nmso2(path: Path, scene: ColumnScene, time_name: str = "UTC_CCSDS_A") -> Path:
    """OMPS on Suomi NPP. The first scan's time is blank. Only one of the forms has corners."""
    with h5py.File(path, "w") as file:
        _texts(file, InstrumentShortName="OMPS", PlatformShortName="NPP")
        file.attrs["OrbitNumber"] = np.int32(ORBIT)
        data, place = map(file.create_group, ("SCIENCE_DATA", "GEOLOCATION_DATA"))
        _put_nasa_fields(data, place, scene)
        times = ["", *(f"{time}000Z" for time in scene.pixels.time[1:, 0])]
        if time_name == "UTC_CCSDS_A":
            place[time_name] = np.array(times, "S27")
            _put_nasa(place, "LatitudeCorner", scene.pixels.latitude_bounds_deg)
            _put_nasa(place, "LongitudeCorner", scene.pixels.longitude_bounds_deg)
        else:
            place.create_dataset(time_name, data=times, dtype=h5py.string_dtype())
    return path


def write_gome2_columns(path: Path, scene: ColumnScene, version: int = 3) -> Path:
    """`scene` has 24 ground pixels. Each scan gains 8 of the back scan, which are all 99 DU."""
    pixels = scene.pixels

    def listed(values: Any, back: float | None = None) -> Any:
        scans = np.concatenate([values, values[:, ::-3]], axis=1)
        if back is not None:
            scans[:, 24:] = back
        return scans.reshape(-1, *scans.shape[2:])

    def put(name: str, values: Any, back: float | None = None, kind: str = "f4") -> None:
        file[name] = np.nan_to_num(listed(values, back), nan=-1).astype(kind)
        file[name].attrs["FillValue"] = np.array([-1], kind)

    with h5py.File(path, "w") as file:
        about = file.create_group("META_DATA")
        for name, text in {
            **{"InstrumentID": "GOME", "ProcessingLevel": "02", "ProductType": "O3MOTO"},
            **{"ProductFormatVersion": f"{version}.0", "ProductContents": "O3,SO2"},
            **{"SatelliteID": "M01", "Revision": "04"},
        }.items():
            about.attrs[name] = np.array([text], "S")
        about.attrs["StartOrbitNumber"] = np.array([ORBIT], "i4")
        about["MainSpecies"] = np.array(["O3", "SO2"], "S8")
        since = (listed(pixels.time) - np.datetime64("1950-01-01")) // np.timedelta64(1, "ms")
        file["GEOLOCATION/Time"] = np.rec.fromarrays(
            np.divmod(since, 86_400_000), [("Day", "i4"), ("MillisecondOfDay", "i4")]
        )
        put("GEOLOCATION/IndexInScan", pixels.scan_position // 8, 3, "i4")
        for name in ("latitude", "longitude"):
            centre, corners = (getattr(pixels, f"{name}{part}_deg") for part in ("", "_bounds"))
            for ending, values in zip(
                ("Centre", *"BDCA"), (centre, *np.moveaxis(corners, -1, 0)), strict=True
            ):
                stored = values % 360 if name == "longitude" else values
                put(f"GEOLOCATION/{name.title()}{ending}", stored)
        put("GEOLOCATION/SolarZenithAngleCentre", pixels.solar_zenith_deg)
        put("GEOLOCATION/LineOfSightZenithAngleCentre", pixels.viewing_zenith_deg)
        stacked = np.stack([scene.at_height_du(km) for km in (15, 7, 2.5, 1)], axis=-1)
        for name, column_du in (
            ("TOTAL_COLUMNS/SO2", scene.column_du),
            ("DETAILED_RESULTS/SO2/VCDCorrected", stacked[..., : version + 1]),
        ):
            put(name, column_du, 99)
            percent = np.abs(100 * scene.noise_du / column_du)
            put(f"{name}_Error", percent if version < 3 else np.full_like(percent, scene.noise_du))
        put("DETAILED_RESULTS/SO2/SO2_Flag", np.zeros(pixels.shape), kind="i4")
        put("DETAILED_RESULTS/AAI", scene.plume_du / 5 - 0.5)
    return path
