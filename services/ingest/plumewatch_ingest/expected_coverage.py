"""How much of its ground a granule can show, found from its file without a retrieval."""

from collections import Counter
from dataclasses import replace

import numpy as np

from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.readers.core.base import Request
from plumewatch_ingest.reading import read_products, read_slabs
from plumewatch_shared.arrays import Integers
from plumewatch_shared.model.coverage import Coverage, Reason
from plumewatch_shared.model.granule import Band, UvBand
from plumewatch_shared.model.quality import (
    NOT_RETRIEVED,
    Quality,
    flag_where,
    has_flag,
    input_flags,
)
from plumewatch_shared.model.screening import coverage_of, rejected_pixels
from plumewatch_shared.physics.forward.axes import MAX_SOLAR_ZENITH_DEG

_SO2_WINDOW_NM = (312.0, 326.0)


def _flags(band: Band) -> Integers:
    """A spectrum is bad if it has lost half of the channels that matter."""
    flags, wanted = input_flags(band.pixels), np.ones(band.radiance.shape[1:], bool)
    if isinstance(band, UvBand):
        lit = band.pixels.solar_zenith_deg <= MAX_SOLAR_ZENITH_DEG
        flags |= flag_where(~lit, Quality.GEOMETRY_OUT_OF_RANGE)
        wanted = band.wavelength_nm == np.clip(band.wavelength_nm, *_SO2_WINDOW_NM)
    sound = ((band.radiance > 0) & wanted).sum(axis=2)
    return flags | flag_where(2 * sound <= wanted.sum(axis=1), Quality.BAD_SPECTRUM)


def expected_coverage(request: Request, file: Description) -> Coverage | None:
    """For level 1, the most that a retrieval could see: its calibration or fit may yet fail."""
    if file.role == Role.COLUMNS:
        return coverage_of(read_products(request))
    observed, rejected = 0, Counter[Reason]()
    for slab in read_slabs(replace(request, uv_ranges_nm=(_SO2_WINDOW_NM,)), for_blocks=True):
        band = slab.bands[0]
        seen = ~has_flag(flags := _flags(band), NOT_RETRIEVED)
        observed += int(seen.sum())
        rejected += rejected_pixels(
            seen, flags, None if slab.infrared else band.pixels.solar_zenith_deg
        )
    return Coverage(observed=observed, rejected=rejected)
