"""The files that the paths on a command line stand for."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from plumewatch_ingest.file_names import may_be_data
from plumewatch_shared.model.products import PRODUCT_FILES


def _level1_candidates(folder: Path) -> Iterator[Path]:
    """A folder that cannot be listed is among them, so that it is named and not passed over."""
    for path in sorted(folder.rglob("*")):
        wanted = may_be_data(path.relative_to(folder)) and path.name not in PRODUCT_FILES
        listed = os.access(path, os.R_OK | os.X_OK) and path.is_dir()
        if wanted and not listed:
            yield path


def expand(paths: Iterable[Path], irradiance: Path | None = None) -> list[Path]:
    """Each file that is named, and those under each folder. An empty folder stands for itself.

    The file that was chosen as `irradiance` is not taken from a folder.
    """
    found: list[Path] = []
    # Not `Path.resolve`, which raises for a link to itself.
    chosen = irradiance and os.path.realpath(irradiance)
    for path in paths:
        inside = _level1_candidates(path) if path.is_dir() else ()
        found += [file for file in inside if os.path.realpath(file) != chosen] or [path]
    return found
