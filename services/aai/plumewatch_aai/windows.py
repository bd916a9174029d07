"""Which wavelengths, in which bands, each detector row's residue is measured at.

A row's choice rests on its own wavelengths alone, so it is the same in a block of any size.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from plumewatch_aai import raman
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.granule import Granule, Pixels, UvBand
from plumewatch_shared.model.instruments import INSTRUMENTS, find_instrument
from plumewatch_shared.settings.aai import AaiSettings

Pair = tuple[float, float]

SPARE_PAIRS_NM = ((340.0, 380.0), (342.5, 367.0))  # the second is NASA's for OMI's UV channel
PMD_BANDS = ("pmd-p", "pmd-s")
PMD_PAIR_NM = (338.0, 381.0)
PMD_REACH_NM = 5.0  # how far a PMD element may lie from the wavelength that it stands for
PMD_WIDTH_NM = 4.0  # of the window over which the model averages ozone and O2-O2
_WIDEST_STEP_NM = 1.0  # between channels; anything wider is a gap
_NEEDED_REACH = 0.8  # of a triangle's half base, which leaves out 2 % of its weight on each side


@dataclass(frozen=True)
class Window:
    """A triangular window, and the bands whose reflectances in it are averaged.

    With `elements`, each band gives that one broad channel instead.
    """

    bands: tuple[UvBand, ...]
    nominal_nm: float
    centre_nm: float
    width_nm: float
    elements: tuple[int, ...] = ()


@dataclass(frozen=True)
class Plan:
    """The pixels of the product, and each row's two windows; None for a row that has none."""

    detector: str
    pixels: Pixels
    rows: list[tuple[Window, Window] | None]
    wanted: tuple[str, Pair]  # the detector and pair that were asked for

    def bands(self) -> list[UvBand]:
        """The bands that are read, in order of first use."""
        windows = (window for row in self.rows for window in row or ())
        return list({id(band): band for window in windows for band in window.bands}.values())


def ranges_nm(settings: AaiSettings, instrument: str) -> tuple[Pair, ...]:
    """The wavelengths that a plan may use for an instrument, or without its name for any."""
    instruments = [find_instrument(instrument)] if instrument else INSTRUMENTS
    usual = [one.aerosol_pair_nm for one in instruments] + [*SPARE_PAIRS_NM]
    pairs = [settings.wavelengths_nm] if settings.wavelengths_nm else usual
    reach = max(settings.window_nm + _WIDEST_STEP_NM, raman.REACH_NM) + 0.1
    ranges = {(centre - reach, centre + reach) for pair in pairs for centre in pair}
    if settings.detector == "pmd":
        pair = settings.wavelengths_nm or PMD_PAIR_NM
        ranges |= {(centre - PMD_REACH_NM, centre + PMD_REACH_NM) for centre in pair}
    return tuple(sorted(ranges))


def _covers(band: UvBand, row: int, centre_nm: float, width_nm: float) -> bool:
    offset = band.wavelength_nm[row] - centre_nm
    near = offset[np.abs(offset) <= width_nm + _WIDEST_STEP_NM]
    return bool(near.size and min(-near.min(), near.max()) >= _NEEDED_REACH * width_nm)


def _spectral_windows(
    bands: Sequence[UvBand], row: int, pairs: Sequence[Pair], width_nm: float
) -> tuple[Window, Window] | None:
    """The first pair that is covered; by one band if possible, for one footprint and gain."""
    for pair in pairs:
        short, long = ([b for b in bands if _covers(b, row, at, width_nm)] for at in pair)
        if short and long:
            both = [band for band in short if any(band is other for other in long)]
            return (
                Window(((both or short)[0],), pair[0], pair[0], width_nm),
                Window(((both or long)[0],), pair[1], pair[1], width_nm),
            )
    return None


def pmd_window(
    bands: Sequence[UvBand], row: int, nominal_nm: float, reach_nm: float = PMD_REACH_NM
) -> Window | None:
    """The element of each PMD that is nearest to a wavelength; None if none is within reach."""
    found = []
    for band in bands:
        distance = np.nan_to_num(np.abs(band.wavelength_nm[row] - nominal_nm), nan=np.inf)
        if distance.min(initial=np.inf) <= reach_nm:
            found.append((band, int(distance.argmin())))
    if not found:
        return None
    centre_nm = round(float(np.mean([band.wavelength_nm[row, at] for band, at in found])), 2)
    used, elements = zip(*found, strict=True)
    return Window(used, nominal_nm, centre_nm, PMD_WIDTH_NM, elements)


def _pmd_windows(bands: Sequence[UvBand], row: int, pair: Pair) -> tuple[Window, Window] | None:
    short, long = (pmd_window(bands, row, nominal_nm) for nominal_nm in pair)
    return (short, long) if short and long and short.centre_nm < long.centre_nm else None


def _by_grid(bands: Sequence[UvBand]) -> Iterator[list[UvBand]]:
    """Bands of one shape see the same ground, and only those can share a pair."""
    for shape in dict.fromkeys(band.pixels.shape for band in bands):
        yield [band for band in bands if band.pixels.shape == shape]


def _pmd_pixels(pmd: Pixels, main: Pixels) -> Pixels:
    """The PMD's pixels, with what they lack from the main pixel that each lies in."""
    (lines, rows), (main_lines, main_rows) = pmd.shape, main.shape
    if lines != main_lines or rows % main_rows:
        return pmd
    names = ("cloud_fraction", "cloud_pressure_hpa", "ozone_column_du")
    lacking = {name: getattr(main, name) for name in names if getattr(pmd, name) is None}
    known = {name: values for name, values in lacking.items() if values is not None}
    return replace(pmd, **{n: np.repeat(v, rows // main_rows, axis=1) for n, v in known.items()})


def plan_windows(granule: Granule, settings: AaiSettings) -> Plan:
    """The pair that was set; otherwise the instrument's, or else a spare one that is covered."""
    bands = [band for band in granule.bands if isinstance(band, UvBand)]
    chosen = settings.wavelengths_nm
    own = chosen or find_instrument(granule.identity.instrument).aerosol_pair_nm
    wanted = ("main", own)
    if settings.detector == "pmd":
        pair = chosen or PMD_PAIR_NM
        pmds = [band for band in bands if band.name in PMD_BANDS]
        if pmds or find_instrument(granule.identity.instrument).name == "GOME-2":
            wanted = ("pmd", pair)
        for group in _by_grid(pmds):
            rows = [_pmd_windows(group, row, pair) for row in range(group[0].pixels.shape[1])]
            if any(rows):
                return Plan("pmd", _pmd_pixels(group[0].pixels, bands[0].pixels), rows, wanted)
    pairs = [own] if chosen else [own, *SPARE_PAIRS_NM]
    for group in _by_grid([band for band in bands if band.name not in PMD_BANDS]):
        pixels = group[0].pixels
        rows = [
            _spectral_windows(group, row, pairs, settings.window_nm)
            for row in range(pixels.shape[1])
        ]
        # A block may hold nothing but dead rows, which must not fail the rest of the granule.
        if any(rows) or not any(np.isfinite(band.wavelength_nm).any() for band in group):
            return Plan("main", pixels, rows, wanted)
    cause = "the aerosol index needs ultraviolet channels at {:g} and {:g} nm".format(*own)
    raise InputError(cause, granule.identity.file_name)
