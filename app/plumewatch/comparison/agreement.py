"""How well two products agree: what ``comparison.json`` holds."""

from typing import Literal

import numpy as np
from pydantic import BaseModel
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from plumewatch.comparison.common_pixels import NO_PLUME, CommonPixels, Side
from plumewatch_alert.events.overpasses import ONE_OVERPASS_S
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.constants import SO2_KT_PER_DU_KM2
from plumewatch_shared.statistics import SIGMA_PER_MEDIAN_DEVIATION, finite_median

_FEWEST_PIXELS = 5


class ComparedProduct(BaseModel):
    """One side. Its level and noise are those of the common pixels outside all plumes."""

    name: str
    input_file: str
    height_km: float
    clean_level_du: float | None
    noise_du: float | None


class ComparedPlume(BaseModel):
    """A plume that either side finds, over the common pixels that either counts to it."""

    volcano: str | None
    found_in: list[Literal["a", "b"]]
    pixels: int
    mass_a_kt: float
    mass_b_kt: float
    mass_ratio: float | None


class Agreement(BaseModel):
    """Differences are B less A, and ratios B over A. See ``docs/reference/level2.md``."""

    format_version: Literal[1] = 1
    a: ComparedProduct
    b: ComparedProduct
    common_pixels: int
    plume_pixels: int
    bias_du: float
    clean_bias_du: float | None
    slope: float | None
    intercept_du: float | None
    correlation: float | None
    plumes: list[ComparedPlume]
    warnings: list[str]


def _figures(value: float) -> float:
    return float(f"{value:.4g}")


def fitted_line(column_du: Floats) -> tuple[float, float, float] | None:
    """Slope, intercept in DU and correlation of B against A, by the reduced major axis.

    slope = sign(r) std(B) / std(A), through the means. Unlike least squares, this takes neither
    side as free of error, and swapping the sides gives the reciprocal. `column_du` is side by
    pixel, without NaN. None if the pixels are too few, or a side does not vary.
    """
    if column_du.shape[1] < _FEWEST_PIXELS or not (spread := column_du.std(axis=1)).all():
        return None
    correlation = float(np.ravel(np.corrcoef(column_du))[1])
    slope = float(np.copysign(spread[1] / spread[0], correlation))
    return slope, float(column_du[1].mean() - slope * column_du[0].mean()), correlation


def _plumes(sides: tuple[Side, Side], common: CommonPixels) -> list[ComparedPlume]:
    """Plumes of the two sides that share a pixel are one."""
    alerts, first = [*sides[0].plumes, *sides[1].plumes], len(sides[0].plumes)
    found = common.plume != NO_PLUME
    node: Integers = np.where(found, common.plume + np.array([[0], [first]]), NO_PLUME)
    both = found.all(axis=0)
    links = coo_array((np.ones(both.sum()), tuple(node[:, both])), (len(alerts),) * 2)
    group = np.append(connected_components(links, directed=False)[1], NO_PLUME)[node.max(axis=0)]
    plumes = []
    for number in np.unique(group[group != NO_PLUME]):
        inside = group == number
        a_kt, b_kt = SO2_KT_PER_DU_KM2 * common.column_du[:, inside] @ common.area_km2[inside]
        members = np.unique(node[:, inside][found[:, inside]])
        names: tuple[Literal["a", "b"], ...] = "a", "b"
        plumes.append(
            ComparedPlume(
                volcano=next(filter(None, (alerts[one].volcano for one in members)), None),
                found_in=[n for n, has in zip(names, found[:, inside], strict=True) if has.any()],
                pixels=int(inside.sum()),
                mass_a_kt=_figures(a_kt),
                mass_b_kt=_figures(b_kt),
                mass_ratio=_figures(b_kt / a_kt) if a_kt > 0 else None,
            )
        )
    return sorted(plumes, key=lambda plume: -max(plume.mass_a_kt, plume.mass_b_kt))


def _product(side: Side, clean_du: Floats, height_km: float) -> ComparedProduct:
    level_du = noise_du = None
    if clean_du.size >= _FEWEST_PIXELS:
        level_du = _figures(float(np.median(clean_du)))
        noise_du = _figures(SIGMA_PER_MEDIAN_DEVIATION * np.median(np.abs(clean_du - level_du)))
    return ComparedProduct(
        name=side.name,
        input_file=str(side.product.attrs["input_file"]),
        height_km=side.nearest_height_km(height_km),
        clean_level_du=level_du,
        noise_du=noise_du,
    )


def agreement(sides: tuple[Side, Side], common: CommonPixels, height_km: float) -> Agreement:
    """The figures of the common pixels. The line is fitted within the plumes alone."""
    in_plume = (common.plume != NO_PLUME).any(axis=0)
    difference_du = common.column_du[1] - common.column_du[0]
    a, b = (
        _product(side, column_du[~in_plume], height_km)
        for side, column_du in zip(sides, common.column_du, strict=True)
    )
    warnings = []
    if a.height_km != b.height_km:
        heights = f"A's columns are for {a.height_km:g} km and B's for {b.height_km:g} km"
        warnings.append(f"{heights}, so they are expected to differ.")
    if (
        apart_s := float(finite_median(np.abs(np.diff(common.time_s, axis=0)[0])))
    ) > ONE_OVERPASS_S:
        warnings.append(f"They are {apart_s / 3600:.1f} hours apart, so not of one overpass.")
    line = fitted_line(common.column_du[:, in_plume])
    slope, intercept_du, correlation = map(_figures, line) if line else (None, None, None)
    return Agreement(
        a=a,
        b=b,
        common_pixels=in_plume.size,
        plume_pixels=int(in_plume.sum()),
        bias_du=_figures(difference_du.mean()),
        clean_bias_du=None if in_plume.all() else _figures(difference_du[~in_plume].mean()),
        slope=slope,
        intercept_du=intercept_du,
        correlation=correlation,
        plumes=_plumes(sides, common),
        warnings=warnings,
    )


def summary(found: Agreement) -> list[str]:
    """The same in lines for a person."""
    lines = []
    for letter, side in (("A", found.a), ("B", found.b)):
        noise = "" if side.noise_du is None else f", noise {side.noise_du:.2g} DU"
        lines.append(f"{letter}: {side.name}, for {side.height_km:g} km{noise} ({side.input_file})")
    clean = "" if found.clean_bias_du is None else f", {found.clean_bias_du:+.2g} outside plumes"
    lines.append(f"{found.common_pixels:,} common pixels; B - A is {found.bias_du:+.2g} DU{clean}")
    if found.slope is not None:
        lines.append(
            f"{found.plume_pixels:,} in plumes; B = {found.slope:.3f} A {found.intercept_du:+.2g} "
            f"DU, correlation {found.correlation:.3f}"
        )
    for plume in found.plumes:
        ratio = "" if plume.mass_ratio is None else f", B / A = {plume.mass_ratio:.2f}"
        only = "" if plume.found_in[1:] else f"; found only in {plume.found_in[0].upper()}"
        masses = f"{plume.mass_a_kt:.3g} kt in A, {plume.mass_b_kt:.3g} kt in B"
        lines.append(f"  {plume.volcano or 'Source unknown'}: {masses}{ratio}{only}")
    if not found.plumes:
        lines.append("Neither has a plume there, so no slope is fitted.")
    return [*lines, *found.warnings]
