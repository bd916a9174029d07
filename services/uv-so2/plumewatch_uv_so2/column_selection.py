"""The iterative choice of the a priori column (Richter 2009, section 3.2)."""

from collections.abc import Callable

import numpy as np

from plumewatch_shared.arrays import Floats

TABULATED_DU = np.array([1.0, 5.0, *np.arange(10.0, 501.0, 10.0)])
ITERATE_ABOVE_DU = 4.0
_MOST_ROUNDS = 20

# From each pixel's a priori column to its results, on a first axis: the column first, and
# chi-square third.
Fit = Callable[[Floats], Floats]


def _nearest_tabulated(column_du: Floats) -> Floats:
    return TABULATED_DU[np.abs(np.nan_to_num(column_du)[:, None] - TABULATED_DU).argmin(axis=1)]


def select_column(fit: Fit, pixels: int) -> Floats:
    """The results of `fit` with the a priori column that fits best.

    From 1 DU, each round takes the tabulated column nearest to the last result, until the fit no
    longer improves. A last step tries half way between the last two.
    """
    best_du = np.full(pixels, TABULATED_DU[0])
    best, last_du = fit(best_du), best_du
    going = best[0] > ITERATE_ABOVE_DU
    for _ in range(_MOST_ROUNDS):
        last_du = np.where(going, _nearest_tabulated(best[0]), last_du)
        if not (going := going & (last_du != best_du)).any():
            break
        tried = fit(last_du)
        going &= tried[2] < best[2]
        best, best_du = np.where(going, tried, best), np.where(going, last_du, best_du)
    if (last_du != best_du).any():
        between = fit((last_du + best_du) / 2)
        best = np.where(between[2] < best[2], between, best)
    return best
