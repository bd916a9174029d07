"""One day of a region's time series."""

from collections.abc import Mapping
from datetime import date

import numpy as np
from pydantic import BaseModel, Field

from plumewatch_alert.archive.sums import mean_of
from plumewatch_alert.geo.grid import Window
from plumewatch_alert.model.findings import GranuleRecord
from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION

_FEWEST_NEIGHBOURS = 10


class SeriesRow(BaseModel):
    """What one instrument saw of a region on one UTC day. Null means not observed."""

    day: date
    instrument: str
    simulated: bool
    so2_observed_fraction: float = Field(description="of the region's area, after the filter")
    so2_mean_du: float | None
    so2_highest_cell_du: float | None
    so2_mass_kt: float | None = Field(description="over the observed part alone")
    so2_unquantified_km2: float = Field(description="has SO2 that the mass leaves out")
    aerosol_observed_fraction: float
    residue_mean: float | None
    absorbing_aerosol_index_mean: float | None
    ash_index_mean_k: float | None
    unreadable_granules: int = Field(description="of the day, anywhere; they are left out")
    so2_mean_error_du: float | None = Field(description="1 sigma, of noise and zero level")
    so2_mass_error_kt: float | None = Field(description="the same; the assumed height adds more")


def _figures(value: float) -> float:
    return float(f"{value:.5g}")


def mean_error_du(column_du: Floats, area_km2: Floats) -> float | None:
    """The 1-sigma error of the area-weighted mean of a grid, from the grid itself.

    error^2 = s^2 sum(A^2) / sum(A)^2 + m^2. The noise s of a cell is the robust scatter of the
    differences between neighbouring cells over sqrt(2), which a smooth plume hardly raises. The
    median m of the cells stands for the error of the zero level, which does not average out. A
    plume that fills more than half of the region raises it too, so the error is then too large.

    Parameters
    ----------
    column_du, area_km2
        Row by column: each cell's mean, NaN if it is not observed, and its observed area.

    Returns
    -------
    float or None
        In DU; None if too few neighbouring cells are observed.
    """
    steps_du = np.concatenate([np.diff(column_du, axis=axis).ravel() for axis in (0, 1)])
    if (steps_du := steps_du[np.isfinite(steps_du)]).size < _FEWEST_NEIGHBOURS:
        return None
    noise_du = SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(steps_du)) / np.sqrt(2)
    averaged_du = noise_du * np.linalg.norm(area_km2) / area_km2.sum()
    return float(np.hypot(averaged_du, np.nanmedian(column_du)))


def series_row(
    day: date, sensor: GranuleRecord, total: Mapping[str, Floats], window: Window, unreadable: int
) -> SeriesRow:
    """One day's figures for a region. Ground that several orbits saw counts once, with their mean.

    With A the observed area of each cell in km2 and c its mean column in DU, the mean is
    sum(A c) / sum(A), and the mass is `SO2_KT_PER_DU_KM2` sum(A c). `total` holds each quantity's
    two sums, 2 by row by column. A mean or a mass is None where nothing was observed.
    """

    def observed(name: str) -> tuple[Floats, Floats]:
        sums = total.get(name, np.zeros((2, *window.shape)))
        seen = sums[0] > 0
        return np.minimum(sums[0], window.area_km2)[seen], mean_of(sums)[seen]

    def mean(name: str) -> float | None:
        area_km2, values = observed(name)
        return _figures(area_km2 @ values / area_km2.sum()) if values.size else None

    def fraction(name: str) -> float:
        return _figures(observed(name)[0].sum() / window.area_km2.sum())

    area_km2, column_du = observed("so2_column")
    mass_kt = SO2_KT_PER_DU_KM2 * float(area_km2 @ column_du)
    error_du = None
    if (sums := total.get("so2_column")) is not None:
        error_du = mean_error_du(mean_of(sums), np.minimum(sums[0], window.area_km2))
    return SeriesRow(
        day=day,
        instrument=sensor.instrument,
        simulated=sensor.simulated,
        so2_observed_fraction=fraction("so2_column"),
        so2_mean_du=mean("so2_column"),
        so2_highest_cell_du=_figures(column_du.max()) if column_du.size else None,
        so2_mass_kt=_figures(mass_kt) if column_du.size else None,
        so2_unquantified_km2=_figures(np.dot(*observed("so2_unquantified"))),
        aerosol_observed_fraction=max(fraction("residue"), fraction("ash_index")),
        residue_mean=mean("residue"),
        absorbing_aerosol_index_mean=mean("absorbing_aerosol_index"),
        ash_index_mean_k=mean("ash_index"),
        unreadable_granules=unreadable,
        so2_mean_error_du=error_du and _figures(error_du),
        so2_mass_error_kt=error_du and _figures(SO2_KT_PER_DU_KM2 * area_km2.sum() * error_du),
    )
