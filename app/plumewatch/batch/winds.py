"""The files of winds in a run, and the record of them that ``emissions`` reads later."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Literal

from pydantic import BaseModel, ValidationError

from plumewatch_ingest import formats, packing
from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.readers.core.base import text_name
from plumewatch_ingest.reading import describe
from plumewatch_shared.errors import InputError
from plumewatch_shared.files import replacing
from plumewatch_shared.model.wind_slices import WindSource
from plumewatch_shared.settings.ingest import IngestSettings

RECORD_NAME = ".winds.json"


class _Record(BaseModel):
    format_version: Literal[1] = 1
    files: list[Path]


def wind_sources(
    described: Mapping[Path, Description], settings: IngestSettings, scratch: Path, held: ExitStack
) -> list[WindSource]:
    """The files of winds among those described. Packed ones stay unpacked while `held` is open."""
    sources = []
    for path, file in described.items():
        if file.role == Role.WINDS and file.start and file.end:
            members = packing.unpacked(
                path, formats.is_known, settings.largest_unpacked_gb, scratch
            )
            period_s = file.start.timestamp(), file.end.timestamp()
            sources += [
                WindSource(one, text_name(path), period_s) for one in held.enter_context(members)
            ]
    return sources


def remembered(out: Path) -> list[Path]:
    """The files of winds that runs into `out` were given, and that are still there."""
    try:
        files = _Record.model_validate_json((out / RECORD_NAME).read_bytes()).files
    except (FileNotFoundError, ValidationError):
        return []
    return [path for path in files if path.is_file()]


def remember(out: Path, paths: Sequence[Path]) -> None:
    """Add to those that `remembered` gives. A name that is not text cannot be kept."""
    files = sorted({*remembered(out), *(path.resolve() for path in paths)})
    if files := [path for path in files if str(path).isprintable()]:
        with replacing(out / RECORD_NAME) as partial:
            partial.write_text(_Record(files=files).model_dump_json(), "utf-8")


def opened_winds(
    paths: Sequence[Path], settings: IngestSettings, held: ExitStack
) -> list[WindSource]:
    """Files that must all hold winds. They can be read while `held` is open."""
    described = {path: describe(path, settings) for path in paths}
    for path, file in described.items():
        if file.role != Role.WINDS:
            raise InputError("it holds no winds", str(path))
    return wind_sources(described, settings, Path(held.enter_context(TemporaryDirectory())), held)
