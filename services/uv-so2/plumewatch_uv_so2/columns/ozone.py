"""Total ozone from the spectra, for a granule that has none."""

from dataclasses import replace

import numpy as np

from plumewatch_shared.physics.forward.axes import OZONE_COLUMN_DU
from plumewatch_shared.physics.forward.clear_sky import reflectance_by_ozone
from plumewatch_uv_so2.columns.model_grid import model_grid
from plumewatch_uv_so2.columns.row_fit import RowFit
from plumewatch_uv_so2.fitting import absorbers
from plumewatch_uv_so2.fitting.doas_fit import OZONE
from plumewatch_uv_so2.model.row import Row

_SAMPLE_SPACING_DEG = 2.0
# Beyond these the fit's ozone is not to be trusted.
_MOST_SO2_SLANT_DU, _MOST_CHI_SQUARE = 30.0, 5.0
_LEAST_LIGHT = 1e-9


def with_derived_ozone(row: Row, first: RowFit) -> Row:
    """The row, with the ozone that explains its slant columns wherever the granule gave none.

    Every two degrees along the track, modelled spectra go through the same fit, which gives the
    air mass factor. A thick plume takes the ozone of the pixels on either side of it.
    """
    columns, scene = first.columns, row.scene
    if not row.lacks_ozone.any():
        return row
    sound = (np.abs(columns.so2_du) < _MOST_SO2_SLANT_DU) & (columns.ozone_du > 0)
    pixels = np.flatnonzero(sound & (first.misfit < _MOST_CHI_SQUARE))
    if not len(pixels):
        return row
    track_deg = np.hypot(
        *(np.diff(v[pixels]) for v in (scene.latitude_deg, scene.solar_zenith_deg))
    )
    steps = np.concatenate([[0.0], track_deg.cumsum()]) // _SAMPLE_SPACING_DEG
    sample = np.union1d(pixels[np.unique(steps, return_index=True)[1]], pixels[-1:])
    grid, part = model_grid(first.fit.settings.window_nm).spectral, scene.select(sample)
    to_channels = first.window.from_sunlit_grid(grid.wavelength_nm)
    gain = first.window.model.gain[:, OZONE]
    # Raman light fills in ozone's bands, and so takes this share from the slant column.
    filling = first.raman_share * absorbers.ring_terms(first.window.convolution)[1] @ gain
    unfilled = 1 - filling / absorbers.TYPICAL_OZONE_SLANT_DU
    found, reflectance = part.ozone_column_du, reflectance_by_ozone(part, grid)
    for _ in range(2):
        light = reflectance(found) @ to_channels
        modelled = -np.log(np.maximum(light, _LEAST_LIGHT)) @ gain * unfilled
        factor = np.maximum(modelled / found, 0.5)
        found = np.clip(columns.ozone_du[sample] / factor, *OZONE_COLUMN_DU.limits)
    ozone_du = np.interp(np.arange(len(scene)), sample, found)
    derived = np.where(row.lacks_ozone, ozone_du, scene.ozone_column_du)
    return replace(row, scene=replace(scene, ozone_column_du=derived))
