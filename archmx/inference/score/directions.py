"""What the score test looks for: the directions of the tested covariates, and their sets."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from archmx.engines.recursion import ewma, lagged
from archmx.inference.score.regressors import LAGS, CovariateTerms, rank_basis, whitener

UNTESTABLE = 1e-3  # a direction with less of its variance left than this says nothing new
ROWS_PER_FUNCTION = 15  # a short sample gets fewer basis functions
ROWS_PER_PRODUCT = 8
MAX_TESTED_PRODUCTS = 200
MAX_AUXILIARY = 6  # basis functions of each prediction

# The kinds of direction, in the order in which they are made orthogonal. Kinds 0 to 9 are the
# basis functions of the latest value.
PRODUCT, LAG, EWMA, SQUARE_EWMA = range(10, 14)
SETS = {  # each F-test: the kinds that it takes, and its share in the combination
    "linear": ([0], 0.30),
    "quadratic": ([0, 1], 0.06),
    "six": ([*range(6)], 0.28),
    "ten": ([*range(10)], 0.04),
    "products": ([0, 1, PRODUCT], 0.07),
    "lags": ([LAG], 0.05),
    "EWMA": ([EWMA], 0.13),
    "both EWMAs": ([EWMA, SQUARE_EWMA], 0.07),
}


def basis_size(n: int, tested: int) -> int:
    """The most basis functions that each of `tested` covariates gets."""
    return max(n // (ROWS_PER_FUNCTION * tested), 2)


def auxiliary_controls(predicted: np.ndarray, size: int) -> np.ndarray:
    """A constant, and basis functions of each (n,) row of `predicted`.

    They make the test doubly robust: its bias is the product of the errors in the null model and
    in the covariate's regression on the controls, and they keep the second small.
    """
    bases = [rank_basis(row, min(size // 2, MAX_AUXILIARY)) for row in predicted]
    return np.vstack([np.ones(predicted.shape[1]), *bases])


def residualised(blocks: list[np.ndarray], auxiliary: np.ndarray) -> list[np.ndarray]:
    """Each (m, n) block of rows, less its least-squares fit on the auxiliary controls.

    Lags and products are made of what is left, so that they cannot stand for the lags and products
    of the returns, or of the other covariates.
    """
    root, _ = whitener(auxiliary @ auxiliary.T, UNTESTABLE * auxiliary.shape[1])
    return [rows - rows @ auxiliary.T @ root.T @ root @ auxiliary for rows in blocks]


def directions_of(
    tested: Sequence[CovariateTerms], others: np.ndarray, auxiliary: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """The (n,) directions of the tested covariates, sorted by kind; and each one's kind.

    `others` has a row of normal scores for each covariate that is not tested.
    """
    n = auxiliary.shape[1]
    k = len(tested)
    residuals = residualised([each.functions for each in tested], auxiliary)

    directions: list[tuple[int, np.ndarray]] = []
    for each, residual in zip(tested, residuals, strict=True):
        directions += enumerate(each.basis[: basis_size(n, k)])
        if each.has_past:
            directions += [(LAG, row) for lag in LAGS for row in lagged(residual, lag, 0.0)]
            directions += enumerate(ewma(residual, each.decay), EWMA)

    products = k * len(others) + k * (k - 1) // 2
    if products <= min(n // ROWS_PER_PRODUCT, MAX_TESTED_PRODUCTS):
        scores = [residual[0] for residual in residuals]
        directions += [(PRODUCT, score * other) for score in scores for other in others]
        directions += [(PRODUCT, first * second) for first, second in combinations(scores, 2)]

    directions.sort(key=lambda pair: pair[0])
    return [row for _, row in directions], np.array([kind for kind, _ in directions])


def sets_of(kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which directions each F-test takes, as 0/1 rows, and its share. Empty tests are left out."""
    sets = np.array([[kind in taken for kind in kinds.tolist()] for taken, _ in SETS.values()])
    shares = np.array([share for _, share in SETS.values()])
    used = sets.any(axis=1)
    return sets[used].astype(float), shares[used]
