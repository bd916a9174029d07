"""What a set of files holds: the granules, each with its companions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from plumewatch.batch.reader import Reader
from plumewatch_ingest import patience
from plumewatch_ingest.description import Description
from plumewatch_ingest.pairing import Companions, pair
from plumewatch_ingest.reading import describe
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.ingest import IngestSettings


@dataclass(frozen=True)
class Survey:
    """What each file is or what is wrong with it, and the companions of each granule."""

    described: dict[Path, Description]
    faults: dict[Path, Exception]
    granules: dict[Path, Companions[Path]]

    def in_order_of_time(self) -> list[Path]:
        """The granules, with those that have no time last."""
        starts = {path: self.described[path].start for path in self.granules}
        seconds = {path: start.timestamp() for path, start in starts.items() if start}
        return sorted(self.granules, key=lambda path: seconds.get(path, float("inf")))


def _described(path: Path, settings: IngestSettings, scratch: Path) -> Description:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("it is a pipe or a device; save it as a file first")
    with patience.for_describing(path):
        return describe(path, settings, scratch)


def survey(
    paths: Sequence[Path],
    settings: IngestSettings,
    reader: Reader,
    scratch: Path,
    *,
    companions_alone: bool = False,
) -> Survey:
    """Look at each file. No fault stops the others."""
    described: dict[Path, Description] = {}
    faults: dict[Path, Exception] = {}
    for path in paths:
        try:
            described[path] = reader.call(_described, path, settings, scratch)
        except InputError as error:
            faults[path] = error
    companions = {path: file for path, file in described.items() if not file.is_granule}
    granules = {
        path: pair(file, companions, settings)
        for path, file in described.items()
        if path not in companions
    }
    # A folder may well hold spare companions; given with nothing else, they are a mistake.
    if not (granules or faults or companions_alone):
        faults = {path: InputError(file.why_no_granule()) for path, file in companions.items()}
    return Survey(described, faults, granules)
