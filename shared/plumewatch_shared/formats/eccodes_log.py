"""Keeping ecCodes off the terminal."""

import os
from functools import cache
from pathlib import Path
from typing import TextIO


@cache
def silence_eccodes() -> TextIO:
    """Send ecCodes' log nowhere; its faults come back as exceptions. The cache keeps it open."""
    import eccodes

    nowhere = Path(os.devnull).open("w")  # noqa: SIM115
    eccodes.codes_context_set_logging(nowhere)
    return nowhere
