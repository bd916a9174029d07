"""What ``plumewatch inspect`` prints."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from plumewatch.batch.survey import Survey
from plumewatch.wording import cause_of, printable
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.pairing import Companions, missing

_WITHOUT = {
    Role.IRRADIANCE: "an irradiance file; without one, SO2 uses an earthshine reference and "
    "there is no aerosol index",
    Role.CLOUD: "the level-2 cloud file (optional); clouds are then derived from the spectra",
    Role.AEROSOL: "the level-2 aerosol index file (optional); without it, ash is not looked for",
    Role.VISIBLE: "the visible-channel file (optional); the aerosol index then uses a pair "
    "short of 388 nm",
}
_PURPOSES = {"SO2": (313.0, 326.0), "the aerosol index": (342.0, 368.0)}


def _uncovered(file: Description) -> list[str]:
    if file.role != Role.RADIANCE or file.wavelengths_nm is None:
        return []
    first, last = file.wavelengths_nm
    return [
        f"the wavelengths for {purpose}"
        for purpose, (low, high) in _PURPOSES.items()
        if first > low or last < high
    ]


def _rows(file: Description, chosen: Companions[Path]) -> Iterator[tuple[str, str]]:
    yield "format", file.format_name
    yield "holds", file.role if file.is_granule else f"{file.role} (a companion file)"
    sensor = " on ".join(filter(None, (file.instrument or "not stated", file.platform)))
    yield "instrument", sensor + ("" if file.orbit is None else f", orbit {file.orbit}")
    if file.start and file.end:
        edges = dict.fromkeys(f"{time:%Y-%m-%d %H:%M:%S}" for time in (file.start, file.end))
        yield "time", f"{' to '.join(edges)} UTC"
    if file.shape:
        yield "size", "{} scanlines by {} ground pixels".format(*file.shape)
    if file.wavelengths_nm:
        yield "wavelengths", "{:.1f} to {:.1f} nm".format(*file.wavelengths_nm)
    yield from ((role, str(path)) for role, path in chosen.files())
    yield from (("note", note) for note in file.notes)
    lacks = [*(_WITHOUT[role] for role in missing(file, chosen)), *_uncovered(file)]
    lacks += [", ".join(file.lacks)] if file.lacks else []
    yield from (("lacks", what) for what in lacks or ["nothing"])


def report(found: Survey, *, as_json: bool) -> int:
    """Print each file's description, then a line for each fault. Gives the exit status."""
    for number, (path, file) in enumerate(found.described.items()):
        chosen = found.granules.get(path, Companions())
        if as_json:
            paired = [{"role": role, "file": str(other)} for role, other in chosen.files()]
            more = {"companions": paired, "missing": missing(file, chosen)}
            print(json.dumps({"file": str(path), **file.model_dump(mode="json"), **more}))
        else:
            print("\n" * bool(number) + printable(str(path)))
            for label, text in _rows(file, chosen):
                print(printable(f"  {label:<12} {text}"))
    sys.stdout.flush()
    for path, error in found.faults.items():
        print(printable(f"error: {path}: {cause_of(error)}"), file=sys.stderr)
    return int(bool(found.faults))
