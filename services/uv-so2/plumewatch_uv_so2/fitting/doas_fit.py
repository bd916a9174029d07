"""The DOAS fit: ln(I0 / I) as a sum of cross sections, Ring terms and a polynomial.

A small shift of a spectrum is one more linear term, so all spectra of a row are fitted in one
matrix product. Spectra that have drifted further are sorted into groups, and each group gets a
design matrix on its own wavelengths. No spectrum is ever resampled.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.physics.spectroscopy import atlas
from plumewatch_shared.physics.spectroscopy.slit import Convolution, sunlight
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.fitting import absorbers
from plumewatch_uv_so2.fitting.absorbers import USUAL_SO2_TEMPERATURE_K, Absorbers
from plumewatch_uv_so2.fitting.calibration import LEAST_CHANNELS, SEARCH_NM, find_shift_nm
from plumewatch_uv_so2.fitting.least_squares import LinearModel
from plumewatch_uv_so2.fitting.reference import Reference
from plumewatch_uv_so2.model.indexing import ALL, Selection, about, as_run, batches, part_of

# The linear shift term holds to 0.01 % of the signal over a twentieth of the slit's width.
LINEAR_SHIFT_IN_WIDTHS = 0.04
POOR_FIT_CHI_SQUARE = 10.0  # times the usual one of the spectra that are fitted together
_CENTRED_IN_WIDTHS = 0.002
_LINED_UP_RMS = 0.01  # a spectrum that is caught on the wrong solar line leaves ten times this
_MOST_ROUNDS = 5
_BATCH = 8192  # spectra; fewer would repeat the overhead of refitting those with spikes
_LEAST_FOR_PATTERN = 50
# A spectrum that is lined up shows 0.9 to 1.2 of the reference's solar lines, even under 2,000 DU.
# One that is off by more than the search reaches shows under 0.3.
_LEAST_LINE_DEPTH = 0.6
_LEAST_LINES = 0.02  # r.m.s. of ln I0; a lamp has less, and cannot be checked
# The first terms of the design matrix; the polynomial starts at the last.
SO2, OZONE, SHIFT, STRETCH, RING, POLYNOMIAL = range(6)


@dataclass(frozen=True)
class FitSettings:
    """The window, and which terms are fitted in it."""

    window_nm: tuple[float, float]
    so2_temperature_k: float = USUAL_SO2_TEMPERATURE_K
    polynomial_degree: int = 3
    no2: bool = True
    nonlinear_ozone: bool = True
    remove_spikes: bool = True
    # Whether the residual that a row's spectra share is kept out of precisions and spike tests.
    remove_fixed_pattern: bool = False
    so2_cross_section: atlas.So2CrossSection | None = None  # in place of the usual one

    @property
    def offset_term(self) -> int:
        """Where in the design matrix the offset in intensity is."""
        return POLYNOMIAL + self.polynomial_degree + 3


@dataclass(frozen=True)
class SlantColumns:
    """One value per spectrum, relative to the reference; NaN where the fit is impossible.

    `raman_share` is the share of the light that is Raman scattered, and `residual_rms` is in
    optical depth.
    """

    so2_du: Floats
    so2_precision_du: Floats
    ozone_du: Floats
    shift_nm: Floats
    raman_share: Floats
    residual_rms: Floats
    weighted_variance: Floats  # of the residual over the noise of the row, per degree of freedom
    spike_count: Floats
    misaligned: Floats  # 1 where the spectrum does not show the reference's solar lines


def _log_ratio(log_reference: Floats, light: Floats) -> Floats:
    """In the precision of `light`. Single precision is enough because the ratio is taken first."""
    with np.errstate(all="ignore"):
        reference = np.exp(log_reference).astype(np.result_type(light, np.float32))
        depth: Floats = np.divide(reference, light, order="C")
        np.log(depth, out=depth)
        if not np.isfinite(np.vdot(depth, depth)):
            depth[np.isinf(depth)] = np.nan
    return depth


@dataclass(frozen=True)
class Window:
    """The fit at one wavelength scale."""

    channels: Integers
    true_nm: Floats
    convolution: Convolution
    absorbers: Absorbers
    log_reference: Floats
    model: LinearModel
    shift_nm: float
    stretch: float

    def optical_depth(self, spectra: Floats, pixels: Selection = ALL) -> Floats:
        """ln(I0 / I), spectrum by channel of the window; NaN where I is not positive."""
        return _log_ratio(self.log_reference, part_of(spectra, pixels, as_run(self.channels)))

    @cached_property
    def _without_lines(self) -> LinearModel:
        """A fit of SO2, ozone and a polynomial, none of which can stand in for solar lines."""
        smooth = absorbers.polynomial_terms(self.true_nm, 4).T
        terms = np.hstack([self.model.design[:, [SO2, OZONE]], smooth])
        return LinearModel(terms, np.ones(len(terms)))

    def misaligned(self, depth: Floats) -> Mask:
        """Which spectra lack the reference's solar lines at these wavelengths.

        With L the lines and y = ln(I0 / I), spectrum by channel, a spectrum holds the share
        1 - y.L / L.L of them. Unlike the residual, that is not raised by a thick plume.
        """
        lines = self._without_lines.residual_of(self.log_reference)
        if lines.std() < _LEAST_LINES:
            return np.zeros(len(depth), bool)
        left = self._without_lines.fit(depth, remove_spikes=False).residual
        return np.nan_to_num(left) @ lines > (1 - _LEAST_LINE_DEPTH) * (
            np.isfinite(left) @ lines**2
        )

    def from_sunlit_grid(self, grid_nm: Floats) -> Floats:
        """Grid point by channel: how the channels see a reflectance."""
        return self.convolution.weighted_by(sunlight()).from_grid(grid_nm)

    def without_fixed_pattern(self, spectra: Floats) -> "Window":
        """With the median residual of a sample of the radiances moved into the reference.

        Only the part that no term can fit is moved, so no column changes. The precisions and the
        search for spikes then see the noise alone. Fewer than 50 spectra leave the window as it is.
        """
        if len(spectra) < _LEAST_FOR_PATTERN:
            return self
        sample = self.optical_depth(spectra, about(128, len(spectra)))
        solution = self.model.fit(sample, remove_spikes=False)
        poor = solution.residual_rms > _LEAST_LINES
        if poor.sum() > len(sample) / 2 and self.misaligned(sample[poor]).sum() > len(sample) / 2:
            return self  # that is no pattern, and must stay in sight
        median = finite_median(solution.residual, axis=0)
        pattern = self.model.residual_of(np.where(np.isnan(median), 0.0, median))
        return replace(self, log_reference=self.log_reference - pattern)


def _design(true_nm: Floats, seen: Absorbers, settings: FitSettings) -> Floats:
    """The terms of ln(I0 / I) = sum of S σ(λ) + Ring + shift + offset + polynomial.

    They are those of table 1 of BIRA's algorithm document, with shift and stretch made linear.

    Returns
    -------
    Floats
        Channel by term, starting with `SO2`. The coefficients of the gases are in DU, and those of
        shift and stretch in nm at the end of the window.
    """
    position, ozone = absorbers.across_window(true_nm), seen.ozone
    polynomial = absorbers.polynomial_terms(true_nm, settings.polynomial_degree)
    main = [seen.so2, ozone, seen.shift, seen.shift * position, seen.solar_ring, *polynomial]
    minor = [seen.warm_ozone - seen.cold_ozone, seen.ozone_ring, seen.offset]
    if settings.nonlinear_ozone:
        # The light path shortens with wavelength and with ozone's own absorption (Puķīte et al.
        # 2010), and the share of Raman light changes along with it.
        minor += [ozone * position, ozone**2, seen.solar_ring * position]
    if settings.no2:
        minor.append(seen.no2)
    # The minor terms look partly like ozone. Taking that part out of them changes no other
    # column, and leaves the whole ozone slant column in one well determined coefficient.
    terms = np.array(main + minor)
    to_ozone = LinearModel(terms[: len(main)].T, np.ones(len(ozone))).gain[:, OZONE]
    terms[len(main) :] -= (terms[len(main) :] @ to_ozone)[:, None] * ozone
    return terms.T


@dataclass(frozen=True)
class DoasFit:
    """The fit of one detector row.

    `label_nm` is the wavelength scale of its spectra, and `relative_noise` their typical noise
    over signal in each channel, or None to weigh all channels alike.
    """

    label_nm: Floats
    reference: Reference
    settings: FitSettings
    relative_noise: Floats | None = None

    def _inside(self) -> Mask:
        true_nm = self.reference.calibration.true_nm(self.label_nm)
        return (true_nm >= self.settings.window_nm[0]) & (true_nm <= self.settings.window_nm[1])

    def _noise(self) -> Floats:
        return np.ones(len(self.label_nm)) if self.relative_noise is None else self.relative_noise

    def window(self, shift_nm: float, stretch: float = 0.0) -> Window | None:
        """The fit for spectra whose scale is the reference's + shift + stretch x (λ - centre).

        The reference and every term are worked out anew at those wavelengths. None means that fewer
        than 70 % of the window's channels have both a reference and a noise.
        """
        calibration, inside, noise = self.reference.calibration, self._inside(), self._noise()
        channels = np.flatnonzero(inside & (noise > 0))
        true_nm = calibration.true_nm(self.label_nm[channels])
        true_nm += shift_nm + stretch * (true_nm - sum(self.settings.window_nm) / 2)
        known = self.reference.covers(true_nm)
        if known.sum() < max(LEAST_CHANNELS, 0.7 * inside.sum()):
            return None
        channels, true_nm = channels[known], true_nm[known]
        convolution, settings = calibration.slit.at(true_nm, coarse=True), self.settings
        seen = Absorbers.through(
            convolution, settings.so2_temperature_k, settings.so2_cross_section
        )
        log_reference = self.reference.log_at(true_nm, seen.sun)
        model = LinearModel(_design(true_nm, seen, settings), 1 / noise[channels])
        return Window(channels, true_nm, convolution, seen, log_reference, model, shift_nm, stretch)

    def _typical_light(self, spectra: Floats) -> Floats:
        """The median shape of the spectra, as one spectrum; NaN outside the window."""
        channels = np.flatnonzero(self._inside() & (self._noise() > 0))
        true_nm = self.reference.calibration.true_nm(self.label_nm[channels])
        log_reference = np.interp(true_nm, self.reference.true_nm, np.log(self.reference.values))
        sample = _log_ratio(
            log_reference, part_of(spectra, about(64, len(spectra)), as_run(channels))
        )
        depth = finite_median(sample - finite_median(sample)[:, None], axis=0)
        light = np.full((1, len(self.label_nm)), np.nan)
        light[0, channels] = np.exp(log_reference - depth)
        return light

    def central_window(self, spectra: Floats) -> Window | None:
        """The window at the shift and stretch of the typical spectrum.

        Gauss-Newton steps start from the reference's own scale. Only if the fit is poor there is
        the whole range searched first. None means that too few channels have values.
        """
        light, calibration = self._typical_light(spectra), self.reference.calibration
        known = np.isfinite(light[0])
        if known.sum() < LEAST_CHANNELS:
            return None
        half_width = float(np.ptp(self.label_nm[known])) / 2
        fwhm_nm, shift, stretch, searched = calibration.slit.fwhm_nm, 0.0, 0.0, False
        for _ in range(_MOST_ROUNDS + 1):
            if (window := self.window(shift, stretch)) is None:
                return None
            solution = window.model.fit(window.optical_depth(light))
            step, trusted = solution.coefficients[0], solution.residual_rms[0] < _LINED_UP_RMS
            if not (trusted or searched):
                search = self.label_nm[known], np.log(light[:, known]), calibration
                shift, searched = float(find_shift_nm(*search, SEARCH_NM, sky=True)[0]), True
            elif _CENTRED_IN_WIDTHS * fwhm_nm < abs(step[SHIFT]) + abs(step[STRETCH]) < SEARCH_NM:
                shift, stretch = shift + step[SHIFT], stretch + step[STRETCH] / half_width
            else:
                break
        return window

    def fit(
        self, spectra: Floats, parts: Floats | None = None
    ) -> tuple[SlantColumns, Window | None]:
        """Fit radiances, spectrum by channel. Also gives the window of the typical spectrum.

        The window is None, and every column NaN, if too few channels have values. `parts`, if it
        is given, is filled in: (measured, fitted, SO2's) optical depth by spectrum by channel.
        """
        results = np.full((len(fields(SlantColumns)), len(spectra)), np.nan)
        if (central := self.central_window(spectra)) is None:
            return SlantColumns(*results), None
        if self.settings.remove_fixed_pattern:
            central = central.without_fixed_pattern(spectra)
        windows: dict[int, Window | None] = {0: central}
        spacing_nm = LINEAR_SHIFT_IN_WIDTHS * self.reference.calibration.slit.fwhm_nm
        group, pending = np.zeros(len(spectra), int), np.arange(len(spectra))
        for _ in range(_MOST_ROUNDS):
            for number in np.unique(group[pending]).tolist():
                if number not in windows:
                    shift_nm = central.shift_nm + number * spacing_nm
                    windows[number] = self.window(shift_nm, central.stretch)
                for members in map(as_run, batches(pending[group[pending] == number], _BATCH)):
                    results[:, members] = self._fit_group(windows[number], spectra, members, parts)
            place = (SlantColumns(*results).shift_nm[pending] - central.shift_nm) / spacing_nm
            moved = (np.abs(place - group[pending]) > 1) & (np.abs(place) * spacing_nm < SEARCH_NM)
            if not len(pending := pending[moved]):
                break
            group[pending] = np.round(place[moved])
        columns = SlantColumns(*results)
        for values in columns.so2_du, columns.so2_precision_du, columns.ozone_du, columns.shift_nm:
            values[columns.misaligned == 1] = np.nan
        return columns, central

    def _fit_group(
        self, window: Window | None, spectra: Floats, members: Selection, parts: Floats | None
    ) -> Floats | float:
        if window is None:
            return np.nan
        depth = window.optical_depth(spectra, members)
        solution = window.model.fit(depth, remove_spikes=self.settings.remove_spikes)
        misaligned = solution.residual_rms > _LEAST_LINES
        if misaligned.any():
            kept = np.where(np.isnan(solution.residual[misaligned]), np.nan, depth[misaligned])
            misaligned[misaligned] = window.misaligned(kept)
        if parts is not None:
            amounts, design = solution.coefficients, window.model.design
            found = np.full((len(parts), len(depth), len(self.label_nm)), np.nan)
            so2 = np.outer(amounts[:, SO2], design[:, SO2])
            found[..., window.channels] = depth, amounts @ design.T, so2
            parts[:, members] = found
        columns = SlantColumns(
            so2_du=solution.coefficients[:, SO2],
            so2_precision_du=solution.first_precision,
            ozone_du=solution.coefficients[:, OZONE],
            shift_nm=window.shift_nm + solution.coefficients[:, SHIFT],
            raman_share=-solution.coefficients[:, RING],
            residual_rms=solution.residual_rms,
            weighted_variance=solution.weighted_variance,
            spike_count=solution.spike_count.astype(float),
            misaligned=misaligned.astype(float),
        )
        return np.array(list(vars(columns).values()))
