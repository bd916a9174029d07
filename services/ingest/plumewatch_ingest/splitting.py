"""Split a granule across the track into blocks of whole rows, without holding it in memory."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from plumewatch_shared.formats.block_file import BlockWriter
from plumewatch_shared.model.granule import Granule, Identity

MOST_BLOCKS = 128  # every block is an open file until the granule ends


@dataclass(frozen=True)
class Blocks:
    """A granule's block files in order across the track, and what saved state is chosen by."""

    identity: Identity
    infrared: bool
    start: np.datetime64  # NaT if no pixel has a time
    paths: list[Path]
    positions: list[tuple[int, int]]  # the first and last scan position of each block


def block_rows(granule: Granule, rows_per_block: int) -> list[tuple[int, int]]:
    """Start and stop of each block's rows, as equal as can be.

    An infrared granule stays whole: it is small, and its background spans the swath.
    """
    rows = granule.bands[0].pixels.shape[1]
    count = 1 if granule.infrared else min(-(-rows // rows_per_block), MOST_BLOCKS)
    return list(pairwise(rows * number // count for number in range(count + 1)))


def write_blocks(slabs: Iterable[Granule], folder: Path, rows_per_block: int) -> Blocks:
    """Write the blocks of a granule, which has at least one slab, into `folder`."""
    paths: list[Path] = []
    writers: list[BlockWriter] = []
    starts, lowest, highest = [], [], []
    with ExitStack() as stack:
        for slab in slabs:
            spans = block_rows(slab, rows_per_block)
            if not writers:
                paths = [folder / f"{number:04}.block" for number in range(len(spans))]
                writers = [stack.enter_context(BlockWriter(path)) for path in paths]
            for writer, span in zip(writers, spans, strict=True):
                writer.append(slab.rows(*span))
            pixels = slab.bands[0].pixels
            starts.append(np.fmin.reduce(pixels.time, axis=None))
            lowest.append([pixels.scan_position[:, slice(*span)].min() for span in spans])
            highest.append([pixels.scan_position[:, slice(*span)].max() for span in spans])
    positions = zip(np.min(lowest, axis=0).tolist(), np.max(highest, axis=0).tolist(), strict=True)
    return Blocks(slab.identity, slab.infrared, np.fmin.reduce(starts), paths, list(positions))
