"""What one granule shows at one vent: the plume's height, its wind, its mass and its rate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from plumewatch_alert.detection.amount import column_at, columns_by_height, usual_air_mass_factors
from plumewatch_alert.detection.constants import OPAQUE_CLOUD_FRACTION
from plumewatch_alert.detection.observation import So2Field
from plumewatch_alert.geo.swath import length
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.transport import flux
from plumewatch_alert.transport.cloud import HEIGHTS_KM, eruption_heights, likeliest
from plumewatch_alert.transport.disk import RADIUS_KM, Disk, disk_positions_km, survey, turn_deg
from plumewatch_shared.arrays import Floats
from plumewatch_shared.physics.standard_atmosphere import standard_pressure_hpa
from plumewatch_shared.physics.winds import WindField
from plumewatch_shared.statistics import NINE_IN_TEN_SIGMA

LEAST_HEIGHT_ERROR_KM = 0.8  # pixels share much of a retrieved height's error
CHOSEN_RISE_KM = 2.5  # a map whose one height is within this of the summit was made for the vent
HALF_ERUPTIVE_KT = 20.0  # a plume of this mass is as likely an eruption's as degassing
LEAST_ERUPTIVE_SHARE = 0.1
LEAST_SEEN = 0.3  # of the plume's length


def height_likelihood(seen: Alert | None) -> Floats:
    """What the spectra say of each of `HEIGHTS_KM`, from 0 to 1. A mere default says nothing.

    L(h) = exp(-(h - h0)^2 / 2 s^2), where h0 is the alert's height in km. s is its 90 % range as
    one sigma, and at least `LEAST_HEIGHT_ERROR_KM`. Above a lower bound L is 1. It is never 0 or
    NaN, so that it can be multiplied with other evidence. The form is Plumewatch's own.
    """
    fitted = seen is not None and seen.evidence and seen.evidence.height_precision_km
    if seen is None or seen.height_km is None or (seen.height_source == "assumed" and not fitted):
        return np.ones(len(HEIGHTS_KM))
    above_km, error_km = HEIGHTS_KM - seen.height_km, LEAST_HEIGHT_ERROR_KM
    if seen.height_source == "lower_bound":
        above_km = np.minimum(above_km, 0)
    elif seen.height_range_km and (top_km := seen.height_range_km[1]):
        error_km = max((top_km - seen.height_range_km[0]) / (2 * NINE_IN_TEN_SIGMA), error_km)
    return np.exp(-((above_km / error_km) ** 2) / 2) + 1e-30


@dataclass(frozen=True)
class Emission:
    """A vent's SO2, for a layer at `height_km`.

    `wind_m_s` is at that height, and NaN without one. `flux` is None then, in a calm, and if the
    wind does not blow along the plume. `height_probability` is of each of `HEIGHTS_KM`.
    """

    disk: Disk
    height_km: float
    height_probability: Floats
    wind_m_s: Floats
    flux: flux.Ranged | None

    @property
    def speed_m_s(self) -> float:
        """The speed of the wind at the plume's height; NaN without winds."""
        return float(length(self.wind_m_s))


