"""The score test's null model: log sigma_t^2 = log h_t + b . w_t.

h is the GARCH variance, and the controls w leave out the tested covariates. b is fitted by
Student's t likelihood. Regressors are rows of length n.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.linalg.blas import dgemm

from archmx.inference.score.ftests import spectrum
from archmx.inference.score.regressors import COLLINEAR, CovariateTerms, whitener

NU = 8.0  # Student's degrees of freedom: the score loses little on normal shocks, or on t(4) ones
SCORING_STEPS = 2
MAX_STEP = 2.0  # the most that a step's fitted score may be
RETURNS = -1  # the owner of the constant and of the returns' past
MAX_PRODUCTS = 45  # every pair of ten covariates
ROWS_PER_PRODUCT = 20


def bounded_score(z2: np.ndarray) -> np.ndarray:
    """psi = (NU + 1) z^2 / (NU + z^2) - 1: twice the score for log sigma^2 under Student's t."""
    return (NU + 1) * z2 / (NU + z2) - 1


class Controls:
    """A constant, the returns' past, and each covariate's controls and products with others.

    Every null regression uses some of these rows, so one Gram matrix serves them all.
    `rows` is (k, n). `owners` is (2, k): the covariates that each row is made of, or RETURNS.
    """

    def __init__(
        self, past: Sequence[np.ndarray], terms: Sequence[CovariateTerms], z2: np.ndarray
    ) -> None:
        self.scores = np.array([each.basis[0] for each in terms])
        first, second = strongest_pairs(self.scores, z2)
        counts = [1 + len(past), *(each.control_count for each in terms)]
        owner = np.repeat([RETURNS, *range(len(terms))], counts)
        # Where each covariate's own controls start: with its normal score, and then its square.
        self.score_rows = np.cumsum(counts)[:-1]
        self.owners = np.array([np.concatenate([owner, first]), np.concatenate([owner, second])])

        # Made one at a time, since a second copy of them all would be slow to allocate.
        rows = chain(
            [np.ones(len(z2))],
            (row - row.mean() for row in past),
            *(each.controls() for each in terms),
            (self.scores[i] * self.scores[j] for i, j in zip(first, second, strict=True)),
        )
        self.rows: np.ndarray = np.fromiter(
            rows, np.dtype((np.float64, len(z2))), self.owners.shape[1]
        )
        self.gram = self.rows @ self.rows.T
        self.floors = COLLINEAR * self.gram.diagonal() + 1e-12 * self.gram[0, 0]

    def without(self, group: Sequence[int]) -> "NullRegression":
        """The regression on the rows in which no covariate of the group has a part."""
        involved = (self.owners[..., None] == group).any(axis=(0, 2))
        root, _ = whitener(self.gram, np.where(involved, np.inf, self.floors))
        return NullRegression(self, root, np.flatnonzero(involved))

    @cached_property
    def spectra(self) -> np.ndarray:
        return spectrum(self.rows)

    @cached_property
    def spectral_hat_values(self) -> np.ndarray:
        """The diagonal of the hat matrix of all the rows, in the cosine basis: (n,)."""
        basis = self.without([]).root @ self.spectra
        return np.einsum("it,it->t", basis, basis)


@dataclass(frozen=True)
class NullRegression:
    """Least squares on some of the controls: `root @ controls.rows` is their orthonormal basis."""

    controls: Controls
    root: np.ndarray
    left_out: np.ndarray  # the rows that it does not use

    def coordinates(self, responses: np.ndarray) -> np.ndarray:
        """The projections of (m, n) responses on the orthonormal basis: (m, its size)."""
        return responses @ self.controls.rows.T @ self.root.T

    def subtract(self, coordinates: np.ndarray, responses: np.ndarray) -> np.ndarray:
        """The responses less these combinations of the basis, in place to save a large array."""
        slopes = coordinates @ self.root
        rows = self.controls.rows
        return dgemm(-1.0, rows.T, slopes.T, beta=1.0, c=responses.T, overwrite_c=True).T

    def spectral_hat_values(self) -> np.ndarray:
        """Those of all the controls, less what the rows left out add to this regression's."""
        controls = self.controls
        explained = controls.gram[self.left_out] @ self.root.T
        gram = controls.gram[np.ix_(self.left_out, self.left_out)] - explained @ explained.T
        root, _ = whitener(gram, controls.floors[self.left_out])
        cleared = controls.spectra[self.left_out] - explained @ self.root @ controls.spectra
        return controls.spectral_hat_values - ((root @ cleared) ** 2).sum(axis=0)


def fit_each(nulls: Sequence[NullRegression], responses: np.ndarray) -> np.ndarray:
    """The fitted values of (m, n) responses, each by its own null, in two passes over the rows."""
    rows = nulls[0].controls.rows
    crossed = zip(nulls, responses @ rows.T, strict=True)
    slopes = np.array([null.root @ cross @ null.root for null, cross in crossed])
    return slopes @ rows


def null_scores(nulls: Sequence[NullRegression], z2: np.ndarray) -> np.ndarray:
    """Fit b under each null by Fisher scoring, from z2 = e^2 / h; return psi, as (nulls, n).

    Two steps are enough, since the test regresses the score on the same controls once more.
    """
    z2 = np.tile(z2, (len(nulls), 1))
    information = NU / (NU + 3)
    for _ in range(SCORING_STEPS):
        fitted = fit_each(nulls, bounded_score(z2)).clip(-MAX_STEP, MAX_STEP)
        z2 *= np.exp(fitted / -information)
    return bounded_score(z2)


def strongest_pairs(scores: np.ndarray, z2: np.ndarray) -> list[np.ndarray]:
    """The pairs of covariates whose products say most about the variance, as many as fit."""
    pairs = np.tril_indices(len(scores), -1)
    count = min(MAX_PRODUCTS, len(z2) // ROWS_PER_PRODUCT)
    if len(pairs[0]) <= count:
        return list(pairs)
    pilot = bounded_score(z2)
    strength = np.abs((scores * (pilot - pilot.mean())) @ scores.T)[pairs]
    strongest = np.argsort(-strength)[:count]
    return [side[strongest] for side in pairs]
