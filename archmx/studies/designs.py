"""The paper's data-generating processes (its Tables 1 and 2), with the misprints mended.

In each formula x[i] is covariate i, counted from 1, and c is the strength of the tested one.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from archmx.simulation import simulate

M_FLOOR = 0.01  # Models 7 and 8 go negative on rare draws
COVARIATE_MEAN = 2.5

Columns = Mapping[int, np.ndarray]


class StudyModel(NamedTuple):
    """The ARCH coefficients and the function m of one model."""

    alpha: tuple[float, ...]
    formula: Callable[[Columns, float], np.ndarray]

    def m(self, X: np.ndarray, c: float = 0.0) -> np.ndarray:
        return np.maximum(self.formula(dict(enumerate(X.T, start=1)), c), M_FLOOR)

    def returns(self, X: np.ndarray, c: float, z: np.ndarray, arch_term: str) -> np.ndarray:
        """Returns (n,) from covariates X (n, d) and shocks z (n,).

        The ARCH term holds past returns' "square", as in the model, or their "abs"; or is "none".
        """
        if arch_term == "abs":
            return absolute_arch(self.m(np.vstack([X[0], X[:-1]]), c), self.alpha, z)
        alpha = self.alpha if arch_term == "square" else 0.0
        return simulate(lambda x: self.m(x, c), X, alpha, shocks=z)


def absolute_arch(m: np.ndarray, alpha: Sequence[float], z: np.ndarray) -> np.ndarray:
    """Returns e = sigma z, with sigma2[t] = m[t] + sum_j alpha_j |e[t - j]|; m and z are (n,).

    By fixed-point iteration. Each step makes one more day exact and shrinks the error in the
    others, so few are needed.
    """
    previous = np.zeros_like(m)
    variance = m
    while (np.abs(variance - previous) / m).max() > 1e-10:
        sizes = np.sqrt(variance) * np.abs(z)
        previous = variance
        variance = m + np.convolve(sizes, [0, *alpha])[: len(z)]
    return np.sqrt(variance) * z


def total(x: Columns, *indices: int) -> np.ndarray:
    return np.sum([x[i] for i in indices], axis=0)


def squares(x: Columns, *indices: int) -> np.ndarray:
    """The sum of (x[i] - 2.5)^2."""
    return np.sum([(x[i] - COVARIATE_MEAN) ** 2 for i in indices], axis=0)


def sines(x: Columns, *indices: int) -> np.ndarray:
    """The sum of sin^2(pi x[i] / 2)."""
    return np.sum([np.sin(np.pi * x[i] / 2) ** 2 for i in indices], axis=0)


ALPHAS = {1: (0.3,), 2: (0.3,), 3: (0.3, 0.2), 4: (0.3, 0.2)} | dict.fromkeys((5, 6, 7, 8), (0.4,))

# fmt: off
_FORMULAS: dict[tuple[str, int], dict[tuple[int, ...], Callable[..., np.ndarray]]] = {
    ("testing", 2): {
        (1, 3): lambda x, c: 0.2 + squares(x, 1) / 2 + 2 * c * squares(x, 2),
        (2, 4): lambda x, c: 0.2 + (x[1] + 2 * c * x[2] - 10) ** 2 / 2,
        (5,):   lambda x, c: 0.2 + sines(x, 1) + 10 * c * sines(x, 2),
        (6,):   lambda x, c: 0.2 + 10 * c * np.sin(x[1] / 2 + np.pi * c * x[2] / 2) ** 2,
        (7,):   lambda x, c: 0.2 + x[1] / 4 + c * x[2],
        (8,):   lambda x, c: 0.2 + c * x[1] * x[2],
    },
    ("testing", 5): {
        (1, 3): lambda x, c: 0.2 + squares(x, 1, 2, 4, 5) / 2 + 5 * c * squares(x, 3),
        (2, 4): lambda x, c: 0.2 + (total(x, 1, 2, 4, 5) + 5 * c * x[3] - 25) ** 2 / 2,
        (5,):   lambda x, c: 0.2 + sines(x, 1, 2, 4, 5) + 10 * c * sines(x, 3),
        (6,):   lambda x, c: (0.2 + sines(x, 1) * sines(x, 2)
                              + 10 * c * sines(x, 3) * sines(x, 4) + sines(x, 5)),
        (7,):   lambda x, c: 0.2 + total(x, 1, 2, 4, 5) / 4 + 8 * c * x[3],
        (8,):   lambda x, c: 0.2 + c * x[3] * total(x, 1, 2, 4, 5),
    },
    ("selection", 5): {
        (1, 3): lambda x, c: 2 * squares(x, 1, 3, 4),
        (2, 4): lambda x, c: (2 * total(x, 1, 3, 4) - 15) ** 2 / 2,
        (5,):   lambda x, c: 8 * sines(x, 1, 3, 4),
        (6,):   lambda x, c: 10 * sines(x, 1) * sines(x, 3) + 10 * sines(x, 4),
        (7,):   lambda x, c: 8 * total(x, 1, 3, 4),
        (8,):   lambda x, c: x[3] * (x[1] + x[4]),
    },
    ("selection", 10): {
        (1, 3): lambda x, c: 2 * squares(x, 1, 3, 4, 5, 9),
        (2,):   lambda x, c: (2 * total(x, 1, 3, 4, 5, 9) - 25) ** 2 / 2,
        (4,):   lambda x, c: (2 * total(x, 1, 3, 4, 5, 9) - 15) ** 2 / 2,
        (5,):   lambda x, c: 8 * sines(x, 1, 3, 4, 5, 9),
        (6,):   lambda x, c: 10 * (sines(x, 1) * sines(x, 3) + sines(x, 4) * sines(x, 5)
                                   + sines(x, 9)),
        (7,):   lambda x, c: 8 * total(x, 1, 3, 4, 5, 9),
        (8,):   lambda x, c: (x[1] + x[4]) * x[3] + x[5] * x[9],
    },
}
# fmt: on

DESIGNS = {
    (study, d, model): StudyModel(ALPHAS[model], formula)
    for (study, d), formulas in _FORMULAS.items()
    for models, formula in formulas.items()
    for model in models
}
TESTED = {2: 2, 5: 3}  # testing study: the covariate under test, by d
RELEVANT = {5: (1, 3, 4), 10: (1, 3, 4, 5, 9)}  # selection study, by d


def draw_covariates(n: int, d: int, rho: float, rng: np.random.Generator) -> np.ndarray:
    """Independent rows from N(2.5, Sigma), with Sigma[i, j] = rho^|i - j|."""
    distance = np.abs(np.subtract.outer(np.arange(d), np.arange(d)))
    return COVARIATE_MEAN + rng.standard_normal((n, d)) @ np.linalg.cholesky(rho**distance).T


def relevant_mask(d: int) -> np.ndarray:
    return np.isin(np.arange(1, d + 1), RELEVANT[d])
