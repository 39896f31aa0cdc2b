"""Robust variances for the F-tests, and the combination of their p-values.

With q orthonormal directions r_i and a response psi, an F-test's statistic is
mean_i (r_i . psi)^2 / s^2. Each function here estimates s^2 for several tests at once: `sets` has
shape (tests, directions), and its 0/1 rows pick the directions of each test.
"""

import numpy as np
from scipy.fft import dct
from scipy.ndimage import uniform_filter1d

BANDWIDTH = 15  # neighbouring frequencies over which the spectrum is taken to be flat
HAT_POWER = 1.5  # between HC2's 1, which is liberal after a break in variance, and HC3's 2
MIN_UNFITTED = 0.05  # 1 - H is kept above this, where a frequency is fitted almost whole
MAX_PVALUE = 0.99  # so that one p-value near 1 cannot cancel the evidence of the others


def hc_variance(directions: np.ndarray, residual: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """White's heteroskedasticity-robust variance, s^2 = mean_i sum_t r_it^2 e_t^2, per test.

    `directions` is (directions, n) and `residual` is (n,). The result is never below the ordinary
    estimate, mean(e^2): a rare dummy's few days are often all quiet.
    """
    local = sets @ (directions**2 @ residual**2) / sets.sum(axis=1)
    return np.maximum(local, np.mean(residual**2))


def hac_variance(
    directions: np.ndarray, residual: np.ndarray, sets: np.ndarray, hat_values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The long-run (HAC) variance per test, and Satterthwaite's degrees of freedom for it.

    It is White's estimate over frequencies f: s^2 = sum_f w_f e_f^2 / (1 - H_f)^1.5, where w is
    the directions' mean periodogram under a Daniell window. `directions` and `residual` are given
    as their `spectrum`. The (n,) hat values H are each frequency's share that the regression fits.
    """
    weights = uniform_filter1d(sets @ directions**2, BANDWIDTH) / sets.sum(axis=1, keepdims=True)
    periodogram = residual**2 / (1 - hat_values).clip(MIN_UNFITTED) ** HAT_POWER
    return weights @ periodogram, 1 / (weights**2).sum(axis=1)


def spectrum(rows: np.ndarray) -> np.ndarray:
    """The orthonormal discrete cosine transform of each row, lowest frequency first."""
    return dct(rows, norm="ortho")


def cauchy_combination(pvalues: np.ndarray, shares: np.ndarray) -> float:
    """Liu and Xie's (2020) combination of dependent p-values: C(sum_i s_i C^-1(p_i)).

    C is the upper tail of the Cauchy distribution, and the shares s are scaled to sum to 1.
    """
    quantiles = 1 / np.tan(np.pi * pvalues.clip(1e-300, MAX_PVALUE))
    statistic = shares @ quantiles / shares.sum()
    return float(np.arctan2(1, statistic) / np.pi)
