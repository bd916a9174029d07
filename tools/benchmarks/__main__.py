"""Print the figures of docs/performance.md as Markdown, each beside its baseline."""

import argparse
import platform
import re
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from plumewatch_shared.serving.processes import usable_cores
from tools.benchmarks import services
from tools.benchmarks.busy_sky import busy_sky
from tools.benchmarks.inputs import FULL, TINY, Inputs
from tools.benchmarks.long_event import long_event
from tools.benchmarks.measuring import Figure, markdown, tell
from tools.benchmarks.runs import Runs
from tools.benchmarks.sizing import sizing
from tools.benchmarks.winds import winds

FIGURES: dict[str, Callable[[Runs], Iterator[Figure]]] = {
    "doas": Runs.doas,
    "orbit": Runs.orbit,
    "heights": Runs.heights,
    "sunlit": Runs.sunlit,
    "memory": Runs.memory,
    "scaling": Runs.scaling,
    "granule": services.granule,
    "workers": services.workers,
    "level2": Runs.level2,
    "busy": busy_sky,
    "iasi": Runs.iasi,
    "bufr": Runs.bufr,
    "winds": winds,
    "event": long_event,
    "help": Runs.help,
}
NAMES = (*FIGURES, "sizing")


def _hardware() -> str:
    named = re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    processor = named[1] if named else platform.machine()
    return f"Measured on {usable_cores()} cores of {processor}, Python {platform.python_version()}."


def report(names: Sequence[str], runs: Runs) -> str:
    """The tables for these of `NAMES`."""
    rows = []
    for name in filter(names.__contains__, FIGURES):
        start = time.monotonic()
        for one in FIGURES[name](runs):
            tell(f"{one.name}: {one.measured}")
            met = "yes" if one.met else "no"
            rows.append((one.name, one.measured, one.baseline, one.target, met))
        tell(f"{name} took {time.monotonic() - start:.0f} s to measure")
    parts = [_hardware()]
    if rows:
        parts.append(markdown(("Figure", "Measured", "Baseline", "Target", "Met"), rows))
    if "sizing" in names:
        parts.append(sizing(runs))
    return "\n\n".join(parts)


def main(arguments: Sequence[str] | None = None) -> None:
    """A missed target shows in the table; only a failure to measure is an error."""
    parser = argparse.ArgumentParser(prog="python -m tools.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="FIGURE", help=f"of {', '.join(NAMES)}")
    parser.add_argument("--inputs", type=Path, default=Path("build/bench"), help="kept here: 12 GB")
    parser.add_argument("--tiny", action="store_true", help="only to see that it works")
    parsed = parser.parse_args(arguments)
    if unknown := set(parsed.names) - set(NAMES):
        parser.error(f"no such figure: {', '.join(sorted(unknown))}")
    inputs = Inputs(parsed.inputs, TINY if parsed.tiny else FULL)
    inputs.folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix="scratch-", dir=inputs.folder) as scratch:
        print(report(parsed.names or NAMES, Runs(inputs, Path(scratch))))


if __name__ == "__main__":
    main()
