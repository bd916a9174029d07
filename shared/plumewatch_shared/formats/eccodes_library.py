"""What the readers of BUFR and GRIB both need of ecCodes."""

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


def is_thread_safe() -> bool:
    """Whether this build of ecCodes lets threads decode different messages at once."""
    import eccodes

    return "ECCODES_THREADS" in eccodes.codes_get_features(eccodes.CODES_FEATURES_ENABLED).split()
