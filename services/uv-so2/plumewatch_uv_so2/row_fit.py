"""The DOAS fit of a row of a granule, from calibration to chi-square."""

from dataclasses import dataclass

from plumewatch_shared.arrays import Floats
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2.doas_fit import DoasFit, FitSettings, SlantColumns, Window
from plumewatch_uv_so2.reference import calibrated_reference
from plumewatch_uv_so2.row import Row


@dataclass(frozen=True)
class RowFit:
    """`chi_square` is reduced; without stated noise it is relative to the row's median."""

    fit: DoasFit
    window: Window
    columns: SlantColumns
    chi_square: Floats


def fit_row(row: Row, settings: FitSettings, earthshine: Floats | None = None) -> RowFit | None:
    """Fit against the Sun, or against `earthshine`; None if the reference cannot be calibrated."""
    sky = earthshine is not None
    spectrum = (
        (row.irradiance_nm, row.irradiance) if earthshine is None else (row.label_nm, earthshine)
    )
    reference = calibrated_reference(*spectrum, row.slit_fwhm_nm, settings.window_nm, sky=sky)
    if reference is None:
        return None
    usual_noise = finite_median(row.relative_noise, axis=0)
    fit = DoasFit(row.label_nm, reference, settings, usual_noise)
    columns, window = fit.fit(row.radiance)
    if window is None:
        return None
    channels = window.channels[::4]
    noise = finite_median(row.relative_noise[:, channels] / usual_noise[channels])
    chi_square = columns.weighted_variance / noise**2
    if not row.noise_is_known:
        chi_square /= max(float(finite_median(chi_square)), 1e-300)
    return RowFit(fit, window, columns, chi_square)
