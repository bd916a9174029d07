"""The SO2 product of a granule or of a block of its rows."""

from collections.abc import Sequence
from importlib import import_module
from typing import Protocol, cast

import numpy as np
import xarray as xr

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError, SettingsError
from plumewatch_shared.forward.scene import daylight_flags
from plumewatch_shared.granule import Granule
from plumewatch_shared.instruments import find_instrument
from plumewatch_shared.products import new_product
from plumewatch_shared.quality import NOT_RETRIEVED, Quality, flag_where, has_flag
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.settings.ultraviolet import So2Settings
from plumewatch_shared.statistics import finite_median
from plumewatch_uv_so2 import methods
from plumewatch_uv_so2.product import So2Product
from plumewatch_uv_so2.profiles import ASSUMED_HEIGHT_KM, PROFILES, layer_at
from plumewatch_uv_so2.row import (
    BRIGHTNESS_WAVELENGTHS_NM,
    BRIGHTNESS_WINDOW_NM,
    Row,
    RowResult,
    make_row,
    row_scene,
)

POOR_FIT_CHI_SQUARE = 10.0  # times the row's median, or times 1 if that is larger
_CHANNEL_MARGIN_NM = 1.5  # for a wavelength scale that is off, and for calibration


class Method(Protocol):
    """A module of `plumewatch_uv_so2.methods`."""

    def windows_nm(self, settings: So2Settings) -> tuple[tuple[float, float], ...]:
        """The wavelengths that the method reads. It cannot work without the first range."""

    def retrieve_row(self, row: Row, settings: So2Settings) -> RowResult | None:
        """The row's columns, or None if it cannot be calibrated."""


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


def _layers_km(
    surface_km: Floats, heights_km: Sequence[float], profiles: Sequence[str]
) -> tuple[Floats, ...]:
    return (
        *(layer_at(height, surface_km) for height in heights_km),
        *(PROFILES[name](surface_km) for name in profiles),
        layer_at(ASSUMED_HEIGHT_KM, surface_km),
    )


def _result_flags(result: RowResult) -> Integers:
    usual = np.fmax(finite_median(result.chi_square), 1.0)
    return (
        result.flags
        | flag_where(np.isnan(result.slant_column_du), Quality.BAD_SPECTRUM)
        | flag_where(result.chi_square > POOR_FIT_CHI_SQUARE * usual, Quality.POOR_FIT)
    )


def retrieve_with_state(
    granule: Granule, settings: Settings, earlier: Sequence[bytes]
) -> tuple[xr.Dataset, bytes | None]:
    """`retrieve` with the saved state of earlier granules, newest first, and the state to save."""
    return retrieve(granule, settings), None


def retrieve(granule: Granule, settings: Settings) -> xr.Dataset:
    """The contents of ``so2.nc``. Each row's values depend on that row alone."""
    method = find_method(settings.method)
    low, high = method.windows_nm(settings.so2)[0]
    if (band := granule.uv_band(low + _CHANNEL_MARGIN_NM, high - _CHANNEL_MARGIN_NM)) is None:
        cause = f"SO2 needs ultraviolet channels from {low:g} to {high:g} nm"
        raise InputError(cause, granule.identity.file_name)
    instrument = find_instrument(granule.identity.instrument)
    heights_km = settings.heights or instrument.heights_km
    profiles = tuple(dict.fromkeys(settings.so2.profiles or instrument.profiles))

    product = So2Product(band.pixels.shape, heights_km, profiles)
    flags = daylight_flags(band.pixels) | np.int32(Quality.HEIGHT_NOT_RETRIEVED)
    for number, usable in enumerate(~has_flag(flags, NOT_RETRIEVED).T):
        if not usable.any():
            continue
        scene, estimated = row_scene(band, number, usable)
        layers_km = _layers_km(scene.surface_km, heights_km, profiles)
        result = method.retrieve_row(make_row(band, number, usable, scene, layers_km), settings.so2)
        if result is None:
            flags[usable, number] |= Quality.CALIBRATION_FAILED
        else:
            product.put(number, usable, result)
            flags[usable, number] |= estimated | _result_flags(result)

    variables = product.variables(settings.so2.detection_sigma)
    used = {
        "method": settings.method,
        "heights": heights_km,
        **settings.so2.model_dump(mode="json"),
        "profiles": profiles,
        "window_nm": (low, high),
    }
    title = "Plumewatch ultraviolet SO2"
    return new_product(title, granule.identity, band.pixels, variables, flags, used)
