"""Total ozone from the spectra, for a granule that has none."""

from dataclasses import replace

import numpy as np

from plumewatch_shared.physics.forward.axes import CLEAR_AXES, OZONE_COLUMN_DU, path_angle
from plumewatch_shared.physics.forward.clear_sky import log_reflectance_at_nodes
from plumewatch_shared.physics.forward.interpolation import runs_of
from plumewatch_uv_so2.columns.model_grid import model_grid
from plumewatch_uv_so2.columns.row_fit import RowFit
from plumewatch_uv_so2.fitting import absorbers
from plumewatch_uv_so2.fitting.doas_fit import OZONE
from plumewatch_uv_so2.model.row import Row

_SAMPLE_SPACING_DEG = 6.0
_SMOOTHING_DEG = (
    2.0  # of latitude; clouds hide some ozone, and move single pixels by a few per cent
)
# Beyond these the fit's ozone is not to be trusted.
_MOST_SO2_SLANT_DU, _MOST_CHI_SQUARE = 30.0, 5.0
_LEAST_LIGHT = 1e-9


def with_derived_ozone(row: Row, first: RowFit) -> Row:
    """The row, with the ozone that explains its slant columns wherever the granule gave none.

    Total ozone is V = S / M. The air mass factor M is found every few degrees along the track, by
    putting modelled spectra through the same fit as gave the slant column S. Between those pixels
    its ratio to the geometric one, 1 / cos(sun) + 1 / cos(view), is interpolated. A thick plume
    takes the ozone of the pixels on either side of it.
    """
    columns, scene = first.columns, row.scene
    if not row.lacks_ozone.any():
        return row
    sound = (np.abs(columns.so2_du) < _MOST_SO2_SLANT_DU) & (columns.ozone_du > 0)
    pixels = np.flatnonzero(sound & (first.misfit < _MOST_CHI_SQUARE))
    if not len(pixels):
        return row
    zenith_deg = np.array([scene.solar_zenith_deg, scene.viewing_zenith_deg], np.float32)
    stretched_deg = np.degrees(path_angle(zenith_deg[0]))
    along_deg, across_deg = np.diff(scene.latitude_deg[pixels]), np.diff(stretched_deg[pixels])
    steps = np.floor(
        np.append(0.0, np.sqrt(along_deg**2 + across_deg**2).cumsum()) / _SAMPLE_SPACING_DEG
    )
    sample = np.union1d(pixels[runs_of(steps)[0]], pixels[-1:])
    grid, part = model_grid(first.fit.settings.window_nm).spectral, scene.select(sample)
    to_channels = first.window.from_sunlit_grid(grid.wavelength_nm)
    gain = first.window.model.gain[:, OZONE]
    # Raman light fills in ozone's bands, and so takes this share from the slant column.
    filling = first.raman_share * first.window.absorbers.ozone_ring @ gain
    unfilled = 1 - filling / absorbers.TYPICAL_OZONE_SLANT_DU
    found, nodes = part.ozone_column_du, log_reflectance_at_nodes(part)[:, None]
    for _ in range(2):
        light = np.exp(grid.expand(CLEAR_AXES, nodes, found)[:, 0]) @ to_channels
        modelled = -np.log(np.maximum(light, _LEAST_LIGHT)) @ gain * unfilled
        factor = np.maximum(modelled / found, 0.5)
        found = np.clip(columns.ozone_du[sample] / factor, *OZONE_COLUMN_DU.limits)
    geometric = (1 / np.cos(np.radians(zenith_deg))).sum(axis=0)
    factors = geometric[pixels] * np.interp(pixels, sample, factor / geometric[sample])
    stretch = runs_of(np.floor(np.append(0.0, np.abs(along_deg).cumsum()) / _SMOOTHING_DEG))[1]
    middles, means_du = (
        np.bincount(stretch, values) / np.bincount(stretch)
        for values in (pixels, columns.ozone_du[pixels] / factors)
    )
    ozone_du = np.interp(np.arange(len(scene)), middles, means_du).clip(*OZONE_COLUMN_DU.limits)
    derived = np.where(row.lacks_ozone, ozone_du, scene.ozone_column_du)
    return replace(row, scene=replace(scene, ozone_column_du=derived))
