"""The SO2 product of a granule or of a block of its rows."""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from typing import Protocol, cast

import numpy as np
import xarray as xr

from plumewatch_shared.arrays import Integers
from plumewatch_shared.errors import InputError, SettingsError
from plumewatch_shared.formats.products import new_product
from plumewatch_shared.model.granule import Granule
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.model.quality import NOT_RETRIEVED, Quality, flag_where, has_flag
from plumewatch_shared.physics.forward.scene import daylight_flags
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2 import methods
from plumewatch_uv_so2.background.earthshine import first_fit
from plumewatch_uv_so2.columns.ozone import with_derived_ozone
from plumewatch_uv_so2.columns.row_fit import ReferenceUsed, RowFit
from plumewatch_uv_so2.fitting import presets
from plumewatch_uv_so2.fitting.doas_fit import POOR_FIT_CHI_SQUARE, FitSettings
from plumewatch_uv_so2.model.profiles import OWN_PROFILE_NAME, Wanted, under_high_cloud
from plumewatch_uv_so2.model.row import Row, make_row
from plumewatch_uv_so2.model.row_result import Background, RowResult
from plumewatch_uv_so2.model.row_views import (
    BRIGHTNESS_WAVELENGTHS_NM,
    BRIGHTNESS_WINDOW_NM,
    row_views,
)
from plumewatch_uv_so2.model.saved_state import State, read_states, recall, stamped, state_bytes
from plumewatch_uv_so2.product import So2Product, relative_azimuth

_CHANNEL_MARGIN_NM = 1.5  # for a wavelength scale that is off, and for calibration


class Method(Protocol):
    """A module of `plumewatch_uv_so2.methods`."""

    def windows_nm(self, settings: So2Settings) -> tuple[tuple[float, float], ...]:
        """The wavelengths that the method reads. It cannot work without the first range."""

    def fit_settings(self, settings: So2Settings) -> FitSettings:
        """Those of the calibrated DOAS fit that the method starts from."""

    def retrieve_row(self, row: Row, first: RowFit, settings: So2Settings) -> RowResult | None:
        """The row's columns, or None if it has too few channels."""


def find_method(name: str) -> Method:
    """The method of this name, or a `SettingsError`."""
    if name not in (known := methods.method_names()):
        raise SettingsError(f"method: {name!r} is not one of {', '.join(known)}")
    return cast(Method, import_module(f"{methods.__name__}.{name.replace('-', '_')}"))


def needed_ranges_nm(settings: Settings) -> tuple[tuple[float, float], ...]:
    """The wavelengths that `retrieve` may read."""
    windows = find_method(settings.method).windows_nm(settings.so2)
    fitted = [(low - _CHANNEL_MARGIN_NM, high + _CHANNEL_MARGIN_NM) for low, high in windows]
    reach = BRIGHTNESS_WINDOW_NM + 0.5
    brightness = [(centre - reach, centre + reach) for centre in BRIGHTNESS_WAVELENGTHS_NM]
    return *fitted, *brightness


def _calibrated_span_nm(windows_nm: Sequence[tuple[float, float]]) -> tuple[float, float]:
    """The first window, with those that adjoin it."""
    low, high = windows_nm[0]
    touching = [edge for w in windows_nm if w[0] <= high and w[1] >= low for edge in w]
    return min(touching), max(touching)


def _retrieve_row(
    row: Row, method: Method, settings: So2Settings, *, saving: bool
) -> tuple[Row, RowFit, RowResult] | None:
    span_nm = _calibrated_span_nm(method.windows_nm(settings))
    preset, fit = presets.preset_for(settings), method.fit_settings(settings)
    earthshine = preset.reference == "earthshine"
    started = first_fit(
        row, fit, span_nm, earthshine=earthshine, monthly=preset.monthly, saving=saving
    )
    if started is None:
        return None
    first, to_save = started
    if (misaligned := first.columns.misaligned == 1).any():
        row = replace(row, radiance=np.where(misaligned[:, None], np.nan, row.radiance))
    row = with_derived_ozone(row, first)
    if (result := method.retrieve_row(row, first, settings)) is None:
        return None
    result.to_save.update(to_save)
    return row, first, result


