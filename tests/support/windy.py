"""Maps of SO2 and steady winds, for which source, forecast and rate follow from arithmetic."""

from datetime import UTC, datetime, timedelta

import numpy as np
import xarray as xr

from tools.native_files.grib import grib_messages

SEEN = datetime(2024, 6, 3, 12, tzinfo=UTC)
FOURNAISE, FOURNAISE_NUMBER = (-21.244, 55.708), 233020  # 2.6 km high, and far from any other
KM_PER_DEGREE, T_PER_DU_KM2 = 111.195, 0.028582


def west_wind(
    path, speed_m_s=10.0, hours=range(-24, 31, 6), levels=(1000, 700, 500, 300, 200, 100)
):
    fields = {"UGRD": speed_m_s, "VGRD": 0.0}
    with path.open("wb") as stream:
        for hour in hours:
            messages = grib_messages(SEEN + timedelta(hours=hour), 0, levels, fields, 30.0)
            stream.writelines(message for *_, message in messages)
    return path


def east_of(place, km):
    return place[0], place[1] + km / (KM_PER_DEGREE * np.cos(np.radians(place[0])))


def so2_map(path, centre, shape, hours=0, height_km=3.1):
    """`shape` gives DU from km east and north of the centre. The noise is 0.25 DU."""
    north_km, east_km = 8.0 * np.mgrid[-40:41, -40:41]
    noise = np.random.default_rng(abs(hours)).normal(0, 0.25, east_km.shape)
    column = shape(east_km, north_km) + noise, {"units": "DU", "assumed_height_km": height_km}
    xr.Dataset(
        {"so2_column": (("latitude", "longitude"), *column)},
        {
            "latitude": centre[0] + north_km[:, 0] / KM_PER_DEGREE,
            "longitude": east_of(centre, east_km[0])[1],
            "time": (SEEN + timedelta(hours=hours)).replace(tzinfo=None),
        },
        {"instrument": "TROPOMI", "source": "simulated"},
    ).to_netcdf(path)
    return path


def blob(peak_du=40, width_km=25):
    return lambda east, north: peak_du * np.exp(-(east**2 + north**2) / (2 * width_km**2))


def steady_plume(t_per_day, speed_m_s=10.0):
    """A Gaussian plume towards the east, which loses its SO2 in a day."""

    def shape(east, north):
        day_km, width_km = 86.4 * speed_m_s, 6 + 0.06 * np.abs(east)
        t_per_km = t_per_day / day_km * np.exp(-east / day_km) * np.clip(east / 8 + 0.5, 0, 1)
        across = np.exp(-((north / width_km) ** 2) / 2) / (np.sqrt(2 * np.pi) * width_km)
        return t_per_km * across / T_PER_DU_KM2

    return shape


def hidden(shape, where):
    return lambda east, north: np.where(where(east, north), np.nan, shape(east, north))
