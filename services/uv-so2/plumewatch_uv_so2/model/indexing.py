"""Taking pixels and channels out of a row's arrays, with as little copying as can be."""

from collections.abc import Iterator

import numpy as np

from plumewatch_shared.arrays import Floats, Integers

Selection = Integers | slice
ALL = np.s_[:]


def as_run(indices: Integers) -> Selection:
    """Rising indices as a slice if they are evenly spaced, so that indexing gives a view."""
    if not len(indices):
        return indices
    first, last = int(indices[0]), int(indices[-1])
    step = (last - first) // max(len(indices) - 1, 1) or 1
    even = last - first == step * (len(indices) - 1)
    even = even and (step == 1 or bool((indices[1:] - indices[:-1] == step).all()))
    return np.s_[first : last + 1 : step] if even else indices


def part_of(spectra: Floats, pixels: Selection, channels: Selection) -> Floats:
    """Pixel by channel. This may be a view, so it is not to be written to."""
    if isinstance(pixels, slice) or isinstance(channels, slice):
        return spectra[pixels, channels]
    return spectra[pixels[:, None], channels]


def about(count: int, total: int) -> slice:
    """An even sample of at least `count` out of `total`, and of less than twice as many."""
    return np.s_[:: max(total // count, 1)]


def batches(pixels: Integers, size: int) -> Iterator[Integers]:
    """`pixels` in runs of at most `size`."""
    return (pixels[start : start + size] for start in range(0, len(pixels), size))
