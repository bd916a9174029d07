"""The variables of ``so2.nc``, gathered row by row."""

from enum import IntEnum

import numpy as np
import xarray as xr

from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.formats.products import PIXEL, field, height_coordinate, yes_no_field
from plumewatch_shared.model.granule import Pixels
from plumewatch_shared.model.quality import Quality, flag_where
from plumewatch_shared.physics.standard_atmosphere import standard_pressure_hpa
from plumewatch_uv_so2.columns.error_budget import CAUSES, error_budget
from plumewatch_uv_so2.columns.row_fit import ReferenceUsed, RowFit
from plumewatch_uv_so2.model.indexing import Selection
from plumewatch_uv_so2.model.profiles import (
    ASSUMED_HEIGHT_KM,
    KERNEL_HEIGHTS_KM,
    TRIAL_HEIGHTS_KM,
    Wanted,
)
from plumewatch_uv_so2.model.row import Row
from plumewatch_uv_so2.model.row_result import Background, RowResult, VerticalColumns

# A kernel describes a linear response. Near the ground 10 DU are already about 10 % short of it.
THICKEST_FOR_KERNEL_DU = 10.0
_PER_PIXEL = {
    "so2_slant_column": ("SO2 slant column, background removed", "DU"),
    "so2_slant_column_precision": ("precision of so2_slant_column", "DU"),
    "chi_square": ("reduced chi-square of the spectral fit", "1"),
    "ozone_slant_column": ("ozone slant column", "DU"),
    "ozone_column": ("total ozone that the air mass factors use", "DU"),
    "cloud_fraction": ("effective cloud fraction that the air mass factors use", "1"),
    "intensity_weighted_cloud_fraction": ("share of the fitted light that comes from cloud", "1"),
    "cloud_pressure": ("pressure at the cloud that the air mass factors use", "hPa"),
    "scene_reflectivity": ("albedo of bare ground that would be as bright as the pixel", "1"),
}
_PER_ROW = {
    "wavelength_shift": ("what calibration adds to the reference's wavelengths", "nm"),
    "slit_fwhm": ("fitted full width of the slit function at half maximum", "nm"),
    "slit_exponent": ("fitted exponent of the super-Gaussian slit function", "1"),
}


def _missing(*shape: int) -> Floats:
    return np.full(shape, np.nan, np.float32)


def _choice(
    dimensions: tuple[str, ...], values: Integers, kind: type[IntEnum], long_name: str
) -> xr.Variable:
    attributes = {
        "long_name": long_name,
        "flag_values": np.array(list(kind), np.int8),
        "flag_meanings": " ".join(member.name.lower() for member in kind),
    }
    return xr.Variable(dimensions, values, attributes)


def _levels(name: str, heights_km: tuple[float, ...], long_name: str) -> xr.Variable:
    return xr.Variable(name, np.array(heights_km), {"long_name": long_name, "units": "km"})


def relative_azimuth(pixels: Pixels) -> xr.Variable:
    """The angle that air mass factors depend on, besides the two zenith angles."""
    apart_deg = np.abs((pixels.solar_azimuth_deg - pixels.viewing_azimuth_deg + 180) % 360 - 180)
    return field(apart_deg, "between Sun and satellite; 0 is backscatter", "degree")