def _row_flags(row: Row, first: RowFit, result: RowResult) -> Integers:
    usual = np.fmax(finite_median(result.chi_square), 1.0)
    earthshine = np.bool_(first.reference is not ReferenceUsed.SOLAR)
    assumed_above = under_high_cloud(row.scene)
    for heights in result.heights:
        assumed_above[heights.pixels] &= np.isnan(heights.height_km)
    return (
        result.flags
        | flag_where(assumed_above, Quality.AT_CLOUD_TOP)
        | row.estimated
        | flag_where(np.isnan(row.reflectivity), Quality.MISSING_CHANNEL)
        | flag_where(first.columns.misaligned == 1, Quality.CALIBRATION_FAILED)
        | flag_where(earthshine, Quality.EARTHSHINE_REFERENCE)
        | flag_where(result.background == Background.NONE, Quality.NO_BACKGROUND)
        | flag_where(np.isnan(result.slant_column_du), Quality.BAD_SPECTRUM)
        | flag_where(result.chi_square > POOR_FIT_CHI_SQUARE * usual, Quality.POOR_FIT)
    )


def retrieve_with_state(
    granule: Granule, settings: Settings, earlier: Sequence[bytes]
) -> tuple[xr.Dataset, bytes | None]:
    """`retrieve` with the saved state of earlier granules, and the state to save."""
    product, state = _retrieve(granule, settings, read_states(earlier), saving=True)
    return product, state_bytes(state)


def retrieve(granule: Granule, settings: Settings) -> xr.Dataset:
    """The contents of ``so2.nc``. Each row's values depend on that row alone."""
    return _retrieve(granule, settings, {}, saving=False)[0]


def _retrieve(
    granule: Granule, settings: Settings, earlier: State, *, saving: bool
) -> tuple[xr.Dataset, State]:
    method = find_method(settings.method)
    windows_nm = method.windows_nm(settings.so2)
    low, high = windows_nm[0]
    if (band := granule.uv_band(low + _CHANNEL_MARGIN_NM, high - _CHANNEL_MARGIN_NM)) is None:
        cause = f"SO2 needs ultraviolet channels from {low:g} to {high:g} nm"
        raise InputError(cause, granule.identity.file_name)
    instrument, pixels = find_instrument(granule.identity.instrument), band.pixels
    usual = getattr(method, "PROFILES", instrument.profiles)
    names = tuple(dict.fromkeys(settings.so2.profiles or usual))
    if own := settings.so2.own_profile:
        names = (*names, OWN_PROFILE_NAME)
    wanted = Wanted(
        settings.heights or instrument.heights_km, names, own, settings.so2.half_width_km
    )

    with_heights = hasattr(method, "retrieves_height") and method.retrieves_height(settings.so2)
    product = So2Product(pixels.shape, wanted, with_heights=with_heights)
    flags = daylight_flags(pixels)
    first_position, last_position = pixels.scan_position.min(), pixels.scan_position.max()
    state = {
        at: dict(saved) for at, saved in earlier.items() if first_position <= at <= last_position
    }
    for number, view in row_views(band, ~has_flag(flags, NOT_RETRIEVED)):
        usable = view.lines
        time = np.fmin.reduce(pixels.time[usable, number])
        position = int(finite_median(pixels.scan_position[usable, number].astype(float)))
        saved = recall(earlier.get(position, {}), time)
        row = make_row(band, number, view, time, wanted, saved, (low, high))
        if (found := _retrieve_row(row, method, settings.so2, saving=saving)) is None:
            empty = flag_where(~(row.radiance > 0).any(axis=1), Quality.BAD_SPECTRUM)
            flags[usable, number] |= empty | Quality.CALIBRATION_FAILED
            continue
        product.put(number, usable, *found)
        flags[usable, number] |= _row_flags(*found)
        if saving and not np.isnat(time):
            state.setdefault(position, {}).update(stamped(found[2].to_save, time))

    variables, gaps = product.variables(settings.so2.detection_sigma)
    variables["relative_azimuth_angle"] = relative_azimuth(pixels)
    used = {
        "method": settings.method,
        "heights": wanted.heights_km,
        **settings.so2.model_dump(mode="json"),
        "profiles": names,
        "window_nm": settings.so2.window_nm or getattr(method, "WINDOW_NM", (low, high)),
    }
    title = "Plumewatch ultraviolet SO2"
    return new_product(title, granule.identity, pixels, variables, flags | gaps, used), state
