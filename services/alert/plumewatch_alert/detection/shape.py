"""How well a source at some place explains the shape of a plume.

A fit is a log-likelihood, 0 at best. Three shapes are tried: a fan that starts at the source, a
round cloud over it, and a thick root at it from which the plume may go on in any way.
"""

import numpy as np

from plumewatch_alert.detection.constants import (
    AGED_BREADTH_KM,
    BEND,
    BLUNT_COST,
    BLUNT_RATIOS,
    DRAWN_OUT,
    EDGE_SIGMA,
    ELONGATION_COST,
    FAINT_START_SIGMA,
    FAN_DEG,
    FIRST_STRETCH_SHARE,
    FRINGE_SHARE,
    GAP_KM,
    MOST_ROOT_AGE_COST,
    MOST_UPWIND_COST,
    MOST_WIDENING_COST,
    RESOLVED_HALF_PIXELS,
    ROOT_BREADTH_KM2,
    ROOT_COST,
    ROOT_GAP_KM,
    ROOT_KM,
    ROOT_KM2,
    ROOT_RING,
    ROOT_RING_SHARE,
    ROUND_CLOUD_COST,
    ROUNDNESS_COST,
    SHAPE_SAMPLE,
    SPECK_SIGMA,
    START_SHARE,
    TAPER_SHARES,
    UPWIND_KM,
    USUAL_FAN_DEG,
    WIDENING,
    WIDTH_KM,
)
from plumewatch_alert.geo.neighbours import label_touching, thinned
from plumewatch_alert.geo.swath import Swath, length, search_tree
from plumewatch_shared.arrays import Floats, Integers, Mask


def _body(swath: Swath, pixels: Integers, sigma: Floats) -> Mask:
    """The pixels with a clear signal, but for specks of noise that lie apart from the plume."""
    clear = sigma >= np.minimum(EDGE_SIGMA, np.quantile(sigma, 0.75))
    if sigma.max() >= 2 * SPECK_SIGMA:
        labels = label_touching(swath, pixels[clear])
        clear[clear] = np.isin(labels, labels[sigma[clear] >= SPECK_SIGMA])
    return clear


def _quantile(values: Floats, weight: Floats, share: float) -> Floats:
    """For each row of `values`, as a column: the least value with `share` of the weight to it."""
    order, rows = np.argsort(values, axis=1), np.arange(len(values))
    place = (np.cumsum(weight[order], axis=1) < share).sum(axis=1)
    return values[rows, order[rows, place]][:, None]


def _mean(values: Floats, weight: Floats) -> Floats:
    """The weighted mean of each row, as a column."""
    return (values * weight).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)


