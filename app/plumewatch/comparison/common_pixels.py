"""Two SO2 products brought to the same pixels and the same assumed height."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from plumewatch_alert.detection.amount import column_at
from plumewatch_alert.geo.swath import Swath
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.processing import detect
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.products import COLUMNS_FROM
from plumewatch_shared.settings.alert import AlertSettings

LEAST_COVERED = 0.7  # of a coarse pixel, by the fine ones, for it to be compared
NO_PLUME = -1
_USUAL_HEIGHT_KM = 10.0


@dataclass(frozen=True)
class Side:
    """One product with its plumes. `plume` is each pixel's place in `plumes`, or `NO_PLUME`."""

    product: xr.Dataset
    swath: Swath
    plumes: list[Alert]
    plume: Integers

    @property
    def name(self) -> str:
        """Whose columns they are, and from which instrument."""
        about = self.product.attrs
        simulated = ", SIMULATED" if about["simulated"] else ""
        return f"{about['instrument']}, {about.get(COLUMNS_FROM, 'Plumewatch')}{simulated}"

    @property
    def heights_km(self) -> Floats:
        """Those for which it has columns, lowest first."""
        return self.product["plume_height"].values

    def nearest_height_km(self, height_km: float) -> float:
        """The height of the columns that `column_du` gives."""
        return float(np.clip(height_km, self.heights_km[0], self.heights_km[-1]))

    def column_du(self, height_km: float) -> Floats:
        """The SO2 column for a layer at this height, at each pixel of `swath`."""
        columns_du = self.swath.take(self.product["so2_vertical_column"])
        return column_at(self.heights_km, columns_du, height_km)


def side_of(products: Mapping[str, xr.Dataset], settings: AlertSettings) -> Side:
    """Search a granule's products for plumes of SO2."""
    findings, observation, plumes = detect("", products, settings)
    if observation.so2 is None:
        raise InputError("it has no SO2 columns")
    swath, alerts = observation.so2.swath, list[Alert]()
    label = np.full(swath.index.size, NO_PLUME)
    for alert, plume in zip(findings.plumes, plumes, strict=True):
        if plume.amount is not None:
            label[plume.pixels] = len(alerts)
            alerts.append(alert)
    return Side(observation.so2.product, swath, alerts, label)


def common_height_km(sides: tuple[Side, Side]) -> float:
    """The height nearest to what the second assumes, among those that both have columns for."""
    wanted_km = sides[1].product["so2_column"].attrs.get("assumed_height_km", _USUAL_HEIGHT_KM)
    return sides[1].nearest_height_km(sides[0].nearest_height_km(float(wanted_km)))


@dataclass(frozen=True)
class CommonPixels:
    """The pixels of the coarser product at which both have a column.

    `pixels` index `swath`. `column_du`, `plume` and `time_s` have a first axis for the two sides.
    """

    swath: Swath
    pixels: Integers
    column_du: Floats
    plume: Integers
    time_s: Floats

    @property
    def area_km2(self) -> Floats:
        """The ground that each pixel stands for."""
        return self.swath.area_km2[self.pixels].astype(float)


def _seconds(side: Side) -> Floats:
    seconds: Floats = (side.swath.take(side.product["time"]) - np.datetime64(0, "s")) / (
        np.timedelta64(1, "s")
    )
    return seconds


def common_pixels(sides: tuple[Side, Side], height_km: float) -> CommonPixels:
    """The finer product's pixels are averaged, by area, over the coarse pixel that each lies in."""
    if not all(side.swath.index.size for side in sides):
        raise InputError("one of the two products has no pixel with a position")
    order = np.argsort([-np.median(side.swath.area_km2) for side in sides], kind="stable")
    coarse, fine = (sides[number] for number in order)
    coarse_du, fine_du = coarse.column_du(height_km), fine.column_du(height_km)
    place, size = coarse.swath.pixel_at(fine.swath.position_km), coarse_du.size
    used = (place >= 0) & np.isfinite(fine_du)
    place, area_km2 = place[used], fine.swath.area_km2[used]
    covered_km2 = np.bincount(place, area_km2, size)
    pixels = np.flatnonzero(
        np.isfinite(coarse_du) & (covered_km2 >= LEAST_COVERED * coarse.swath.area_km2)
    )
    if not pixels.size:
        raise InputError("the two products have no observed ground in common")

    def mean(values: Floats) -> Floats:
        return np.bincount(place, area_km2 * values[used], size)[pixels] / covered_km2[pixels]

    fine_plume = np.full(size, NO_PLUME)
    np.maximum.at(fine_plume, place, fine.plume[used])
    return CommonPixels(
        coarse.swath,
        pixels,
        np.array([coarse_du[pixels], mean(fine_du)])[order],
        np.array([coarse.plume[pixels], fine_plume[pixels]])[order],
        np.array([_seconds(coarse)[pixels], mean(_seconds(fine))])[order],
    )
