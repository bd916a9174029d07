"""How quickly the index of a year of alerts is rebuilt, added to and asked.

One simulated plume is moved to each of 20 volcanoes, which degas every day and now and then
erupt, and is seen by two instruments in 14 orbits a day each.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely
from shapely.affinity import translate

from plumewatch_alert.detection.geojson import digest, geometry_of
from plumewatch_alert.index.alert_index import AlertFilter, AlertIndex
from plumewatch_alert.index.journal import GranuleEntry, Journal
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import Findings
from plumewatch_alert.processing import detect
from plumewatch_shared.physics.tables import load_table
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from plumewatch_uv_so2.retrieval import retrieve
from tools.detection_cases import eruption_case
from tools.detection_spectra import granule_of

START = datetime(2021, 1, 1, tzinfo=UTC)
VOLCANOES, ORBITS = 20, 14
INSTRUMENT_HOURS = {"GOME-2": 0, "OMI": 4}
ERUPTIONS_PER_DAY = 0.4


def _moved(plume: Alert, row: int, mass_kt: float, **fields: object) -> Alert:
    table = load_table("volcanoes")
    place = {side: float(table[f"{side}_deg"][row]) for side in ("longitude", "latitude")}
    source = {
        "volcano": str(table["volcano_name"][row]),
        "volcano_number": int(table["number"][row]),
    }
    shape = shapely.geometry.shape(plume.geometry)
    moved = translate(shape, *(place[side] - getattr(plume, side) for side in place))
    changes = {
        "id": digest(fields["granule"], row),
        "geometry": geometry_of(moved),
        "so2_mass_kt": mass_kt,
        "height_source": "assumed",
        "candidates": [plume.candidates[0].model_copy(update=source | place)],
    }
    return plume.model_copy(update=source | place | changes | fields)


def days_of_findings(days: int) -> Iterator[Findings]:
    """Every granule, in order of day."""
    settings, rng, table = Settings(), np.random.default_rng(0), load_table("volcanoes")
    template, _, _ = detect(
        "", {"so2": retrieve(granule_of(eruption_case(0)), settings)}, settings.alert
    )
    active = (table["last_eruption_year"] >= 2024) & (np.abs(table["longitude_deg"]) < 160)
    rows = rng.choice(np.flatnonzero(active), VOLCANOES, replace=False)
    orbit_of = ((180 - table["longitude_deg"][rows]) / 360 * ORBITS).astype(int)
    for day in range(days):
        erupts = rng.random(VOLCANOES) < ERUPTIONS_PER_DAY / VOLCANOES
        masses_kt = np.where(erupts, 50, rng.lognormal(0, 0.3, VOLCANOES)).round(2)
        for instrument, hours in INSTRUMENT_HOURS.items():
            for orbit in range(ORBITS):
                start = START + timedelta(days=day, hours=hours + 24 * orbit / ORBITS)
                name = digest(instrument, start)
                fields = {"granule": name, "instrument": instrument, "time": start}
                changes = {"id": name, "location": name, "instrument": instrument}
                yield Findings(
                    granule=template.granule.model_copy(
                        update=changes | {"start": start, "end": start}
                    ),
                    plumes=[
                        _moved(template.plumes[0], rows[n], float(masses_kt[n]), **fields)
                        for n in np.flatnonzero(orbit_of == orbit)
                    ],
                    boxes=template.boxes,
                )


def _cpu_ms(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return 1000 * (time.process_time() - start)


def main() -> None:
    """Print each figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    findings = list(days_of_findings(parser.parse_args().days))
    with TemporaryDirectory() as folder:
        store = FolderStore(Path(folder) / "store")
        with closing(AlertIndex(store, Path(folder) / "index.sqlite", Settings())) as alert_index:
            for one in findings[:-ORBITS]:
                Journal(store).write_granule(GranuleEntry(**dict(one), received=START))
            print(f"rebuild: {_cpu_ms(alert_index.rebuild) / 1000:.0f} s")
            added_ms = max(_cpu_ms(partial(alert_index.record, one)) for one in findings[-ORBITS:])
            print(f"{len(findings):,} granules, {alert_index.alert_count():,} alerts")
            print(
                f"{len(alert_index.events()):,} events\nadding a granule: {added_ms:.0f} ms at most"
            )
            event, day = alert_index.events(state="active")[-1], (START, START + timedelta(days=1))
            questions: dict[str, Callable[[], object]] = {
                "1,000 alerts, and the count": lambda: (
                    alert_index.alert_texts(None, 1000),
                    alert_index.alert_count(),
                ),
                "all alerts, without outlines": lambda: alert_index.alert_texts(outlines=False),
                "a volcano by name": lambda: alert_index.alert_texts(
                    AlertFilter(volcano=event.volcano)
                ),
                "days with alerts": alert_index.days_with_alerts,
                "days with data": alert_index.days_with_data,
                "newest data": alert_index.newest_data,
                "all events": alert_index.events,
                "one event": lambda: alert_index.event(event.id),
                "a day's granules and boxes": lambda: (
                    alert_index.granules(*day),
                    alert_index.boxes(*day),
                ),
            }
            for question, ask in questions.items():
                print(f"{question}: {max(_cpu_ms(ask) for _ in range(5)):.0f} ms")


if __name__ == "__main__":
    main()
