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


def _figures(value: float) -> float:
    return float(f"{value:.5g}")


def series_row(
    day: date, sensor: GranuleRecord, total: Mapping[str, Floats], window: Window, unreadable: int
) -> SeriesRow:
    """Ground that several orbits saw counts once, with the mean of what they saw."""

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
    )
