"""What a set of files holds: the granules, each with its companions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

from plumewatch.batch.reader import Reader
from plumewatch_ingest import patience
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.pairing import Companions, pair
from plumewatch_ingest.reading import describe
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.ingest import IngestSettings

_WINDS_MATTER_WITHIN = timedelta(days=2)


@dataclass(frozen=True)
class Survey:
    """What each file is or what is wrong with it, and the companions of each granule."""

    described: dict[Path, Description]
    faults: dict[Path, Exception]
    granules: dict[Path, Companions[Path]]

    def winds_of(self, granule: Path | None) -> list[Path]:
        """The files of winds that can bear on a granule, or all of them."""
        time = self.described[granule].start if granule else None

        def near(file: Description) -> bool:
            if not (time and file.start and file.end):
                return True
            return max(file.start - time, time - file.end) <= _WINDS_MATTER_WITHIN

        winds = {path: file for path, file in self.described.items() if file.role == Role.WINDS}
        return [path for path, file in winds.items() if near(file)] or list(winds)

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
    winds: Sequence[Path] = (),
) -> Survey:
    """Look at each file. No fault stops the others. Those in `winds` must hold winds."""
    described: dict[Path, Description] = {}
    faults: dict[Path, Exception] = {}
    for path in paths:
        try:
            file = reader.call(_described, path, settings, scratch)
            if path in winds and file.role != Role.WINDS:
                raise InputError("it holds no winds; name it before --winds")
            described[path] = file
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
