"""The aerosol index product of a granule or of a block of its rows."""

from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path

import numpy as np
import xarray as xr

from plumewatch_aai.ancillary import ancillary_of
from plumewatch_aai.calibration import factors_and_offsets
from plumewatch_aai.degradation import Degradation, read_degradation
from plumewatch_aai.flags import SPECTRUM_FAULTS, AerosolFlag, from_advisories, set_where
from plumewatch_aai.measurement import measure
from plumewatch_aai.product import Results, aerosol_product, empty_results
from plumewatch_aai.residue import Air, pair_model, residue_and_albedo
from plumewatch_aai.windows import Pair, Plan, Window, plan_windows, ranges_nm
from plumewatch_shared.arrays import Floats, Integers, Mask
from plumewatch_shared.errors import InputError
from plumewatch_shared.formats.daily_reflectance import Series
from plumewatch_shared.model.granule import Granule, Identity, Pixels
from plumewatch_shared.model.quality import NOT_RETRIEVED, Quality, flag_where, has_flag
from plumewatch_shared.physics.forward.scene import daylight_flags
from plumewatch_shared.settings.aai import AaiSettings
from plumewatch_shared.settings.root import Settings


def needed_ranges_nm(settings: Settings, instrument: str) -> tuple[Pair, ...]:
    """The wavelengths that `retrieve` may read for an instrument, or without its name for any."""
    return ranges_nm(settings.aai, instrument)


def _flagged_pixels(plan: Plan) -> Pixels:
    """The plan's pixels without their corners, and with the source flags of the bands in use."""
    unusable, advisories = plan.pixels.unusable.copy(), plan.pixels.advisories.copy()
    for row, windows in enumerate(plan.rows):
        if windows:
            used = [band.pixels for window in windows for band in window.bands]
            unusable[:, row] = reduce(np.logical_or, (p.unusable[:, row] for p in used))
            advisories[:, row] = reduce(np.bitwise_or, (p.advisories[:, row] for p in used))
    return replace(plan.pixels.without_corners(), unusable=unusable, advisories=advisories)


def _check_irradiance(plan: Plan, pixels: Pixels, identity: Identity) -> None:
    # A block of nothing but dead rows is a gap in the swath, not a granule without a Sun.
    if not pixels.unusable.all() and any(np.isnan(band.irradiance).all() for band in plan.bands()):
        cause = "the aerosol index needs a solar irradiance, and there is none"
        raise InputError(cause, identity.file_name)


@dataclass(frozen=True)
class _Retrieval:
    identity: Identity
    plan: Plan
    settings: AaiSettings
    degradation: Degradation | None
    results: Results

    def _corrected(self, reflectance: Floats, row: int, usable: Mask, pair: Pair) -> Floats:
        """Undo the ageing first, since a calibration holds for the instrument as it was."""
        results, identity, pixels = self.results, self.identity, self.plan.pixels
        if self.degradation:
            series = Series.of(
                identity.instrument,
                identity.platform,
                identity.simulated,
                self.plan.detector,
                pair,
            )
            ageing: Floats = np.ones(reflectance.shape)
            doubtful = np.ones(len(reflectance), bool)
            if fit := self.degradation.of(series):
                when, where = pixels.time[usable, row], pixels.scan_position[usable, row]
                ageing, doubtful = fit.correction(when, where)
            results.degradation_correction[:, usable, row] = ageing.T
            results.quality[usable, row] |= flag_where(doubtful, Quality.DEGRADATION_UNCERTAIN)
            reflectance = reflectance * ageing
        factors, offsets = factors_and_offsets(self.settings, identity.instrument, pair)
        results.factor[:, row], results.offset[:, row] = factors, offsets
        return reflectance * factors + offsets

    def row(self, row: int, windows: tuple[Window, Window], usable: Mask, air: Air) -> None:
        """Fill in the results of one row. `air` is that of its usable pixels."""
        results, (short, long) = self.results, windows
        pair = short.nominal_nm, long.nominal_nm
        model = pair_model((short.centre_nm, long.centre_nm), short.width_nm)
        results.nominal_nm[:, row], results.effective_nm[:, row] = pair, model.wavelength_nm
        sun_deg = np.where(usable, self.plan.pixels.solar_zenith_deg[:, row], 0.0)
        first, second = (measure(window, row, sun_deg) for window in windows)
        measured = np.array([first.reflectance[usable], second.reflectance[usable]])
        residue, albedo = residue_and_albedo(
            self._corrected(measured.T, row, usable, pair), model.clear_sky(air)
        )
        lowest, highest = self.settings.residue_range
        outside = (residue < lowest) | (residue > highest)
        residue[outside] = albedo[outside] = np.nan
        results.residue[usable, row], results.albedo[usable, row] = residue, albedo
        with np.errstate(over="ignore"):
            results.reflectance[:, usable, row] = measured
        results.flags[:, row] |= first.faults | second.faults
        results.flags[usable, row] |= set_where(outside, AerosolFlag.RESIDUE_OUT_OF_RANGE)
        substitute = np.bool_((self.plan.detector, pair) != self.plan.wanted)
        results.quality[:, row] |= flag_where(substitute, Quality.SUBSTITUTE_WAVELENGTHS)
        incomplete = usable & (first.incomplete | second.incomplete)
        results.quality[:, row] |= flag_where(incomplete, Quality.MISSING_CHANNEL)


