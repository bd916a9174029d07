"""The variables of ``so2.nc``, gathered row by row."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from plumewatch_shared.arrays import Mask
from plumewatch_shared.products import field, height_coordinate, yes_no_field
from plumewatch_uv_so2.profiles import ASSUMED_HEIGHT_KM
from plumewatch_uv_so2.row import ReferenceUsed, RowResult, VerticalColumns

_PER_PIXEL = ("slant_column_du", "slant_precision_du", "ozone_slant_column_du", "chi_square")
_PER_ROW = {
    "wavelength_shift": ("what calibration adds to the irradiance's wavelengths", "nm"),
    "slit_fwhm": ("fitted full width of the slit function at half maximum", "nm"),
    "slit_exponent": ("fitted exponent of the super-Gaussian slit function", "1"),
}


class So2Product:
    """Arrays for a whole block, NaN until a row's result is put in."""

    def __init__(
        self, shape: tuple[int, int], heights_km: Sequence[float], profiles: Sequence[str]
    ) -> None:
        self._heights_km, self._profiles = heights_km, profiles
        self._pixels = {name: np.full(shape, np.nan, np.float32) for name in _PER_PIXEL}
        self._vertical = VerticalColumns.missing(len(heights_km) + len(profiles) + 1, *shape)
        self._calibration = np.full((len(_PER_ROW), shape[1]), np.nan, np.float32)
        self._reference = np.full(shape[1], ReferenceUsed.NONE, np.int8)

    def put(self, row: int, usable: Mask, result: RowResult) -> None:
        """Fill in the usable pixels of one row."""
        for name, values in self._pixels.items():
            values[usable, row] = getattr(result, name)
        for name, values in vars(self._vertical).items():
            values[:, usable, row] = getattr(result.vertical, name)
        slit = result.calibration.slit
        self._calibration[:, row] = result.calibration.shift_nm, slit.fwhm_nm, slit.exponent
        self._reference[row] = result.reference

    def _columns(self) -> dict[str, xr.Variable]:
        vertical, count = self._vertical, len(self._heights_km)
        variables = {}
        for name, long_name, index, along in (
            (
                "so2_vertical_column",
                "SO2 column at an assumed height",
                np.s_[:count],
                "plume_height",
            ),
            ("so2_profile_column", "SO2 column for an assumed profile", np.s_[count:-1], "profile"),
            ("so2_column", "best estimate of the SO2 column", np.s_[-1], None),
        ):
            variables[name] = field(vertical.column_du[index], long_name, "DU", along=along)
            variables[f"{name}_precision"] = field(
                vertical.precision_du[index], f"precision of {name}", "DU", along=along
            )
        variables["so2_column"].attrs["assumed_height_km"] = ASSUMED_HEIGHT_KM
        for name, long_name in (
            ("air_mass_factor", "slant column over vertical column"),
            ("air_mass_factor_clear", "air mass factor of a thin plume, without the cloud"),
        ):
            values = getattr(vertical, name)[:count]
            variables[name] = field(values, long_name, "1", along="plume_height")
        return variables

    def _rows(self) -> dict[str, xr.Variable]:
        variables = {
            name: xr.Variable("ground_pixel", values, {"long_name": long_name, "units": units})
            for (name, (long_name, units)), values in zip(
                _PER_ROW.items(), self._calibration, strict=True
            )
        }
        attributes = {
            "long_name": "the spectrum that the row was divided by",
            "flag_values": np.array(list(ReferenceUsed), np.int8),
            "flag_meanings": " ".join(kind.name.lower() for kind in ReferenceUsed),
        }
        return variables | {"reference": xr.Variable("ground_pixel", self._reference, attributes)}

    def variables(self, detection_sigma: float) -> dict[str, xr.Variable]:
        """Everything but position and flags."""
        slant, precision, ozone, chi_square = self._pixels.values()
        no_height = np.full(slant.shape, np.nan)
        return {
            "so2_slant_column": field(slant, "SO2 slant column, background removed", "DU"),
            "so2_slant_column_precision": field(precision, "precision of so2_slant_column", "DU"),
            "so2_detected": yes_no_field(
                slant > detection_sigma * precision,
                f"the slant column exceeds {detection_sigma:g} times its precision",
            ),
            **self._columns(),
            "so2_layer_height": field(no_height, "height of the SO2 above sea level", "km"),
            "so2_layer_height_precision": field(no_height, "precision of so2_layer_height", "km"),
            "chi_square": field(chi_square, "reduced chi-square of the spectral fit", "1"),
            "ozone_slant_column": field(ozone, "ozone slant column", "DU"),
            **self._rows(),
            "plume_height": height_coordinate(self._heights_km),
            "profile": xr.Variable(
                "profile", np.array(self._profiles, object), {"long_name": "assumed SO2 profile"}
            ),
        }
