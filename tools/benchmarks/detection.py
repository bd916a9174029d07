"""Detection, false alerts and the truth of what alerts claim, from simulated spectra on.

Compares the detector with co-detection, the detector on SO2 alone, and the 5 degree rule. Exits
with 1 unless 95 % of the eruptions from 3 kt above 5 km alert, with at most one false alert of SO2.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import xarray as xr

from plumewatch.simulation.orbit import observe as observe_overpass
from plumewatch.simulation.world import truth_of
from plumewatch_aai import retrieval as aai
from plumewatch_alert.detection.boxes import BOX_DEG, counted_boxes
from plumewatch_alert.detection.geojson import alert_of
from plumewatch_alert.detection.observation import observe
from plumewatch_alert.detection.plumes import find_plumes
from plumewatch_alert.model.alerts import MOST_PIXELS_WITHOUT_ALERT, Alert
from plumewatch_shared.formats.products import write_product
from plumewatch_shared.settings.root import Settings
from plumewatch_uv_so2 import retrieval as so2
from tools.benchmarks.claims import Claim, claims_report, map_claims, row_of, sources_report
from tools.detection_cases import ERUPTION_KINDS, QUIET_KINDS, Case, eruption_case, quiet_case
from tools.detection_spectra import granule_of

DETECTORS = ("co-detection", "SO2 alone", "5° rule")
MASS_STEPS_KT = (0.1, 0.3, 1, 3, 10, 30, 100)
TARGET_KT, TARGET_KM, TARGET_RATE, MOST_FALSE_ALERTS = 3.0, 5.0, 0.95, 1
# An alert counts as a detection if it reaches inside the lower of these two contours.
EDGE_SHARE_OF_PEAK, EDGE_DU = 0.05, 0.2


@dataclass(frozen=True)
class Result:
    """For each detector, whether it found the case's eruption and how many other alerts it gave.

    `alert` is that of the eruption. `false_ash` counts the false alerts of ash without SO2, which
    `false_alerts` leaves out.
    """

    case: Case
    mass_kt: float
    found: dict[str, bool]
    false_alerts: dict[str, int]
    false_ash: int
    alert: Alert | None

    def claim(self) -> Claim:
        """What was said of the eruption, beside the truth."""
        plume = self.case.plumes[0]
        truth = self.case.volcano_number, self.mass_kt, plume.height_km, bool(plume.aerosol_depth)
        return Claim(self.case.kind, self.alert, *truth)


def _products(case: Case, settings: Settings, cache: Path | None) -> dict[str, xr.Dataset]:
    paths = {name: cache / f"{case.seed}-{name}.nc" for name in ("so2", "aai")} if cache else {}
    if paths and all(path.exists() for path in paths.values()):
        return {name: xr.load_dataset(path) for name, path in paths.items()}
    granule = granule_of(case)
    products = {"so2": so2.retrieve(granule, settings), "aai": aai.retrieve(granule, settings)}
    for name, path in paths.items():
        write_product(products[name], path)
    return products


def try_case(case: Case, settings: Settings, cache: Path | None = None) -> Result:
    """Simulate, retrieve and search one granule."""
    products = _products(case, settings, cache)
    pixels, area_km2 = observe_overpass(case.overpass)
    truth = truth_of(pixels, area_km2, case.plumes[:1] if case.volcano_number else ())
    inside = truth.so2_column_du > min(EDGE_SHARE_OF_PEAK * truth.so2_column_du.max(), EDGE_DU)
    both, alone = observe(products), observe({"so2": products["so2"]})
    assert alone.so2 is not None
    hits: dict[str, list[bool]] = {}
    alerted, false_ash = [], 0
    for name, observation in zip(DETECTORS, (both, alone), strict=False):
        hits[name] = []
        for plume in find_plumes(observation, settings.alert):
            share = inside.ravel()[alone.so2.swath.index[plume.pixels]].mean()
            if not plume.decision.alert or (case.veil_du and not plume.volcano and share < 0.5):
                continue  # a veil's own alert is true, but is not that of the eruption
            if plume.amount or share:
                hits[name].append(bool(share))
            false_ash += not plume.amount and not share
            if share and observation is both:
                alerted.append(alert_of(both, plume))
    south, west = (
        at[inside] // BOX_DEG * BOX_DEG for at in (pixels.latitude_deg, pixels.longitude_deg)
    )
    hits[DETECTORS[2]] = [
        bool(((south == box.south_deg) & (west == box.west_deg)).any())
        for box in counted_boxes(alone.so2, settings.alert.box_chi_square)
        if box.pixels > MOST_PIXELS_WITHOUT_ALERT
    ]
    return Result(
        case,
        truth.so2_mass_kt,
        found={name: any(hit) for name, hit in hits.items()},
        false_alerts={
            name: 0 if case.veil_du and name == DETECTORS[2] else hit.count(False)
            for name, hit in hits.items()
        },
        false_ash=false_ash,
        alert=next(iter(alerted), None),
    )


def targeted(results: Sequence[Result]) -> list[Result]:
    """The eruptions that the target is set for."""
    return [r for r in results if r.mass_kt >= TARGET_KT and r.case.plumes[0].height_km > TARGET_KM]


def _rates(label: str, results: Sequence[Result]) -> str:
    found = [sum(result.found[name] for result in results) for name in DETECTORS]
    return row_of(
        label, len(results), *(f"{n / len(results):.0%}" if results else "" for n in found)
    )


def _false(label: str, results: Sequence[Result]) -> str:
    totals = sum((Counter(result.false_alerts) for result in results), Counter[str]())
    return row_of(
        label,
        len(results),
        *(totals[name] for name in DETECTORS),
        sum(r.false_ash for r in results),
    )


def report(results: Sequence[Result]) -> str:
    """The results as Markdown tables."""
    eruptions = [result for result in results if result.case.volcano_number]
    rule = row_of(*["---"] * (2 + len(DETECTORS)))
    lines = [row_of("Detected", "Granules", *DETECTORS), rule]
    for low, high in pairwise(MASS_STEPS_KT):
        lines.append(
            _rates(f"{low} to {high} kt", [r for r in eruptions if low <= r.mass_kt < high])
        )
    faint = [r for r in eruptions if r.mass_kt < 1 and r.case.plumes[0].aerosol_depth]
    lines.append(_rates("under 1 kt, with ash", faint))
    lines.append(_rates(f"from {TARGET_KT:g} kt, above {TARGET_KM:g} km", targeted(eruptions)))
    lines += [
        _rates(kind, [r for r in eruptions if r.case.kind == kind]) for kind in ERUPTION_KINDS
    ]
    lines += [
        "",
        row_of("False alerts", "Granules", *DETECTORS, "ash without SO2"),
        f"{rule} --- |",
    ]
    quiet = [result for result in results if not result.case.volcano_number]
    lines += [_false(kind, [r for r in quiet if r.case.kind == kind]) for kind in QUIET_KINDS]
    lines += [_false("away from an eruption", eruptions), _false("all", results)]
    claims = [result.claim() for result in eruptions if result.alert]
    return "\n\n".join(["\n".join(lines), claims_report(claims), sources_report(claims)])


def meets_target(results: Sequence[Result]) -> bool:
    """Whether the detector with co-detection finds enough, and is seldom wrong."""
    found = [result.found[DETECTORS[0]] for result in targeted(results)]
    false_alerts = sum(result.false_alerts[DETECTORS[0]] for result in results)
    return (
        bool(found) and sum(found) >= TARGET_RATE * len(found) and false_alerts <= MOST_FALSE_ALERTS
    )


def main() -> int:
    """Run the benchmark."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=112, help="eruptions")
    parser.add_argument("--quiet", type=int, default=49, help="quiet granules")
    parser.add_argument("--maps", type=int, default=240, help="maps, for the source alone")
    parser.add_argument("--first", type=int, default=0, help="another number gives other cases")
    parser.add_argument("--method", default=Settings().method)
    parser.add_argument(
        "--cache", type=Path, help="keep the products here, to try the detector again"
    )
    options = parser.parse_args()
    settings, results = Settings(method=options.method), []
    cases = [quiet_case(options.first + number) for number in range(options.quiet)]
    cases += [eruption_case(options.first + number) for number in range(options.cases)]
    for done, case in enumerate(cases, start=1):
        results.append(try_case(case, settings, options.cache))
        if sys.stderr.isatty():
            print(
                f"\r{done} of {len(cases)}", end="\n" if done == len(cases) else "", file=sys.stderr
            )
    print(report(results), end="\n\n")
    print(sources_report(map_claims(range(options.first, options.first + options.maps))))
    return 0 if meets_target(results) else 1


if __name__ == "__main__":
    sys.exit(main())
