"""The files that the paths on a command line stand for."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from plumewatch_shared.model.products import PRODUCT_FILES

# What lies beside level-1 files in a download, and is never one itself.
_OTHER_SUFFIXES = {
    *(".csv", ".geojson", ".html", ".json", ".log", ".md", ".pdf", ".toml", ".txt", ".xml"),
    *(".db", ".ini", ".jpg", ".png", ".md5", ".sha1", ".sha256", ".cdl", ".idx"),
    *(".crdownload", ".part", ".tmp"),  # downloads that have not finished
}


def _level1_candidates(folder: Path) -> Iterator[Path]:
    """A folder that cannot be listed is among them, so that it is named and not passed over."""
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        other = path.suffix.lower() in _OTHER_SUFFIXES or path.name in PRODUCT_FILES
        listed = os.access(path, os.R_OK | os.X_OK) and path.is_dir()
        if not (hidden or other or listed):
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
