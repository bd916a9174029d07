"""Files for the stand-ins to offer, whose content is of no account."""

import random
from datetime import UTC, datetime, timedelta

from tools.harness.providers.holdings import Holding, sentinel_file

NOW = datetime.now(UTC).replace(microsecond=0)
SO2, AEROSOL, RADIANCE, SUN = "L2__SO2___", "L2__AER_AI", "L1B_RA_BD3", "L1B_IR_UVN"
SIZE = 50_000


def content(*seed):
    return b"\x89HDF\r\n\x1a\n" + random.Random(repr(seed)).randbytes(SIZE - 8)


def offer(provider, kind=SO2, hours_ago=5, mode="NRTI", processor="020701", orbit=None, **changes):
    """Add a TROPOMI file to a provider's holdings."""
    start, orbit = NOW - timedelta(hours=hours_ago), orbit or 47000 - round(hours_ago)
    made = content(kind, hours_ago, mode, processor)
    file = sentinel_file(kind, made, start, orbit, mode, processor)
    vars(file).update(changes)
    provider.files.append(file)
    return file


def offer_named(provider, name, collection, hours_ago=5, **changes):
    start = NOW - timedelta(hours=hours_ago)
    file = Holding(name, collection, content(name), start, start + timedelta(hours=1), **changes)
    provider.files.append(file)
    return file


def as_files(*holdings):
    return {file.name: file.content for file in holdings}
