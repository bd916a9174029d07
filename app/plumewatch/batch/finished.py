"""The record that a granule's products are complete, which lets an interrupted run resume."""

import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ValidationError

from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.model.findings import RETOLD_FILES
from plumewatch_ingest.readers.core.base import Request
from plumewatch_shared.files import replacing
from plumewatch_shared.model.coverage import Coverage
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.version import __version__

RECORD_NAME = ".finished.json"
_WITHOUT_EFFECT = {"workers", "rows_per_block", "notify", "archive", "service", "feeds"}
_PACKAGES = ("shared", "ingest", "uv_so2", "aai", "iasi", "alert")


class Finished(BaseModel):
    """`sizes` has the files of the granule's folder, and `state` those saved under ``--state``."""

    format_version: Literal[1] = 1
    fingerprint: str
    sizes: dict[str, int]
    state: list[str]
    products: list[str]
    alerts: list[Alert]
    remarks: list[str]
    coverage: Coverage | None = None


def _stamp(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return path.name, status.st_size, status.st_mtime_ns


@cache
def _installation() -> list[tuple[str, int, int]]:
    """Between releases the code and the tables can change, and the version does not."""
    folders = (Path(sys.modules[f"plumewatch_{name}"].__path__[0]) for name in _PACKAGES)
    files = (path for folder in folders for path in sorted(folder.rglob("*")))
    return [_stamp(path) for path in files if path.suffix in (".py", ".npz")]


def _named_files(value: Any) -> Iterator[Path]:
    """Those that settings name, such as an ozone grid. A folder stands for the files in it."""
    if isinstance(value, Path):
        yield from (path for path in (value, *sorted(value.glob("*"))) if path.is_file())
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _named_files(part)


def fingerprint(request: Request, companions: Sequence[Path], settings: Settings) -> str:
    """A digest of all that a granule's products depend on."""
    used = settings.model_dump(exclude=_WITHOUT_EFFECT)
    files = *companions, *_named_files({**used, "state": None})
    granule = request.granule_id, request.file_name
    parts = granule, [_stamp(path) for path in files], used, __version__, _installation()
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()


def read_finished(folder: Path, expected: str, state: Path | None) -> Finished | None:
    """The record in a granule's folder, if it has this fingerprint and its files are all there."""
    try:
        record = Finished.model_validate_json((folder / RECORD_NAME).read_bytes())
        sizes = {name: (folder / name).stat().st_size for name in record.sizes}
    except (OSError, ValidationError):
        return None
    # A later overpass rewrites the files that name the source.
    whole = all(size == record.sizes[name] or name in RETOLD_FILES for name, size in sizes.items())
    saved = all(state and (state / key).is_file() for key in record.state)
    return record if whole and saved and record.fingerprint == expected else None


def write_finished(folder: Path, record: Finished) -> None:
    """To be called when all else is in the folder."""
    with replacing(folder / RECORD_NAME) as partial:
        partial.write_text(record.model_dump_json(), "utf-8")
