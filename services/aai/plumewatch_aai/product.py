"""The variables of ``aai.nc``."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from plumewatch_aai.flags import flag_field
from plumewatch_aai.windows import Plan
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.formats.products import PIXEL, field, new_product, yes_no_field
from plumewatch_shared.model.granule import Identity
from plumewatch_shared.model.quality import Quality, has_flag


@dataclass(frozen=True)
class Results:
    """Arrays that the retrieval fills in, row by row."""

    residue: Floats
    albedo: Floats
    ozone_du: Floats
    scattering_angle_deg: Floats
    reflectance: Floats  # window by scanline by ground pixel, like the next
    degradation_correction: Floats
    nominal_nm: Floats  # window by ground pixel, like the next three
    effective_nm: Floats
    factor: Floats
    offset: Floats
    quality: Integers
    flags: Integers


def empty_results(quality: Integers, flags: Integers) -> Results:
    """Results with the flags of the input, and no values yet."""
    shape = quality.shape
    residue, albedo, ozone, angle = np.full((4, *shape), np.nan, np.float32)
    measured, correction = np.full((2, 2, *shape), np.nan, np.float32)
    nominal, effective, factor, offset = np.full((4, 2, shape[1]), np.nan, np.float32)
    by_pixel = residue, albedo, ozone, angle, measured, correction
    return Results(*by_pixel, nominal, effective, factor, offset, quality, flags)


def _by_row(values: Floats, long_name: str, units: str) -> xr.Variable:
    return xr.Variable(("window", PIXEL[1]), values, {"long_name": long_name, "units": units})


def aerosol_product(
    identity: Identity,
    plan: Plan,
    results: Results,
    settings: Mapping[str, Any],
    degradation_sha256: str | None,
) -> xr.Dataset:
    """The dataset. Its attributes name the first row's pair, as they do once blocks are joined."""
    first = next((row for row in plan.rows if row), None)
    pair = [window.centre_nm for window in first] if first else plan.wanted[1]
    residue = results.residue
    variables = {
        "residue": field(residue, "ultraviolet residue", "1", wavelengths=np.array(pair, "f4")),
        "absorbing_aerosol_index": field(
            np.maximum(residue, 0), "positive part of the residue", "1"
        ),
        "scattering_index": field(
            np.maximum(-residue, 0), "negative part of the residue, with its sign changed", "1"
        ),
        "scene_albedo": field(results.albedo, "Lambertian albedo at the longer wavelength", "1"),
        "sun_glint": yes_no_field(
            has_flag(results.quality, Quality.SUN_GLINT), "sun glint is likely"
        ),
        "scattering_angle": field(results.scattering_angle_deg, "scattering angle", "degree"),
        "ozone_column": field(results.ozone_du, "total ozone that was assumed", "DU"),
        "reflectance": field(
            results.reflectance,
            "measured reflectance, before calibration and degradation correction",
            "1",
            along="window",
        ),
        "scan_position": xr.Variable(
            PIXEL,
            plan.pixels.scan_position.astype(np.int32),
            {"long_name": "mirror position or detector row", "units": "1"},
        ),
        "nominal_wavelength": _by_row(results.nominal_nm, "wavelength that was sought", "nm"),
        "effective_wavelength": _by_row(results.effective_nm, "wavelength of the model", "nm"),
        "calibration_factor": _by_row(results.factor, "factor on the reflectance", "1"),
        "calibration_offset": _by_row(results.offset, "offset added to the reflectance", "1"),
        "aerosol_flags": flag_field(results.flags),
    }
    if degradation_sha256:
        variables["degradation_correction"] = field(
            results.degradation_correction,
            "factor on the reflectance for the instrument's ageing",
            "1",
            along="window",
            file_sha256=degradation_sha256,
        )
    title = "Plumewatch ultraviolet aerosol index"
    used = {**settings, "wavelengths_nm": list(pair), "detector": plan.detector}
    return new_product(title, identity, plan.pixels, variables, results.quality, used)
