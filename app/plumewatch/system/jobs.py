"""What one service's child process needs from another service."""

from pathlib import Path

from plumewatch_ingest.service.blocks import split_file
from plumewatch_shared.serving.spooled import Received
from plumewatch_shared.settings.root import Settings


def needed_ranges_nm(settings: Settings) -> tuple[tuple[float, float], ...]:
    """For ingest: the ultraviolet wavelengths that the retrievals read."""
    from plumewatch.batch import workers

    return workers.needed_ranges_nm(settings)


def read_blocks(file: Received, settings: Settings, folder: Path) -> list[Path]:
    """For a retrieval on demand: a level-1 file as block files."""
    return split_file(needed_ranges_nm, file, settings, folder)[0].paths
