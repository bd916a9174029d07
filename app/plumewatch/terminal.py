"""What a run shows a person: a progress line while it works, and a summary at the end."""

import shutil
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from plumewatch.batch.pipeline import Outcome, run_files
from plumewatch.wording import counted, printable
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.text.descriptions import describe_alert
from plumewatch_shared.settings.root import Settings

_LOG_INTERVAL_S = 300


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


class ProgressLine:
    """One line on standard error that rewrites itself. In a log, a line every five minutes."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._start = self._logged = clock()
        self._worked_on: set[int] = set()  # files that are skipped say nothing about the pace

    def __call__(self, paths: Sequence[Path], number: int, share: float) -> None:
        """Show that `share` of file `number` is done."""
        now, left = self._clock(), ""
        worked = len(self._worked_on) - (number in self._worked_on) + share
        if share:
            self._worked_on.add(number)
        if worked and (elapsed := now - self._start) > 3:
            left = f", about {_duration(elapsed * (len(paths) - number - share) / worked)} left"
        done, name = (number + share) / len(paths), printable(paths[number].name)
        text = f"{done:4.0%}{left}  file {number + 1} of {len(paths)}: {name}"
        self._show(text)
        if not sys.stderr.isatty() and now - self._logged >= _LOG_INTERVAL_S:
            self._logged = now
            print(text, file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Leave the line empty for what follows."""
        self._show("")

    @staticmethod
    def _show(text: str) -> None:
        if sys.stderr.isatty():
            width = shutil.get_terminal_size().columns - 1
            print(f"\r\x1b[K{text[:width]}", end="", file=sys.stderr, flush=True)


def _print_summary(outcomes: Sequence[Outcome], alerts: Sequence[Alert], out: Path) -> None:
    """Where each file's products are, the alerts, and then one line for each problem."""
    for outcome in outcomes:
        if outcome.folder:
            files = ", ".join(f"{name}.nc" for name in outcome.products)
            earlier = "; already done, so skipped" if outcome.resumed else ""
            print(printable(f"{outcome.path.name} -> {outcome.folder} ({files}{earlier})"))
            if outcome.coverage and outcome.coverage.text:
                print(f"  {outcome.coverage.text}")
        for remark in outcome.remarks if not outcome.problems else ():
            print(printable(f"note: {outcome.path}: {remark}"))
    for alert in alerts:
        print(f"\n{describe_alert(alert)}")
        picture = out / alert.granule / "quicklook.png"
        print(f"  Map: {picture if picture.is_file() else 'none could be drawn'}")
    failed = [outcome for outcome in outcomes if outcome.problems]
    done = counted(sum(outcome.folder is not None for outcome in outcomes), "granule")
    failures = f", {counted(len(failed), 'file')} failed" if failed else ""
    found = counted(len(alerts), "alert")
    states = [outcome.coverage.state for outcome in outcomes if outcome.coverage]
    unseen = [
        f"SO2 was not observed in {counted(states.count(state), 'granule')}{why}"
        for state, why in (("not_observed", ", so this is no all-clear"), ("night", " of night"))
        if state in states
    ]
    print(
        f"\n{done.capitalize()} processed{failures}; {found} in {out / 'alerts.geojson'}",
        flush=True,
    )
    for line in unseen:
        print(line, flush=True)
    for outcome in failed:
        print(printable(f"error: {outcome.path}: {'; '.join(outcome.problems)}"), file=sys.stderr)


def run_and_report(
    paths: Sequence[Path], out: Path, settings: Settings, winds: Sequence[Path] = ()
) -> int:
    """Process files in view of a person. The exit status is 1 if any had a problem."""
    progress = ProgressLine()
    try:
        outcomes, alerts = run_files(paths, out, settings, progress, winds)
    finally:
        progress.clear()
    _print_summary(outcomes, alerts, out)
    return int(any(outcome.problems for outcome in outcomes))