class So2Product:
    """Arrays for a whole block, NaN until a row's result is put in. A row's values lie together."""

    def __init__(self, shape: tuple[int, int], wanted: Wanted, *, with_heights: bool) -> None:
        self._wanted, shape = wanted, shape[::-1]
        self._pixels = _missing(len(_PER_PIXEL), *shape)
        profiles = len(wanted.heights_km) + len(wanted.names) + 1
        self._vertical = VerticalColumns.missing(profiles, *shape)
        self._kernel = _missing(len(KERNEL_HEIGHTS_KM), *shape)
        self._errors = _missing(len(CAUSES), *shape)
        self._height = _missing(2, *shape)
        self._trials = _missing(2, len(TRIAL_HEIGHTS_KM), *shape) if with_heights else None
        self._background = np.full(shape, Background.NONE, np.int8)
        self._calibration = _missing(len(_PER_ROW), shape[0])
        self._reference = np.full(shape[0], ReferenceUsed.NONE, np.int8)

    def put(
        self, number: int, usable: Selection, row: Row, first: RowFit, result: RowResult
    ) -> None:
        """Fill in the usable pixels of one row."""
        self._pixels[:, number, usable] = (
            *(result.slant_column_du, result.slant_precision_du, result.chi_square),
            *(first.columns.ozone_du, row.scene.ozone_column_du, row.scene.cloud_fraction),
            result.cloud_share,
            standard_pressure_hpa(row.scene.cloud_km),
            row.reflectivity,
        )
        for name, values in vars(self._vertical).items():
            values[:, number, usable] = getattr(result.vertical, name)
        thin = np.abs(result.vertical.column_du[-1]) <= THICKEST_FOR_KERNEL_DU
        best_factor = np.where(thin, result.vertical.air_mass_factor[-1], np.nan)
        self._kernel[:, number, usable] = result.level_air_mass_factors / best_factor
        self._errors[:, number, usable] = error_budget(row, result)
        self._background[number, usable] = result.background
        for heights in result.heights:
            some = np.arange(self._height.shape[-1])[usable][heights.pixels]
            self._height[:, number, some] = heights.height_km, heights.precision_km
            if self._trials is not None:
                self._trials[:, :, number, some] = heights.trial_column_du, heights.trial_misfit
        calibration = first.fit.reference.calibration
        slit = calibration.slit
        self._calibration[:, number] = calibration.shift_nm, slit.fwhm_nm, slit.exponent
        self._reference[number] = first.reference

    def _columns(self) -> dict[str, xr.Variable]:
        vertical, count = self._vertical, len(self._wanted.heights_km)
        variables = {}
        for name, long_name, index, along in (
            ("so2_vertical_column", "at an assumed height", np.s_[:count], "plume_height"),
            ("so2_profile_column", "for an assumed profile", np.s_[count:-1], "profile"),
            ("so2_column", "at the retrieved height, or else the assumed one", np.s_[-1], None),
        ):
            column = vertical.column_du[index].mT
            variables[name] = field(column, f"SO2 column {long_name}", "DU", along=along)
            variables[f"{name}_precision"] = field(
                vertical.precision_du[index].mT, f"precision of {name}", "DU", along=along
            )
        variables["so2_column"].attrs["assumed_height_km"] = ASSUMED_HEIGHT_KM
        for name, long_name in (
            ("air_mass_factor", "slant column over vertical column"),
            ("air_mass_factor_clear", "air mass factor of a thin plume, without the cloud"),
            ("air_mass_factor_cloudy", "air mass factor of a thin plume, in an overcast pixel"),
        ):
            values = getattr(vertical, name)[:count].mT
            variables[name] = field(values, long_name, "1", along="plume_height")
        names = np.array(self._wanted.names, object)
        return variables | {
            "plume_height": height_coordinate(self._wanted.heights_km),
            "profile": xr.Variable("profile", names, {"long_name": "assumed SO2 profile"}),
            "so2_column_error": field(
                self._errors.mT,
                "1-sigma error of so2_column from one cause",
                "DU",
                along="error_cause",
                comment="The causes are independent, so that they add in quadrature.",
            ),
            "error_cause": xr.Variable(
                "error_cause", np.array(CAUSES, object), {"long_name": "cause of an error"}
            ),
            "so2_averaging_kernel": field(
                self._kernel.mT,
                "change of so2_column for each DU that is added at a height",
                "1",
                along="kernel_height",
                comment=f"Only for thin plumes: not given above {THICKEST_FOR_KERNEL_DU:g} DU.",
            ),
            "kernel_height": _levels("kernel_height", KERNEL_HEIGHTS_KM, "pressure altitude"),
        }

    def _heights(self) -> dict[str, xr.Variable]:
        height, precision = self._height.mT
        variables = {
            "so2_layer_height": field(height, "pressure altitude of the SO2", "km"),
            "so2_layer_height_precision": field(precision, "precision of so2_layer_height", "km"),
        }
        if self._trials is None:
            return variables
        (column, misfit), along = self._trials.mT, "trial_height"
        return variables | {
            "so2_trial_column": field(column, "SO2 column at a trial height", "DU", along=along),
            "so2_trial_misfit": field(misfit, "chi-square less its minimum", "1", along=along),
            along: _levels(along, TRIAL_HEIGHTS_KM, "trial pressure altitude of the SO2"),
        }

    def variables(self, detection_sigma: float) -> tuple[dict[str, xr.Variable], Integers]:
        """Everything but position and flags; and the flags for missing heights and kernels."""
        slant, precision = self._pixels[:2].mT
        variables = {
            name: field(values, *_PER_PIXEL[name])
            for name, values in zip(_PER_PIXEL, self._pixels.mT, strict=True)
        }
        variables["so2_detected"] = yes_no_field(
            slant > detection_sigma * precision,
            f"the slant column exceeds {detection_sigma:g} times its precision",
        )
        variables |= self._columns() | self._heights()
        for name, values in zip(_PER_ROW, self._calibration, strict=True):
            attributes = dict(zip(("long_name", "units"), _PER_ROW[name], strict=True))
            variables[name] = xr.Variable("ground_pixel", values, attributes)
        variables["background"] = _choice(
            PIXEL, self._background.T, Background, "where the clean-sky background came from"
        )
        variables["reference"] = _choice(
            PIXEL[1:], self._reference, ReferenceUsed, "the spectrum that the row was divided by"
        )
        gaps = flag_where(np.isnan(self._height[0].T), Quality.HEIGHT_NOT_RETRIEVED)
        return variables, gaps | flag_where(
            np.isnan(self._kernel[0].T), Quality.NO_AVERAGING_KERNEL
        )