def _explain_gaps(results: Results, usable: Mask) -> None:
    lost, quality, flags = np.isnan(results.residue), results.quality, results.flags
    invalid = ~usable | ((flags & SPECTRUM_FAULTS.value) != 0)
    no_model = has_flag(quality, Quality.MISSING_GEOLOCATION | Quality.GEOMETRY_OUT_OF_RANGE)
    unexplained = lost & ~invalid & ((flags & AerosolFlag.RESIDUE_OUT_OF_RANGE.value) == 0)
    quality |= flag_where(lost & usable, Quality.BAD_SPECTRUM)
    flags |= (
        set_where(invalid, AerosolFlag.INPUT_INVALID)
        | set_where(no_model, AerosolFlag.MODEL_SETUP_FAILED)
        | set_where(unexplained, AerosolFlag.OTHER_ERROR)
        | set_where(lost, AerosolFlag.NO_RETRIEVAL)
    )


def _with_ancillary(pixels: Pixels, settings: AaiSettings) -> tuple[Results, Mask, Air]:
    """Results that lack only what comes from the spectra, and the usable pixels row after row."""
    results = empty_results(daylight_flags(pixels), from_advisories(pixels.advisories))
    usable = ~has_flag(results.quality, NOT_RETRIEVED)
    rows, lines = np.nonzero(usable.T)
    known = ancillary_of(pixels.select((lines, rows)), settings)
    results.ozone_du[lines, rows] = known.air.ozone_column_du
    results.scattering_angle_deg[lines, rows] = known.scattering_angle_deg
    results.quality[lines, rows] |= known.quality
    results.flags[lines, rows] |= known.flags
    return results, usable, known.air


def retrieve(granule: Granule, settings: Settings) -> xr.Dataset:
    """The contents of ``aai.nc``. Each pixel's values depend on that pixel alone."""
    options = settings.aai
    plan = plan_windows(granule, options)
    pixels = _flagged_pixels(plan)
    _check_irradiance(plan, pixels, granule.identity)
    path = options.degradation_file
    degradation, digest = read_degradation(path) if path else (None, None)
    results, usable, air = _with_ancillary(pixels, options)
    retrieval = _Retrieval(granule.identity, plan, options, degradation, results)
    bounds: Integers = np.append(0, np.cumsum(usable.sum(axis=0)))
    for row, windows in enumerate(plan.rows):
        if windows:
            retrieval.row(row, windows, usable[:, row], air.select(slice(*bounds[row : row + 2])))
        else:
            results.flags[:, row] |= AerosolFlag.RADIANCE_MISSING.value
    _explain_gaps(results, usable)
    used = {name: value.name if isinstance(value, Path) else value for name, value in options}
    return aerosol_product(granule.identity, plan, results, used, digest)