def _moments(offset_km: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's variances along and across its principal axis, and that axis as a unit number."""
    spread_km = offset_km - _mean(offset_km, weight)
    total, oriented = _mean(np.abs(spread_km) ** 2, weight), _mean(spread_km**2, weight)
    across = np.maximum(total - np.abs(oriented), 0) / 2
    return total - across, across, np.exp(0.5j * np.angle(oriented))


class PlumeShape:
    """The thick part of a plume, against which possible sources are tried.

    Places are complex numbers on a plane that touches the Earth at the plume, in km, and arrays
    are source by pixel.

    Parameters
    ----------
    swath, pixels
        Where the plume lies.
    observed
        For each pixel of the swath, whether it has a value.
    load
        The SO2 or aerosol at each of `pixels`, in any unit.
    sigma
        The same over its noise; None where every pixel is known to be clear.
    thin
        Whether the plume is too thin to be a young eruption's cloud, if it is also broad.
    """

    def __init__(
        self,
        swath: Swath,
        observed: Mask,
        pixels: Integers,
        load: Floats,
        sigma: Floats | None = None,
        *,
        thin: bool = True,
    ) -> None:
        load = np.maximum(load, 1e-3).astype(float)
        clear = np.ones(len(pixels), bool) if sigma is None else _body(swath, pixels, sigma)
        thick = np.flatnonzero(clear & (load >= FRINGE_SHARE * load[clear].max()))
        self._swath, self._observed, self._load = swath, observed, load[thick]
        self._tree = search_tree(swath.position_km[pixels[thick]])
        self.peak_km = swath.position_km[pixels[thick[self._load.argmax()]]].astype(float)
        chosen = thinned(thick, SHAPE_SAMPLE)
        sample = pixels[chosen]
        weight = load[chosen] * swath.area_km2[sample]
        self._weight = weight / weight.sum()
        self.half_pixel_km = float(np.median(swath.diagonal_km[sample])) / 2
        self._pixel_km2 = float(swath.area_km2[sample].mean())
        self._plane = np.linalg.svd(self.peak_km[None])[2][1:].T @ (1, 1j)
        self._place_km = swath.position_km[sample] @ self._plane
        along, across, self._axis = _moments(self._place_km[None], self._weight[None])
        long_km, short_km = np.sqrt(np.ravel([along, across]) + self.half_pixel_km**2 / 3)
        self._elongation = float(long_km / short_km)
        self._age_cost = float(self._beyond_pixel(short_km) / AGED_BREADTH_KM) ** 2 if thin else 0.0
        along_km = (self._place_km / self._axis[0]).real
        ends_km = self._place_km[[along_km.argmin(), along_km.argmax()]]
        self._narrowest_km = self._start(self._place_km - ends_km[:, None])[1].min()
        self._peak_sigma = np.inf if sigma is None else max(float(sigma.max()), 1.0)

    def distance_km(self, source_km: Floats, furthest_km: float = np.inf) -> Floats:
        """From each source to the nearest thick pixel; infinite beyond `furthest_km`."""
        return self._tree.query(source_km, distance_upper_bound=furthest_km)[0]

    def _beyond_pixel(self, distance_km: Floats) -> Floats:
        return np.maximum(distance_km - self.half_pixel_km, 0.0)

    def _start(self, offset_km: Floats) -> tuple[Floats, Floats]:
        """The direction and the half-width of the tenth of the mass that is nearest each source."""
        range_km = np.abs(offset_km)
        weight = self._weight * (range_km <= _quantile(range_km, self._weight, START_SHARE))
        axis = np.exp(1j * np.angle(_mean(offset_km, weight)))
        variance_km2 = _mean((offset_km / axis).imag ** 2, weight)
        return axis, np.sqrt(variance_km2 + self.half_pixel_km**2 / 4)

    def _off_axis_cost(self, offset_km: Floats, width_km: Floats) -> Floats:
        """The plume's centre line, followed back from its first stretch, leads to the source.

        Without this, a volcano beside the start would fit as well as the one beneath it.
        """
        range_km = np.abs(offset_km)
        first = range_km <= _quantile(range_km, self._weight, FIRST_STRETCH_SHARE)
        along, across, axis = _moments(offset_km, self._weight * first)
        turned_km = offset_km / np.where(along > DRAWN_OUT**2 * across, axis, self._axis)
        # The start is cut square to the plume: an arc about the source would lean towards it.
        along_km = np.abs(turned_km.real)
        least_km = np.where(first, along_km, np.inf).min(axis=1, keepdims=True)
        limit_km = np.maximum(_quantile(along_km, self._weight, START_SHARE), least_km)
        start_km = _mean(turned_km, self._weight * (first & (along_km <= limit_km)))
        error_km = np.hypot(np.hypot(width_km / 2, self.half_pixel_km / 3), BEND * np.abs(start_km))
        return 2.5 * np.log1p((start_km.imag / error_km) ** 2 / 5)  # Student's t: plumes can bend

    def _bluntness_cost(self, offset_km: Floats) -> Floats:
        """A fan widens from its start, while a cloud that has drifted is as wide at either end.

        Both widths are cut square to the plume's axis. Pixels too large to show them say nothing.
        """
        turned_km = offset_km / self._axis
        along_km = turned_km.real * np.sign(_mean(turned_km.real, self._weight[None]))
        start = along_km <= _quantile(along_km, self._weight, TAPER_SHARES[0])
        rest = along_km >= _quantile(along_km, self._weight, TAPER_SHARES[1])
        start_km, rest_km = (
            np.sqrt(_mean((turned_km.imag - _mean(turned_km.imag, weight)) ** 2, weight))
            for weight in (self._weight * start, self._weight * rest)
        )
        resolved = np.interp(rest_km / self.half_pixel_km, RESOLVED_HALF_PIXELS, (0, 1))
        blunt = np.interp(start_km / np.maximum(rest_km, 1e-3), BLUNT_RATIOS, (0, 1))
        return BLUNT_COST * resolved * blunt

    def fit_as_apex(self, source_km: Floats) -> Floats:
        """A wind draws a plume out into a fan, which starts narrow and at the source.

        The costs are for the gap to the source, a wide fan, a wide start, a source off the centre
        line, a blunt start, a narrower far end, SO2 upwind, a round shape, and the breadth of a
        thin cloud. A gap costs less under a faint plume, whose start may be lost in the noise.
        """
        offset_km = self._place_km - (source_km @ self._plane)[:, None]
        agreement = np.abs(_mean(np.exp(1j * np.angle(offset_km)), self._weight[None]))
        fan_deg = np.degrees(np.sqrt(-2 * np.log(np.clip(agreement, 1e-6, 1))))  # circular s.d.
        axis, width_km = self._start(offset_km)
        widening = np.log(width_km / self._narrowest_km) / np.log(WIDENING)
        upwind_km = -_quantile((offset_km / axis).real, self._weight, 0.005)
        gap_km = self._beyond_pixel(self.distance_km(source_km))[:, None]
        cost = (
            gap_km / (GAP_KM * (1 + FAINT_START_SIGMA / self._peak_sigma))
            + np.maximum(fan_deg - USUAL_FAN_DEG, 0) / FAN_DEG
            + self._beyond_pixel(width_km) / WIDTH_KM
            + self._off_axis_cost(offset_km, width_km)
            + self._bluntness_cost(offset_km)
            + np.clip(widening, 0, MOST_WIDENING_COST)
            + np.clip(upwind_km / UPWIND_KM, 0, MOST_UPWIND_COST)
        )
        return -cost[:, 0] - ROUNDNESS_COST * max(DRAWN_OUT - self._elongation, 0) - self._age_cost

    def fit_as_centre(self, source_km: Floats) -> Floats:
        """In calm air, or in the first hour, a plume is round and thickest over the source."""
        gap_km = self._beyond_pixel(length(self.peak_km - source_km))
        shape_cost = ROUND_CLOUD_COST + ELONGATION_COST * (self._elongation - 1) + self._age_cost
        return -gap_km / GAP_KM - shape_cost

    def _root_cost(self, source_km: Floats, root_km: float) -> float:
        inner_km, outer_km = root_km * np.array(ROOT_RING)
        near = self._tree.query_ball_point(source_km, outer_km)
        load, range_km = self._load[near], length(self._tree.data[near] - source_km)
        # A single small pixel may be a spike, so the thickest parts are means over an area.
        count = max(round(ROOT_KM2 / self._pixel_km2), 1)
        root, nearby, peak = (
            np.sort(values)[-count:].sum() / count
            for values in (load[range_km <= inner_km], load, self._load)
        )
        gap_km = self._beyond_pixel(range_km[load >= nearby / 2].min())
        around = np.array(self._swath.tree.query_ball_point(source_km, outer_km))
        in_ring = length(self._swath.position_km[around] - source_km) > inner_km
        seen = self._observed[around[in_ring]].sum()
        share = (((load >= root / 2) & (range_km > inner_km)).sum() + 0.5) / (seen + 1)
        breadth_km2 = max((load >= root / 2).sum() - 2, 0) * self._pixel_km2
        confinement = share / ROOT_RING_SHARE + breadth_km2 / ROOT_BREADTH_KM2
        return float(ROOT_COST + gap_km / ROOT_GAP_KM + confinement + np.log(peak / root))

    def fit_as_root(self, source_km: Floats) -> Floats:
        """However a plume bends or pools, it is thickest and most confined where it is youngest.

        The costs are for the gap from the source to the thick SO2 near it; for the share of the
        observed ring around the source that is half as thick as the root, and the area that is;
        for a root thinner than the plume's peak; and for a broad, thin cloud. A cloud that passes
        over a volcano fills that ring. The fit is minus infinity for a source far from the plume,
        and for a plume too faint to have a root.
        """
        fit = np.full(len(source_km), -np.inf)
        root_km = max(ROOT_KM, self.half_pixel_km)
        if self._peak_sigma >= SPECK_SIGMA:
            for row in np.flatnonzero(self.distance_km(source_km) < ROOT_RING[0] * root_km):
                fit[row] = -self._root_cost(source_km[row], root_km)
        return fit - min(self._age_cost, MOST_ROOT_AGE_COST)
