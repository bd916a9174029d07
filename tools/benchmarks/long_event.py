"""How long one more overpass takes, notifier included, as an event grows."""

import time
from collections.abc import Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.index.journal import GranuleEntry, Journal
from plumewatch_alert.model.findings import Findings
from plumewatch_alert.notify.notifier import Notifier
from plumewatch_alert.processing import detect
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from plumewatch_uv_so2.retrieval import retrieve
from tools.benchmarks.first_release import LONG_EVENT_MS, SHORT_EVENT_MS
from tools.benchmarks.inputs import TINY
from tools.benchmarks.measuring import Figure
from tools.benchmarks.runs import Runs
from tools.detection_cases import eruption_case
from tools.detection_spectra import granule_of

START = datetime(2021, 1, 1, tzinfo=UTC)
INTERVAL = timedelta(hours=3)
MASS_KT = 50.0  # too much ever to become routine
TIMED = 9


def _overpass(template: Findings, number: int) -> Findings:
    name, when = f"granule-{number}", START + number * INTERVAL
    granule = {"id": name, "location": name, "start": when, "end": when}
    plume = {"id": f"alert-{number}", "granule": name, "time": when, "so2_mass_kt": MASS_KT}
    return Findings(
        granule=template.granule.model_copy(update=granule),
        plumes=[template.plumes[0].model_copy(update=plume)],
        boxes=[],
    )


def adding_s(template: Findings, overpasses: int) -> float:
    """The median CPU time of adding an overpass to an event that has so many."""
    settings, times_s = Settings.model_validate({"notify": {"max_age_hours": None}}), []
    with TemporaryDirectory() as folder:
        store = FolderStore(Path(folder, "store"))
        for number in range(overpasses):
            entry = GranuleEntry(**dict(_overpass(template, number)), received=START)
            Journal(store).write_granule(entry)
        announce = Notifier(store, settings).event_changed
        with closing(AlertIndex(store, Path(folder, "index.sqlite"), settings, announce)) as index:
            for number in range(overpasses, overpasses + TIMED):
                start_s = time.thread_time()
                index.record(_overpass(template, number))
                times_s.append(time.thread_time() - start_s)
            (event,) = index.events()
    assert event.overpass_count == overpasses + TIMED
    return median(times_s)


def long_event(runs: Runs) -> Iterator[Figure]:
    """An event ten times as long, against a short one."""
    settings, short = Settings(), 3 if runs.inputs.size is TINY else 60
    products = {"so2": retrieve(granule_of(eruption_case(0)), settings)}
    template, _, _ = detect("", products, settings.alert)
    short_s, long_s = adding_s(template, short), adding_s(template, 10 * short)
    yield Figure(
        f"Adding an overpass to an event of {10 * short}, in CPU time",
        f"{long_s * 1000:.0f} ms, {long_s / short_s:.1f} times",
        f"to an event of {short}: {short_s * 1000:.0f} ms; "
        f"first release: {LONG_EVENT_MS} and {SHORT_EVENT_MS} ms",
        "at most 2 times",
        long_s <= 2 * short_s,
    )
