"""The files that the paths on a command line stand for."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from plumewatch_shared.model.products import PRODUCT_FILES

# What lies beside level-1 files in a download, and is never one itself.
_OTHER_SUFFIXES = {
    *(".csv", ".geojson", ".html", ".json", ".log", ".md", ".pdf", ".toml", ".txt", ".xml"),
    *(".db", ".ini", ".jpg", ".png", ".md5", ".sha1", ".sha256", ".cdl"),
    *(".crdownload", ".part", ".tmp"),  # downloads that have not finished
}


def _level1_candidates(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.rglob("*")):
        hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        other = path.suffix.lower() in _OTHER_SUFFIXES or path.name in PRODUCT_FILES
        if not (hidden or other or path.is_dir()):
            yield path


def expand(paths: Iterable[Path], irradiance: Path | None = None) -> list[Path]:
    """Each file that is named, and those under each folder. An empty folder stands for itself.

    The file that was chosen as `irradiance` is not taken from a folder.
    """
    found: list[Path] = []
    chosen = irradiance and irradiance.resolve()
    for path in paths:
        inside = _level1_candidates(path) if path.is_dir() else ()
        found += [file for file in inside if file.resolve() != chosen] or [path]
    return found
