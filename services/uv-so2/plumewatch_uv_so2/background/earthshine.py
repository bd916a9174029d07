"""The first fit of a row: against the Sun, or against the mean of clean spectra of the Earth."""

from dataclasses import replace

import numpy as np

from plumewatch_shared.arrays import Floats, Mask
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.background import bira_monthly
from plumewatch_uv_so2.background.slant_background import suspect_of_so2
from plumewatch_uv_so2.columns.row_fit import ReferenceUsed, RowFit, fit_against, fit_to_sun
from plumewatch_uv_so2.fitting.doas_fit import DoasFit, FitSettings
from plumewatch_uv_so2.fitting.reference import atlas_reference, calibrated_reference
from plumewatch_uv_so2.model.indexing import about
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.saved_state import Arrays, on_channels

SUBJECT, MONTHLY_SUBJECT = "earthshine", "monthly-earthshine"
EQUATORIAL_LATITUDE_DEG = 15.0
LEAST_SPECTRA = 5
LIFETIME_DAYS = 1.0
LONGEST_USE_DAYS, LONGEST_MONTHLY_USE_DAYS = 30.0, 62.0


def _cleanest(first: RowFit, among: Mask) -> Mask:
    """SO2 only adds to the slant column, so the lower quartile is clean even beside a plume."""
    columns = first.columns
    usual = np.where(among, columns.so2_du, np.nan)
    level = finite_median(usual[usual <= finite_median(usual)]) + columns.so2_precision_du
    clean = ~suspect_of_so2(columns.so2_du - level, columns.so2_precision_du, 0.0)
    return clean & among & np.isfinite(columns.so2_du) & (columns.spike_count == 0)


def _mean_spectrum(row: Row, pixels: Mask) -> Floats:
    """Of those spectra that lack no channel which the others have."""
    light = row.radiance[pixels]
    if light.min() > 0 and np.isfinite(mean := light.mean(axis=0, dtype=float)).all():
        return mean
    present = (light > 0) & (light < np.inf)
    whole = (present | (present.mean(axis=0) < 0.5)).all(axis=1)
    return light[whole if whole.any() else np.s_[:]].mean(axis=0, dtype=float)


def _equatorial_mean(row: Row, first: RowFit | None) -> tuple[Floats, float, bool] | None:
    """The mean radiance of clean spectra within 15 degrees of the equator, old and new.

    Saved ones count as exp(-age / 1 day). Gives the spectrum by channel, the number of spectra that
    it stands for, and whether any are this row's; or None if there are none. It is the earthshine
    reference of BIRA's algorithm document, section 3.3, for each row.
    """
    parts = []
    if (memory := row.saved.get(SUBJECT)) and memory.age_days <= LONGEST_USE_DAYS:
        for saved in on_channels(memory, row.label_nm, "radiance") or ():
            parts.append((saved, float(memory.arrays["count"]) * memory.weight(LIFETIME_DAYS)))
    equatorial = np.abs(row.scene.latitude_deg) <= EQUATORIAL_LATITUDE_DEG
    clean = _cleanest(first, equatorial) if first and equatorial.any() else np.zeros(0, bool)
    if fresh := bool(clean.sum() >= LEAST_SPECTRA):
        parts.append((_mean_spectrum(row, clean), float(clean.sum())))
    if not parts:
        return None
    spectra, counts = zip(*parts, strict=True)
    pooled = np.average(spectra, axis=0, weights=counts)
    return np.where(np.isnan(pooled), spectra[-1], pooled), sum(counts), fresh


def _monthly(row: Row, first: RowFit | None) -> tuple[Floats, float, bool] | None:
    """The same for BIRA's reference, which is taken once a month and is never pooled."""
    memory, kept = row.saved.get(MONTHLY_SUBJECT), None
    if memory and memory.age_days <= LONGEST_MONTHLY_USE_DAYS:
        for saved in on_channels(memory, row.label_nm, "radiance") or ():
            kept = saved, float(memory.arrays["count"]), False
    if memory and kept and not bira_monthly.is_due(row.time, memory.age_days):
        return kept
    there = bira_monthly.over_reference_area(row.scene.latitude_deg, row.longitude_deg)
    clean = _cleanest(first, there) if first and there.any() else there & False
    if clean.sum() < LEAST_SPECTRA:
        return kept
    return _mean_spectrum(row, clean), float(clean.sum()), True


def _fit_to_sky(
    row: Row, sky: Floats, kind: ReferenceUsed, settings: FitSettings, span_nm: tuple[float, float]
) -> RowFit | None:
    """Columns include the reference's own ozone, and its SO2 where that is beyond doubt."""
    reference = calibrated_reference(row.label_nm, sky, row.slit_fwhm_nm, span_nm, sky=True)
    if reference is None or (fitted := fit_against(row, reference, kind, settings)) is None:
        return None
    sun = atlas_reference(row.label_nm, reference.calibration, span_nm)
    own, _ = DoasFit(row.label_nm, sun, replace(settings, nonlinear_ozone=True)).fit(sky[None])
    so2_du = np.where(own.so2_du > 4 * own.so2_precision_du, own.so2_du, 0.0)
    columns = fitted.columns
    whole = replace(
        columns, so2_du=columns.so2_du + so2_du, ozone_du=columns.ozone_du + own.ozone_du
    )
    return replace(fitted, columns=whole, reference_ozone_du=float(own.ozone_du[0]))


def first_fit(
    row: Row,
    settings: FitSettings,
    span_nm: tuple[float, float] | None = None,
    *,
    earthshine: bool = False,
    monthly: bool = False,
    saving: bool = False,
) -> tuple[RowFit, dict[str, Arrays]] | None:
    """The fit, calibrated over `span_nm` or else its window, and if `saving` what to save.

    `earthshine` asks for the clean equatorial spectra of this row and of the saved state; if there
    are none, the Sun is used. A row without a usable irradiance always gets earthshine, if need
    be from its own cleanest spectra. None means that nothing can be calibrated. `monthly` prefers
    BIRA's monthly reference, once the row has passed over its place.
    """
    span_nm = span_nm or settings.window_nm
    fitted = solar = fit_to_sun(row, settings, span_nm)
    if solar and not (earthshine or saving):
        return solar, {}
    if solar is None:
        typical = finite_median(row.radiance[about(64, len(row.scene))], axis=0)
        fitted = _fit_to_sky(row, typical, ReferenceUsed.EARTHSHINE, settings, span_nm)
    sky, kind, to_save = None, ReferenceUsed.EARTHSHINE, {}
    of_month = _monthly(row, fitted) if monthly else None
    if equatorial := of_month or _equatorial_mean(row, fitted):
        sky, count, fresh = equatorial
        kind = kind if fresh else ReferenceUsed.SAVED_EARTHSHINE
        if fresh:
            known = np.isfinite(row.label_nm)
            spectrum = {"label_nm": row.label_nm[known], "radiance": sky[known].astype(np.float32)}
            to_save[MONTHLY_SUBJECT if of_month else SUBJECT] = {
                **spectrum,
                "count": np.array(count),
            }
    elif fitted and not solar:
        clean = _cleanest(fitted, np.ones(len(row.scene), bool))
        sky = _mean_spectrum(row, clean) if clean.any() else None
    if sky is not None and (earthshine or not solar):
        fitted = _fit_to_sky(row, sky, kind, settings, span_nm) or fitted
    return (fitted, to_save) if fitted else None
