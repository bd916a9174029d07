"""The independent scenes of one eruption, and a few cases of the benchmark, from the spectra on."""

import json
from itertools import permutations

import pytest

from plumewatch.cli import main
from plumewatch_alert.index.journal import Journal
from plumewatch_alert.model.findings import Findings
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.folder import FolderStore
from tests.support.overpasses import events_of, unnamed
from tools.benchmarks.detection import meets_target, report, targeted, try_case
from tools.detection_cases import QUIET_KINDS, eruption_case, quiet_case


def test_three_views_of_kasatochi_are_one_event_in_any_order(test_data, tmp_path):
    names, out = ("gome2_short", "iasi_eruption", "gome2_eruption"), tmp_path / "out"
    scenes = [str(test_data / "scenes" / f"{name}.nc") for name in names]
    assert main(["run", *scenes, "-o", str(out), "--workers", "1"]) == 0
    alerts = [f["properties"] for f in json.loads((out / "alerts.geojson").read_text())["features"]]
    ((event_id, volcano),) = {(alert["event"], alert["volcano"]) for alert in alerts}
    assert (len(alerts), volcano) == (3, "Kasatochi")
    findings = [Findings(**dict(entry)) for entry in Journal(FolderStore(out)).run_granules()]
    results = [
        events_of(tmp_path / str(n), order) for n, order in enumerate(permutations(findings))
    ]
    assert all(unnamed(events) == unnamed(results[0]) for events in results)
    assert event_id in {event.id for (event,) in results}
    overpasses = results[0][0].overpasses
    assert [overpass.instrument for overpass in overpasses] == ["GOME-2", "IASI", "GOME-2"]
    assert overpasses[0].so2_mass_kt == pytest.approx(overpasses[1].so2_mass_kt, rel=0.25)


def test_a_small_benchmark_meets_the_target():
    cases = [*map(quiet_case, range(len(QUIET_KINDS))), *map(eruption_case, range(4))]
    results = [try_case(case, Settings()) for case in cases]
    assert len(targeted(results)) >= 2
    assert meets_target(results), report(results)
    assert "| all | 11 | 0 | 0 |" in report(results)
