"""What ``plumewatch inspect`` prints."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from plumewatch.batch.reader import Reader
from plumewatch.batch.survey import Survey, survey
from plumewatch.wording import cause_of, printable
from plumewatch_ingest import patience
from plumewatch_ingest.clock import check_not_future
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.expected_coverage import expected_coverage
from plumewatch_ingest.pairing import Companions, missing
from plumewatch_ingest.readers.core.base import Request, text_name
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.coverage import Coverage
from plumewatch_shared.settings.ingest import IngestSettings
from plumewatch_shared.settings.root import Settings

_WITHOUT = {
    Role.IRRADIANCE: "an irradiance file; without one, SO2 uses an earthshine reference and "
    "there is no aerosol index",
    Role.CLOUD: "the level-2 cloud file (optional); clouds are then derived from the spectra",
    Role.AEROSOL: "the level-2 aerosol index file (optional); without it, ash is not looked for",
    Role.VISIBLE: "the visible-channel file (optional); the aerosol index then uses a pair "
    "short of 388 nm",
}
_QUICKLY_READ_BYTES = 300e6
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


def _coverage(
    path: Path, file: Description, settings: IngestSettings, scratch: Path
) -> Coverage | None:
    request = Request(
        path, "", text_name(path), settings=settings, scratch=scratch, remark=lambda _: None
    )
    with patience.for_reading(path):
        return expected_coverage(request, file)


def _coverage_rows(coverage: Coverage | None) -> Iterator[tuple[str, str]]:
    if coverage is None:
        yield "coverage", "not counted in a file of this size; add --spectra"
    else:
        yield (
            "coverage",
            coverage.text or f"{coverage.observed:,} of {coverage.pixels:,} pixels are usable",
        )


def _print(path: Path, found: Survey, coverage: Coverage | None, *, as_json: bool) -> None:
    file, chosen = found.described[path], found.granules.get(path, Companions())
    if as_json:
        more = {
            "companions": [{"role": role, "file": str(other)} for role, other in chosen.files()],
            "missing": missing(file, chosen),
            "coverage": coverage and coverage.model_dump(),
        }
        print(json.dumps({"file": str(path), **file.model_dump(mode="json"), **more}), flush=True)
        return
    print(printable(str(path)))
    counted = _coverage_rows(coverage) if file.is_granule and path not in found.faults else ()
    for label, text in (*_rows(file, chosen), *counted):
        print(printable(f"  {label:<12} {text}"), flush=True)


def inspect_files(
    paths: Sequence[Path], settings: Settings, *, as_json: bool, all_spectra: bool
) -> int:
    """Print each file's description, then a line for each fault. Gives the exit status."""
    with TemporaryDirectory(prefix="plumewatch-") as folder, Reader(settings.service) as reader:
        found = survey(paths, settings.ingest, reader, Path(folder), companions_alone=True)
        for number, (path, file) in enumerate(found.described.items()):
            coverage = None
            try:
                if file.is_granule:
                    check_not_future(file.start)
                    if all_spectra or path.stat().st_size <= _QUICKLY_READ_BYTES:
                        coverage = reader.call(_coverage, path, file, settings.ingest, Path(folder))
            except InputError as error:
                found.faults[path] = error
            if number and not as_json:
                print()
            _print(path, found, coverage, as_json=as_json)
    for path, fault in found.faults.items():
        print(printable(f"error: {path}: {cause_of(fault)}"), file=sys.stderr)
    return int(bool(found.faults))
