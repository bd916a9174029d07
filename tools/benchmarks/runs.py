"""The figures of ``plumewatch run``, the DOAS fit and ``--help``."""

import json
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from statistics import median

import eccodes
import netCDF4
import numpy as np
from threadpoolctl import threadpool_limits

from plumewatch_ingest.readers.iasi_bufr import PIXELS_PER_LINE
from tools.benchmarks import doas_fit, first_release, iasi_orbit
from tools.benchmarks.inputs import Inputs
from tools.benchmarks.measuring import Figure, Usage, plumewatch, size_bytes, tell, warm
from tools.benchmarks.tropomi_orbit import HIT_SHARE
from tools.native_files.swaths import RADIANCE_NAME

_SCANLINES_PER_READ = 16
_LARGEST_BEND = 0.15  # of the half orbit's time from the line through the other two


def _bare_read_s(folder: Path) -> float:
    warm(folder)
    start = time.monotonic()
    with netCDF4.Dataset(folder / RADIANCE_NAME) as root:
        radiance = root["BAND3_RADIANCE/STANDARD_MODE/OBSERVATIONS/radiance"]
        radiance.set_auto_maskandscale(False)
        for line in range(0, radiance.shape[1], _SCANLINES_PER_READ):
            radiance[0, line : line + _SCANLINES_PER_READ]
    return time.monotonic() - start


def _eccodes_s(path: Path) -> float:
    """Unpacking alone, with ecCodes' quickest option, and without fetching a value."""
    start = time.monotonic()
    with path.open("rb") as stream:
        while (handle := eccodes.codes_bufr_new_from_file(stream)) is not None:
            eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
            eccodes.codes_set(handle, "unpack", 1)
            eccodes.codes_release(handle)
    return time.monotonic() - start


