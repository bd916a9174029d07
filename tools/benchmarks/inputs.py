"""The benchmark's input files, each written when it is first needed and then kept."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tools.benchmarks import iasi_orbit, level2_orbit, tropomi_orbit
from tools.benchmarks.measuring import tell


@dataclass(frozen=True)
class Size:
    """How large the inputs are. Only `FULL` gives figures that mean anything."""

    scanlines: int = tropomi_orbit.SCANLINES
    rows: int = tropomi_orbit.ROWS
    iasi_scanlines: int = iasi_orbit.SCANLINES
    fitted_spectra: int = 500_000
    backlog: int = 3
    rounds: int = 3  # of a comparison, since a shared host changes its speed by the minute


FULL, TINY = Size(), Size(400, 4, 3, 2000, 1, 1)
_GRANULE_SHARE = 357 / tropomi_orbit.SCANLINES
_PLUME_STRETCH = 0.575  # where in the orbit a short stretch begins that holds the plume


class Inputs:
    """Each input is a folder."""

    def __init__(self, folder: Path, size: Size) -> None:
        self.size = size
        self.folder = folder.absolute() / f"{size.scanlines}x{size.rows}"

    def _kept(self, name: str, write: Callable[[Path], None]) -> Path:
        folder, partial = self.folder / name, self.folder / f"{name}.partial"
        if not folder.exists():
            tell(f"writing {folder}")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir(parents=True)
            write(partial)
            partial.rename(folder)
        return folder

    @cached_property
    def _orbit(self) -> tropomi_orbit.Orbit:
        return tropomi_orbit.Orbit(self.size.scanlines, self.size.rows)

    def whole(self) -> Path:
        """The TROPOMI orbit."""
        return self._kept("whole", lambda folder: self._orbit.write(folder))

    def sunlit(self) -> Path:
        """Half an orbit that is all in daylight, with particle hits."""
        return self._kept("sunlit", lambda folder: self._orbit.write_sunlit_half(folder))

    def huge_plume(self) -> Path:
        """The same with over 50,000 more pixels in its plume."""
        whole = self.whole()
        return self._kept("huge", lambda folder: self._orbit.write_with_huge_plume(folder, whole))

    def _stretch(self, name: str, start: float, share: float) -> Path:
        whole, first = self.whole(), round(start * self.size.scanlines)
        lines = range(first, first + round(share * self.size.scanlines))
        return self._kept(name, lambda folder: self._orbit.write_stretch(folder, whole, lines))

    def half(self) -> Path:
        """From the equator on, so with the plume and with half of the night."""
        return self._stretch("half", 0.5, 0.5)

    def tenth(self) -> Path:
        """With the plume."""
        return self._stretch("tenth", _PLUME_STRETCH, 0.1)

    def granule(self, earlier: int = 0) -> Path:
        """Five minutes: those with the plume, or so many granules before them."""
        start = _PLUME_STRETCH - earlier * _GRANULE_SHARE
        return self._stretch(f"granule-{earlier}", start, _GRANULE_SHARE)

    def level2(self) -> Path:
        """An orbit of TROPOMI's level-2 SO2, with its aerosol index."""
        shape = self.size.scanlines, self.size.rows
        return self._kept("level2", lambda folder: level2_orbit.write(folder, shape))

    def iasi_native(self) -> Path:
        """The IASI orbit."""
        return self._kept("iasi", lambda to: iasi_orbit.write_native(to, self.size.iasi_scanlines))

    def iasi_bufr(self) -> Path:
        """The same in BUFR."""
        return self._kept("bufr", lambda to: iasi_orbit.write_bufr(to, self.size.iasi_scanlines))