class Vent:
    """The pixels around a vent. `seen` is what an alert says of its plume, if there is one."""

    def __init__(
        self, field: So2Field, position_km: Floats, summit_km: float, seen: Alert | None
    ) -> None:
        self._field, self._position_km, self._seen = field, position_km, seen
        self._summit_km = max(summit_km, 0.0)
        cells = field.swath.pixel_at(disk_positions_km(position_km))
        self._inside = cells >= 0
        self.pixels, self._cell = np.unique(cells[self._inside], return_inverse=True)
        self._own_km = field.product["plume_height"].to_numpy().astype(float)

    @cached_property
    def _degassing_km(self) -> float:
        rise_km = self._own_km[0] - self._summit_km
        chosen = len(self._own_km) == 1 and 0 <= rise_km <= CHOSEN_RISE_KM
        return float(self._own_km[0]) if chosen else self._summit_km + flux.DEGASSING_RISE_KM

    def _columns_du(self, height_km: float) -> Floats:
        """Beyond the product's own heights, the usual sensitivity takes the columns on."""
        field, pixels = self._field, self.pixels
        heights_km, columns_du = self._by_height
        column_du = column_at(heights_km, columns_du, height_km)
        if not field.infrared:
            nearest_km = float(np.clip(height_km, heights_km[0], heights_km[-1]))
            column_du = column_du * np.divide(*usual_air_mass_factors([nearest_km, height_km]))
        hidden = field.take("cloud_fraction", pixels) >= OPAQUE_CLOUD_FRACTION
        hidden &= field.take("cloud_pressure", pixels) < standard_pressure_hpa(height_km)
        return np.where(hidden | np.isnan(field.sigma[pixels]), np.nan, column_du)

    @cached_property
    def _by_height(self) -> tuple[Floats, Floats]:
        return columns_by_height(self._field, self.pixels)

    def _disk(self, height_km: float) -> Disk | None:
        column_du = np.full(self._inside.shape, np.nan)
        column_du[self._inside] = self._columns_du(height_km)[self._cell]
        return survey(
            column_du, float(np.median(self._field.swath.area_km2[self.pixels[self._cell]]))
        )

    def _height_prior(self) -> Floats:
        seen = self._seen
        mass_kt = (seen.so2_mass_kt if seen else None) or 0.0
        eruptive = max(mass_kt / (mass_kt + HALF_ERUPTIVE_KT), LEAST_ERUPTIVE_SHARE)
        if seen and (seen.ash_status == "indicated" or self._field.infrared):
            eruptive = 0.9  # and the infrared hardly sees a low plume
        prior = eruptive * eruption_heights(self._summit_km, mass_kt)
        prior += (1 - eruptive) * flux.degassing_heights(self._degassing_km)
        return prior * height_likelihood(seen)

    def _height_km(self, probability: Floats) -> float:
        if self._seen and self._seen.height_source == "retrieved" and self._seen.height_km:
            return max(self._seen.height_km, self._summit_km)
        likeliest_km = float(HEIGHTS_KM[probability.argmax()])
        near = abs(likeliest_km - self._degassing_km) <= 2 * flux.DEGASSING_SPREAD_KM
        return self._degassing_km if near else likeliest_km

    def measure(self, winds: WindField | None, time_s: float) -> Emission | None:
        """The plume's height, wind and emission rate; None if the vent's ground is not observed.

        p(h) is the prior of the heights times how well the wind at each agrees with the plume's
        heading. The mass and the wind are both taken at one height from p(h), and the spread of the
        others enters the range of the rate, which `flux.emission_rate` gives. There is no rate in a
        calm, for a plume across the wind, or with less than `LEAST_SEEN` of the disk observed.
        """
        probability = self._height_prior()
        if not self.pixels.size or not (disk := self._disk(self._height_km(probability))):
            return None
        wind_m_s = np.full((len(HEIGHTS_KM), 2), np.nan)
        clear = disk.has_plume
        if winds:
            wanted = np.convolve(likeliest(probability, 0.98), [1, 1, 1], "same") > 0
            wind_m_s = flux.vent_winds(winds, self._position_km, time_s, wanted)
            if clear and disk.focus >= flux.LEAST_FOCUS:
                probability = (
                    wanted * probability * flux.heading_likelihood(wind_m_s, disk.heading_deg)
                )
        probability, height_km = probability / probability.sum(), self._height_km(probability)
        if not (disk := self._disk(height_km)):
            return None
        wind = np.array([np.interp(height_km, HEIGHTS_KM, part) for part in wind_m_s.T])
        speed_m_s, turn = float(length(wind)), turn_deg(flux.towards_deg(wind), disk.heading_deg)
        along = not clear or (turn <= flux.MOST_TURN_DEG and disk.focus >= flux.LEAST_FOCUS)
        rate = None
        if speed_m_s >= flux.CALM_M_S and along and disk.seen(RADIUS_KM) >= LEAST_SEEN:
            spread = self._spread(probability, length(wind_m_s) / speed_m_s, height_km)
            rate = flux.emission_rate(disk, speed_m_s, height_km, spread)
        return Emission(disk, height_km, probability, wind, rate)

    def _spread(self, probability: Floats, speed_ratio: Floats, height_km: float) -> float:
        """Half the range of the rate's logarithm over the likelier heights.

        A higher plume is mostly faster, but holds less SO2 for the same signal.
        """
        factors = usual_air_mass_factors(np.r_[height_km, HEIGHTS_KM])
        change = np.log(np.maximum(speed_ratio, 0.3) * factors[0] / factors[1:])
        known = np.isfinite(change)
        ends = np.quantile(
            change[known], [0.16, 0.84], weights=probability[known], method="inverted_cdf"
        )
        return float(np.ptp(ends) / 2)
