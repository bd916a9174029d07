"""The iterative choice of the a priori column (Richter 2009, section 3.2)."""

from collections.abc import Callable

import numpy as np

from plumewatch_shared.arrays import Floats, Mask

TABULATED_DU = np.array([1.0, 5.0, *np.arange(10.0, 501.0, 10.0)])
ITERATE_ABOVE_DU = 4.0
_OTHER_STARTS_DU = (100.0, 200.0, 300.0, 400.0, 500.0)
_MOST_ROUNDS = 20

# From each pixel's a priori column to its results, on a first axis: the column first, and
# chi-square third.
Fit = Callable[[Floats], Floats]


def _nearest_tabulated(column_du: Floats) -> Floats:
    return TABULATED_DU[np.abs(np.nan_to_num(column_du)[:, None] - TABULATED_DU).argmin(axis=1)]


def select_column(fit: Fit, misfitting: Mask) -> Floats:
    """The results of `fit` with the a priori column that fits best.

    From 1 DU, each round takes the tabulated column nearest to the last result, until the fit no
    longer improves. A last step tries half way between the last two.

    Where the first fit is `misfitting` larger starts are tried too. The paper does not do
    so, but in the heart of a large eruption the 1 DU shape can give any column, even none.
    """
    best_du = np.full(len(misfitting), TABULATED_DU[0])
    best = fit(best_du)
    for start_du in _OTHER_STARTS_DU if misfitting.any() else ():
        tried = fit(np.full(len(best_du), start_du))
        better = misfitting & (tried[2] < best[2])
        best, best_du = np.where(better, tried, best), np.where(better, start_du, best_du)
    going, last_du = best[0] > ITERATE_ABOVE_DU, best_du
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
