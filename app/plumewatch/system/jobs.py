"""What one service's child process needs from another service."""

from pathlib import Path

from plumewatch.retrievals import needed_ranges_nm
from plumewatch_ingest.service.blocks import split_file
from plumewatch_shared.serving.spooled import Received
from plumewatch_shared.settings.root import Settings


def read_blocks(file: Received, settings: Settings, folder: Path) -> list[Path]:
    """For a retrieval on demand: a level-1 file as block files."""
    return split_file(needed_ranges_nm, file, settings, folder).paths