def _middle(usages: list[Usage]) -> Usage:
    return sorted(usages, key=attrgetter("seconds"))[len(usages) // 2]


class Runs:
    """Each input is run once, into `scratch`, however many figures use it."""

    def __init__(self, inputs: Inputs, scratch: Path) -> None:
        self.inputs, self.scratch = inputs, scratch
        self._usages: dict[Path, Usage] = {}

    @cached_property
    def release(self) -> dict[str, str] | None:
        """The variables that run the first release in place of this one."""
        return first_release.unpack(self.scratch / "release")

    def _run(self, folder: Path, variables: dict[str, str] | None = None) -> Usage:
        warm(folder)
        out = self.scratch / (f"release-{folder.name}" if variables else folder.name)
        shutil.rmtree(out, ignore_errors=True)
        usage = plumewatch("run", folder, "-o", out, variables=variables)
        tell(f"{out.name}: {usage.seconds:.1f} s, {usage.cpu_seconds:.1f} s of CPU")
        if not json.loads((out / "alerts.geojson").read_bytes())["features"]:
            raise RuntimeError(f"the plume in {folder} raised no alert")
        return usage

    def usage(self, folder: Path) -> Usage:
        """Of ``plumewatch run`` on an input, which has to raise an alert."""
        if folder not in self._usages:
            self._usages[folder] = self._run(folder)
        return self._usages[folder]

    def products(self, folder: Path) -> Path:
        """The folder that holds an input's products."""
        self.usage(folder)
        return next((self.scratch / folder.name).glob("*/quicklook.png")).parent

    def _pixels_with_height(self, folder: Path) -> int:
        with netCDF4.Dataset(self.products(folder) / "so2.nc") as product:
            return int(np.ma.count(product["so2_trial_misfit"][-1]))

    @cached_property
    def _whole(self) -> Usage:
        return self.usage(self.inputs.whole())

    def doas(self) -> Iterator[Figure]:
        """The fit on plain arrays."""
        count = self.inputs.size.fitted_spectra
        scipy_count = max(count // 1000, 20)
        with threadpool_limits(1):
            found = doas_fit.measure(count, scipy_count)
        agree = found.disagreement_sigma < doas_fit.LARGEST_DISAGREEMENT_SIGMA
        yield Figure(
            "DOAS fit with shift and stretch, 70 channels, one core",
            f"{found.spectra_per_s:,.0f} spectra a second; {found.times_scipy:,.0f} times",
            f"SciPy, one by one: {found.scipy_spectra_per_s:,.0f} a second; "
            f"the columns agree to {found.disagreement_sigma:.2f} of their precision",
            "300,000; 100 times",
            found.spectra_per_s >= 300_000 and found.times_scipy >= 100 and agree,
        )
        before = (
            first_release.fitted_spectra_per_s(count, scipy_count, self.release)
            if self.release
            else None
        )
        yield Figure(
            "The same fit, over the first release's in this run",
            f"{found.spectra_per_s / before:.2f} times" if before else "not measured",
            f"{before:,.0f} spectra a second" if before else first_release.NOT_HERE,
            "1.6 times",
            before is not None and found.spectra_per_s >= 1.6 * before,
        )

    def _over_bare_read(self, what: str, folder: Path, most_times: float) -> Figure:
        """The medians of some rounds, in each of which all take their turn."""
        reads_s, ours, earlier = [], [], []
        for _ in range(self.inputs.size.rounds):
            reads_s.append(_bare_read_s(folder))
            ours.append(self._run(folder))
            earlier += [self._run(folder, self.release)] if self.release else []
        bare_s, self._usages[folder] = median(reads_s), _middle(ours)

        def told(usage: Usage) -> str:
            times = usage.seconds / bare_s
            return f"{usage.seconds:.1f} s ({usage.cpu_seconds:.0f} s of CPU); {times:.1f} times"

        before = told(_middle(earlier)) if earlier else first_release.NOT_HERE
        return Figure(
            f"`plumewatch run` on {what}",
            told(_middle(ours)),
            f"netCDF4 reads its radiances in {bare_s:.1f} s; first release: {before}",
            f"{most_times:g} times",
            _middle(ours).seconds <= most_times * bare_s,
        )

    def orbit(self) -> Iterator[Figure]:
        """From the files to products, picture and alerts."""
        yield self._over_bare_read("a TROPOMI orbit", self.inputs.whole(), 3)

    def sunlit(self) -> Iterator[Figure]:
        """The same where no pixel is skipped as night, and some have to be fitted again."""
        what = f"a sunlit half orbit, with hits in {HIT_SHARE:.0%} of its spectra"
        yield self._over_bare_read(what, self.inputs.sunlit(), 4.5)

    def heights(self) -> Iterator[Figure]:
        """What a huge plume adds."""
        folders = self.inputs.whole(), self.inputs.huge_plume()
        few, many = map(self._pixels_with_height, folders)
        more_s = self.usage(folders[1]).seconds - self._whole.seconds
        yield Figure(
            f"The same with {many:,} pixels that need a height",
            f"{more_s:.1f} s more",
            f"the orbit above, with {few:,}",
            "30 s more for 50,000",
            more_s <= 30 and many - few >= 50_000,
        )

    def memory(self) -> Iterator[Figure]:
        """Of the whole orbit and of half."""
        whole_mb, half_mb = self._whole.peak_mb, self.usage(self.inputs.half()).peak_mb
        yield Figure(
            "Peak memory for the orbit, all processes",
            f"{whole_mb:,.0f} MB; {whole_mb / half_mb:.2f} times",
            f"half an orbit: {half_mb:,.0f} MB; first release: {first_release.ORBIT_MB} MB",
            "1.2 GB; 1.3 times",
            whole_mb <= 1200 and whole_mb <= 1.3 * half_mb,
        )

    def scaling(self) -> Iterator[Figure]:
        """Whether half an orbit lies on the line from a tenth to a whole one."""
        tenth_s, half_s = (self.usage(f).seconds for f in (self.inputs.tenth(), self.inputs.half()))
        per_orbit_s = (self._whole.seconds - tenth_s) / 0.9
        fixed_s = self._whole.seconds - per_orbit_s
        line_s = fixed_s + per_orbit_s / 2
        yield Figure(
            "A tenth, a half and a whole orbit",
            f"{tenth_s:.1f}, {half_s:.1f} and {self._whole.seconds:.1f} s",
            f"the line through the ends, {fixed_s:.1f} s + {per_orbit_s:.1f} s an orbit, "
            f"gives {line_s:.1f} s for the half",
            f"linear, within {_LARGEST_BEND:.0%}",
            abs(half_s / line_s - 1) <= _LARGEST_BEND,
        )

    def level2(self) -> Iterator[Figure]:
        """From the agency's SO2 and aerosol index to products, picture and alerts."""
        folder = self.inputs.level2()
        usage = self.usage(folder)
        yield Figure(
            "`plumewatch run` on a level-2 TROPOMI orbit, with its aerosol index",
            f"{usage.seconds:.1f} s ({usage.cpu_seconds:.0f} s of CPU); {usage.peak_mb:,.0f} MB",
            f"its files have {size_bytes(folder.iterdir()) / 1e6:,.0f} MB",
            "15 s; 1,500 MB",
            usage.seconds <= 15 and usage.peak_mb <= 1500,
        )

    def iasi(self) -> Iterator[Figure]:
        """From EPS native format."""
        folder = self.inputs.iasi_native()
        warm(folder)
        start = time.monotonic()
        warm(folder)
        read_s, seconds = time.monotonic() - start, self.usage(folder).seconds
        spectra = self.inputs.size.iasi_scanlines * PIXELS_PER_LINE
        yield Figure(
            f"`plumewatch run` on an IASI orbit ({spectra:,} spectra), EPS native",
            f"{seconds:.1f} s",
            f"reading its bytes: {read_s:.1f} s",
            "10 s",
            seconds <= 10,
        )

    def bufr(self) -> Iterator[Figure]:
        """IASI from BUFR."""
        folder = self.inputs.iasi_bufr()
        seconds, own_s = self.usage(folder).seconds, _eccodes_s(folder / iasi_orbit.BUFR_NAME)
        yield Figure(
            "`plumewatch run` on that IASI orbit, BUFR",
            f"{seconds:.1f} s; {seconds / own_s:.2f} times",
            f"ecCodes unpacks it in {own_s:.1f} s",
            "1.2 times",
            seconds <= 1.2 * own_s,
        )

    def help(self) -> Iterator[Figure]:
        """The median of five calls."""
        seconds = float(np.median([plumewatch("--help").seconds for _ in range(5)]))
        start = time.monotonic()
        subprocess.run([sys.executable, "-c", ""], check=True)
        python = f"Python starts in {time.monotonic() - start:.2f} s"
        yield Figure("`plumewatch --help`", f"{seconds:.2f} s", python, "0.3 s", seconds <= 0.3)
