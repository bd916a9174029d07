"""The coordinates of the radiative-transfer tables, and polynomial interpolation along them.

Reflectance is smooth in each of these coordinates, so one polynomial through a few Chebyshev
nodes spans its whole range. The builder and the forward model share these definitions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import HIGHEST_LAYER_KM, LAYER_THICKNESS_KM

Transform = Callable[[Floats], Floats]

PROFILE_LATITUDES_DEG = (15.0, 45.0, 70.0)
AZIMUTH_NODES_DEG = (0.0, 90.0, 180.0)  # 0 is forward scattering
BRIGHT_ALBEDO_NODES = (0.3, 0.9)


@dataclass(frozen=True, eq=False)
class Axis:
    """Nodes, the transform in which a quantity is smooth, and the range that may be asked for."""

    nodes: Floats
    transform: Transform
    limits: tuple[float, float]

    @cached_property
    def _ends(self) -> list[float]:
        return [float(end) for end in self.transform(np.array(self.limits))]

    def _transformed(self, values: Floats) -> Floats:
        return self.transform(np.minimum(np.maximum(values, self.limits[0]), self.limits[1]))

    def _scaled(self, values: Floats) -> Floats:
        """From -1 at one limit to 1 at the other."""
        low, high = self._ends
        return (self._transformed(values) - (low + high) / 2) * (2 / (high - low))

    @cached_property
    def _nodes_to_powers(self) -> Floats:
        return np.linalg.inv(np.vander(self._scaled(self.nodes), increasing=True))

    @cached_property
    def _barycentric(self) -> tuple[Floats, Floats]:
        """The transformed nodes, moved a hair so that no value falls on one, and their factors."""
        nodes = self.transform(self.nodes)[:, None] + 1e-11 * np.pi
        return nodes, 1 / (nodes - nodes.T + np.eye(len(nodes))).prod(axis=1, keepdims=True)

    def weights(self, values: ArrayLike) -> Floats:
        """Weight of each node, along a new last axis. Values beyond the limits are held there."""
        given, (nodes, factors) = np.asarray(values, float), self._barycentric
        weights = factors / (self._transformed(given.ravel()) - nodes)
        weights /= np.add.reduce(weights)
        return weights.T.astype(np.float32, order="C").reshape(*given.shape, len(nodes))

    def polynomial(self, at_nodes: Floats) -> Floats:
        """From values with the nodes on the first axis, to what `evaluate` takes."""
        return np.tensordot(self._nodes_to_powers, at_nodes, 1).astype(np.float32)

    def evaluate(self, polynomial: Floats, values: Floats) -> Floats:
        """Polynomials whose terms are on the first axis, each at its own value on this axis."""
        scaled, total = self._scaled(np.asarray(values, np.float32)), polynomial[-1].copy()
        for term in polynomial[-2::-1]:
            total *= scaled
            total += term
        return total


def _chebyshev_axis(low: float, high: float, count: int, transform: Transform) -> Axis:
    ends = transform(np.array([low, high]))
    wanted = ends[0] + (1 - np.cos(np.linspace(0, np.pi, count))) / 2 * (ends[1] - ends[0])
    nodes, step = np.full(count, (low + high) / 2), (high - low) / 4
    for halving in range(40):  # the transforms all rise
        nodes += np.where(transform(nodes) < wanted, step, -step) / 2**halving
    return Axis(np.round(nodes, 4) + 0.0, transform, (low, high))


def _log_plus(offset: float) -> Transform:
    return lambda values: np.log(values + offset)


def path_angle(zenith_deg: Floats) -> Floats:
    """asinh(tan): the angle near the zenith, and the log of the path length near the horizon."""
    zenith = zenith_deg * (np.pi / 180)
    return np.log((1 + np.sin(zenith)) / np.cos(zenith))


@dataclass(frozen=True, eq=False)
class TableAxes:
    """The axes that both tables have."""

    reflector_km: Axis
    solar_zenith_deg: Axis
    viewing_zenith_deg: Axis
    wavelength_nm: Axis
    ozone_depth: Axis


MAX_SOLAR_ZENITH_DEG = 87.0
MAX_VIEWING_ZENITH_DEG = 75.0
MAX_OZONE_DEPTH = 2.6
REFLECTOR_LIMITS_KM = (-0.5, 15.0)
WAVELENGTH_LIMITS_NM = (305.0, 400.0)

CLEAR_AXES = TableAxes(
    reflector_km=_chebyshev_axis(*REFLECTOR_LIMITS_KM, 6, _log_plus(30.0)),
    solar_zenith_deg=_chebyshev_axis(0.0, MAX_SOLAR_ZENITH_DEG, 12, path_angle),
    viewing_zenith_deg=_chebyshev_axis(0.0, MAX_VIEWING_ZENITH_DEG, 8, path_angle),
    wavelength_nm=_chebyshev_axis(*WAVELENGTH_LIMITS_NM, 5, np.log),
    ozone_depth=_chebyshev_axis(0.0, MAX_OZONE_DEPTH, 8, _log_plus(2.0)),
)
SO2_AXES = TableAxes(
    reflector_km=Axis(np.array([0.0, 2.2, 6.0, 11.0, 15.0]), _log_plus(30.0), REFLECTOR_LIMITS_KM),
    # Beyond 85 degrees little light at these wavelengths gets below the ozone layer.
    solar_zenith_deg=_chebyshev_axis(0.0, 85.0, 11, path_angle),
    viewing_zenith_deg=_chebyshev_axis(0.0, MAX_VIEWING_ZENITH_DEG, 6, path_angle),
    # Crowded towards the short end, where the SO2 bands are.
    wavelength_nm=Axis(np.array([311.0, 329.0, 380.0]), np.log, WAVELENGTH_LIMITS_NM),
    ozone_depth=_chebyshev_axis(0.0, MAX_OZONE_DEPTH, 6, _log_plus(0.6)),
)
# Not an axis of a table: spectra are worked out at these columns, and interpolated between them.
OZONE_COLUMN_DU = _chebyshev_axis(50.0, 650.0, 6, _log_plus(600.0))
# The far end holds 2,000 DU in the strongest band that is fitted.
SO2_DEPTH = _chebyshev_axis(0.0, 24.0, 10, _log_plus(0.15))
# 0 is a layer that rests on the reflector, and 1 is one centred at HIGHEST_LAYER_KM.
LAYER_POSITION = _chebyshev_axis(0.0, 1.0, 10, lambda position: position)
_POSITION_OFFSET_KM = 6.0  # spreads the nodes between the boundary layer and the ozone layer


def _position_scale(height_km: ArrayLike, reflector_km: ArrayLike) -> Floats:
    above_km = np.maximum(np.subtract(height_km, reflector_km), LAYER_THICKNESS_KM / 2)
    lowest_km = LAYER_THICKNESS_KM / 2
    return np.asarray(np.log((above_km + _POSITION_OFFSET_KM) / (lowest_km + _POSITION_OFFSET_KM)))


def layer_position(height_km: ArrayLike, reflector_km: ArrayLike) -> Floats:
    """The `LAYER_POSITION` coordinate of a layer centred at `height_km` above sea level."""
    top = _position_scale(HIGHEST_LAYER_KM, reflector_km)
    return _position_scale(height_km, reflector_km) / top


def layer_height_km(position: float, reflector_km: float) -> float:
    """The inverse of `layer_position`."""
    growth = np.exp(position * _position_scale(HIGHEST_LAYER_KM, reflector_km))
    lowest_km = LAYER_THICKNESS_KM / 2
    return float(reflector_km + (lowest_km + _POSITION_OFFSET_KM) * growth - _POSITION_OFFSET_KM)


def profile_weights(latitude_deg: Floats) -> Floats:
    """Weights of the tropical, mid-latitude and polar ozone profiles, pixel by profile."""
    from_equator_deg, corners = np.abs(latitude_deg), np.eye(len(PROFILE_LATITUDES_DEG))
    by_profile = [np.interp(from_equator_deg, PROFILE_LATITUDES_DEG, row) for row in corners]
    return np.array(by_profile, np.float32).T
