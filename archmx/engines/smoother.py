"""Nadaraya-Watson smoothing with a Gaussian product kernel, a tile of weights at a time.

Between points a and b that are divided by their bandwidths, the weight is exp(-|a - b|^2 / 2).
"""

from concurrent.futures import ThreadPoolExecutor
from numbers import Real
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from archmx.errors import InputError
from archmx.threads import single_threaded_blas

Bandwidth = float | Literal["silverman", "cv"]

CV_GRID = 2.0 ** (np.arange(-3, 8) / 2)  # the bandwidths that "cv" tries, in units of Silverman's
MIN_BANDWIDTH = 1e-4  # in standard deviations
MAX_ROWS = 100_000
MAX_WEIGHTS = 4e11  # in all the smooths of one call: some minutes of work
TILE = 320  # a tile of weights fits in a core's cache
BLOCK_WEIGHTS = 1_000_000  # that `smooth_at` holds at once
DOUBLE_PRECISION_ROWS = 2_000
SINGLE_PRECISION_RADIUS = 100.0  # beyond it, squared distances lose too many digits
LOWEST_EXPONENT = -60.0  # subnormal weights are very slow, and change nothing


def silverman(n: int, d: int) -> float:
    """Silverman's (1986) rule-of-thumb bandwidth, for n rows of d standardised covariates."""
    return (4 / ((d + 2) * n)) ** (1 / (d + 4))


def check_smoothing(n: int, bandwidth: float | str, fits: int = 1) -> None:
    """Refuse a bandwidth that means nothing, and fits of n rows that would take hours."""
    named = isinstance(bandwidth, str) and bandwidth in ("silverman", "cv")
    number = isinstance(bandwidth, Real) and MIN_BANDWIDTH <= float(bandwidth) < np.inf
    if not (named or number):
        raise InputError(
            "bandwidth must be 'silverman', 'cv' or a positive number of standard deviations "
            f"(at least {MIN_BANDWIDTH}); got {bandwidth!r}."
        )
    smooths = fits
    if bandwidth == "cv":
        smooths *= len(CV_GRID) + 1
    if n > MAX_ROWS or smooths * n**2 > MAX_WEIGHTS:
        raise InputError(
            f"The kernel fit is too large: {smooths} smooths of {n:,} rows, each costing "
            f"n^2 (the limits are {MAX_ROWS:,} rows and {MAX_WEIGHTS:.0e} weights). Use "
            "method='score' to test and estimator='additive' to fit: their cost is linear in n."
        )


def smooth(points: np.ndarray, columns: np.ndarray, leave_one_out: bool = False) -> np.ndarray:
    """W @ columns, (n, c), where W = diag(K 1)^-1 K and K holds the weights between the points.

    `points`, (n, d), are divided by their bandwidths. `leave_one_out` zeroes the diagonal of K.
    Large samples get their weights in single precision, good to about six digits.
    """
    n = len(points)
    points = points - points.mean(axis=0)
    half_norms = (points**2).sum(axis=1) / 2
    squared_radius = 2 * half_norms.max()
    single = n > DOUBLE_PRECISION_ROWS and squared_radius < SINGLE_PRECISION_RADIUS**2
    dtype: type[np.floating] = np.float32 if single else np.float64
    # -|a - b|^2 / 2 = a.b - |a|^2 / 2 - |b|^2 / 2 is a single matrix product.
    left = np.column_stack([points, -half_norms, np.ones(n)]).astype(dtype)
    right = np.vstack([points.T, np.ones(n), -half_norms]).astype(dtype)
    values = np.column_stack([columns, np.ones(n)]).astype(dtype)
    floor = np.full((TILE, TILE), LOWEST_EXPONENT, dtype)
    can_underflow = -2 * squared_radius < LOWEST_EXPONENT  # between points a diameter apart

    def stripe(start: int) -> np.ndarray:
        """What the tiles right of the diagonal, and their mirror images, add to K @ values."""
        rows = slice(start, start + TILE)
        sums = np.zeros((n - start, values.shape[1]))
        for first in range(start, n, TILE):
            others = slice(first, first + TILE)
            weights = left[rows] @ right[:, others]
            if can_underflow:
                np.maximum(weights, floor[: weights.shape[0], : weights.shape[1]], out=weights)
            np.exp(weights, out=weights)
            if first == start:
                np.fill_diagonal(weights, 0 if leave_one_out else 1)
            else:
                sums[first - start : first - start + TILE] = weights.T @ values[rows]
            sums[:TILE] += weights @ values[others]
        return sums

    totals = np.zeros(values.shape)
    starts = range(0, n, TILE)
    with single_threaded_blas() as cores, ThreadPoolExecutor(cores) as pool:
        # Stripes are added in order, so the answer does not depend on the number of cores.
        stripes = pool.map(stripe, starts) if cores > 1 else map(stripe, starts)
        for start, sums in zip(starts, stripes, strict=True):
            totals[start:] += sums
    return totals[:, :-1] / totals[:, -1:]


def smooth_at(
    x: np.ndarray, points: np.ndarray, values: np.ndarray, widths: np.ndarray
) -> np.ndarray:
    """The smooth at x, (r, d), of `values`, (n,), seen at `points`, (n, d), with bandwidths (d,).

    Far from the data it is the nearest point's value.
    """
    points = points / widths
    blocks = np.array_split(x / widths, 1 + len(x) * len(points) // BLOCK_WEIGHTS)
    exponents = (-cdist(block, points, "sqeuclidean") / 2 for block in blocks)
    return np.concatenate([softmax(exponent, axis=1) @ values for exponent in exponents])
