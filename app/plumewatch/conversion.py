"""What ``plumewatch convert`` does."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from os.path import realpath
from pathlib import Path
from tempfile import TemporaryDirectory

from plumewatch.batch.reader import Reader
from plumewatch.batch.survey import survey
from plumewatch.wording import cause_of, printable
from plumewatch_ingest import patience
from plumewatch_ingest.granule_writing import write_granule
from plumewatch_ingest.pairing import Companions
from plumewatch_ingest.reading import read_slabs, request_for
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.root import Settings


def _target(source: Path, out: Path, several: bool) -> Path:
    if not (several or out.is_dir()):
        return out
    name = source.name
    for suffix in (
        ".gz",
        ".bz2",
        ".xz",
        ".tgz",
        ".tar",
        ".zip",
        ".nc",
        ".nat",
        ".N1",
        ".bufr",
        ".bin",
    ):
        name = name.removesuffix(suffix)
    return out / f"{name}.granule.nc"


def _convert(
    path: Path, companions: Companions[Path], target: Path, settings: Settings, scratch: Path
) -> list[str]:
    """Gives the reader's remarks."""
    remarks: list[str] = []
    with patience.for_reading(
        path, settings.irradiance, *(other for _, other in companions.files())
    ):
        request = request_for(
            path, None, settings.irradiance, companions=companions, settings=settings.ingest
        )
        write_granule(read_slabs(replace(request, remark=remarks.append, scratch=scratch)), target)
    return remarks


def convert_files(paths: Sequence[Path], out: Path, settings: Settings) -> int:
    """Write each granule among `paths` as a granule file. Gives the exit status."""
    with TemporaryDirectory(prefix="plumewatch-") as folder, Reader(settings.service) as reader:
        found = survey(paths, settings.ingest, reader, Path(folder))
        problems = {path: cause_of(error) for path, error in found.faults.items()}
        taken = {realpath(path) for path in (*paths, settings.irradiance) if path}
        for path, companions in found.granules.items():
            target = _target(path, out, len(found.granules) > 1)
            try:
                if realpath(target) in taken:
                    raise InputError(
                        f"{target} is another file of this command; it is not replaced"
                    )
                taken.add(realpath(target))
                remarks = reader.call(_convert, path, companions, target, settings, Path(folder))
            except InputError as error:
                problems[path] = error.cause
                continue
            for line in (
                f"{path.name} -> {target}",
                *(f"note: {path}: {text}" for text in remarks),
            ):
                print(printable(line), flush=True)
    for path, cause in problems.items():
        print(printable(f"error: {path}: {cause}"), file=sys.stderr)
    return int(bool(problems))
