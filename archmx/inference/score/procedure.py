"""A robust score (Lagrange multiplier) test of Granger causality in the conditional scale.

Does a covariate's past add to the past of the returns and of the other covariates? The null is
delta = 0 in

    log sigma_t^2 = log h_t + b . w_t + delta . g_t / sqrt(h_t),

where h is a GARCH variance, w are the controls, and the directions g are basis functions of the
covariate and their distributed lags. As in Wooldridge (1990), the null model's score is regressed
on w and g. Sets of directions are F-tested, and their p-values combined.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy.special import fdtrc, ndtri

from archmx.engines.recursion import ewma, lagged
from archmx.errors import InputError
from archmx.inference.score import ftests
from archmx.inference.score.null_fit import Controls, NullRegression, fit_each, null_scores
from archmx.inference.score.regressors import CovariateTerms, garch, own_past, rank_basis, whitener
from archmx.sample.rows import Sample
from archmx.threads import single_threaded_blas

MAX_TESTED_PRODUCTS = 200
UNTESTABLE = 1e-3  # a direction with less of its variance left than this says nothing new
TOLERANCE = 0.1  # see `variance_inflation`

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


def score_tests(samples: Sequence[Sample], groups: Sequence[Sequence[int]]) -> np.ndarray:
    """Statistics and p-values, of shape (2, samples, groups), for samples sharing covariates."""
    n, d = samples[0].covariates.shape
    needed = 40 + 8 * d + 6 * max(map(len, groups))
    if n < needed:
        raise InputError(
            f"The series is too short for {d} covariates: {n} observations, and the score test "
            f"needs {needed}. Use a longer period or fewer covariates."
        )
    with single_threaded_blas():  # the products are too thin to gain from threads
        terms = [CovariateTerms.of(x, d, samples[0].order.q > 0) for x in samples[0].covariates.T]
        pvalues = np.array([_pvalues(sample, terms, groups) for sample in samples])
    return np.stack([-ndtri(pvalues), pvalues])


def _pvalues(
    sample: Sample, terms: Sequence[CovariateTerms], groups: Sequence[Sequence[int]]
) -> list[float]:
    variance, derivatives = garch(sample)
    z2 = sample.returns**2 / variance
    controls = Controls(np.array([*derivatives, *own_past(sample)]), terms, z2)
    weight, inflation = direction_weight(variance), variance_inflation(controls)
    nulls = [controls.without(group) for group in groups]

    # The first two basis functions of each tested covariate, as its null's controls predict them.
    owner = np.repeat(np.arange(len(groups)), [2 * len(group) for group in groups])
    own = [terms[j].basis[:2][end] for j in np.concatenate(groups) for end in (0, -1)]
    predicted = fit_each([nulls[i] for i in owner], np.array(own))

    def pvalue(i: int, score: np.ndarray) -> float:
        group = list(groups[i])
        tested, others = [terms[j] for j in group], np.delete(controls.scores, group, axis=0)
        rows, kinds = _rows(tested, others, predicted[owner == i], score)
        rows[:-1] *= weight
        persistent = any(each.persistent for each in tested)
        return _test(nulls[i], rows, kinds, persistent, inflation[group].max())

    return [pvalue(i, score) for i, score in enumerate(null_scores(nulls, z2))]


def direction_weight(variance: np.ndarray) -> np.ndarray:
    """An effect added to the variance moves its log by 1 / variance, and one that multiplies it
    by a constant. Halfway between, the weight loses little against either."""
    return variance**-0.5


def variance_inflation(controls: Controls) -> np.ndarray:
    """1 + TOLERANCE R^2 / (1 - R^2) per covariate, with R^2 its share that y's own past explains.

    The controls only approximate that past. So of an indicator made from it, such as the RSI, they
    leave a small remainder, which is approximation error and not news. An F-test is blind to the
    remainder's size, and would credit the indicator with any misfit of the null model.
    """
    d, n = controls.scores.shape
    r2 = (controls.without(range(d)).coordinates(controls.scores) ** 2).sum(axis=1) / n
    return 1 + TOLERANCE * r2 / (1 - r2).clip(1e-9)


def auxiliary_controls(predicted: np.ndarray, size: int) -> np.ndarray:
    """A constant, and basis functions of each (n,) row of `predicted`.

    They make the test doubly robust: its bias is the product of the errors in the null model and
    in the covariate's regression on the controls, and they keep the second small.
    """
    bases = (rank_basis(row, min(size // 2, 6)) for row in predicted)
    return np.vstack([np.ones(predicted.shape[1]), *bases])


def residualised(blocks: list[np.ndarray], auxiliary: np.ndarray) -> list[np.ndarray]:
    """Each (m, n) block of rows, less its least-squares fit on the auxiliary controls.

    Lags and products are made of what is left, so that they cannot stand for the lags and products
    of the returns, or of the other covariates.
    """
    root = whitener(auxiliary @ auxiliary.T, UNTESTABLE * auxiliary.shape[1])[0]
    return [rows - rows @ auxiliary.T @ root.T @ root @ auxiliary for rows in blocks]


def _rows(
    tested: Sequence[CovariateTerms], others: np.ndarray, predicted: np.ndarray, score: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The auxiliary controls, the directions and the score, stacked; and each direction's kind.

    `others` has a row of normal scores for each covariate that is not tested.
    """
    n, k = len(score), len(tested)
    size = max(n // (15 * k), 2)
    auxiliary = auxiliary_controls(predicted, size)
    residuals = residualised([each.functions for each in tested], auxiliary)

    directions: list[tuple[int, np.ndarray]] = []
    for each, residual in zip(tested, residuals, strict=True):
        directions += enumerate(each.basis[:size])
        if each.has_past:
            directions += [(LAG, row) for lag in (1, 2) for row in lagged(residual, lag, 0.0)]
            directions += enumerate(ewma(residual, each.decay), EWMA)
    if k * len(others) + k * (k - 1) // 2 <= min(n // 8, MAX_TESTED_PRODUCTS):
        directions += [(PRODUCT, row) for residual in residuals for row in residual[0] * others]
        directions += [(PRODUCT, a[0] * b[0]) for a, b in combinations(residuals, 2)]
    kinds, rows = zip(*sorted(directions, key=lambda pair: pair[0]), strict=True)
    return np.vstack([auxiliary, *rows, score]), np.array(kinds)


def _test(
    null: NullRegression, rows: np.ndarray, kinds: np.ndarray, persistent: bool, inflation: float
) -> float:
    """The combined p-value, from the rows and kinds of `_rows`.

    By the Frisch-Waugh theorem, it works on the rows' Gram matrix net of the controls.
    """
    n, auxiliary = rows.shape[1], len(rows) - len(kinds) - 1
    kinds = np.concatenate([np.full(auxiliary, -1), kinds, [-1]])
    gram, explained = rows @ rows.T, null.coordinates(rows)
    floors = UNTESTABLE * gram.diagonal() + 1e-9 * n
    gram -= explained @ explained.T
    floors[-1] = np.inf  # the score is no regressor
    root, kept = whitener(gram, floors)
    first = np.searchsorted(kept, auxiliary)
    # The EWMAs are tested as they are, and not net of the latest values that they contain.
    alone, averages = whitener(gram, np.where((kinds < 0) | (kinds >= EWMA), floors, np.inf))
    mixes = np.vstack([root[first:], alone[first:]])
    tested = np.where(kinds[kept] < EWMA, kinds[kept], -1)[first:]
    sets, shares = _sets(np.concatenate([tested, kinds[averages[first:]]]))
    if not len(sets):
        return ftests.MAX_PVALUE

    def cleared(mixes: np.ndarray) -> np.ndarray:
        return null.subtract(mixes @ explained, mixes @ rows)

    series = cleared(np.vstack([mixes, np.eye(len(rows))[-1] - root @ gram[:, -1] @ root]))
    dof: float | np.ndarray = n - len(null.root) - len(kept)
    variance = ftests.hc_variance(series[:-1], series[-1], sets) * n / dof
    if persistent:
        spectra = ftests.spectrum(np.vstack([cleared(root[:first]), series]))
        hat_values = null.spectral_hat_values() + (spectra[: len(kept)] ** 2).sum(axis=0)
        long_run, dof = ftests.hac_variance(spectra[first:-1], spectra[-1], sets, hat_values)
        variance = np.maximum(variance, long_run)
    counts = sets.sum(axis=1)
    statistics = sets @ (mixes @ gram[:, -1]) ** 2 / counts / (variance * inflation)
    return ftests.cauchy_combination(fdtrc(counts, dof, statistics), shares)


def _sets(kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which directions each F-test takes, as 0/1 rows, and its share. Empty tests are left out."""
    sets = np.array([[kind in taken for kind in kinds.tolist()] for taken, _ in SETS.values()])
    used = sets.any(axis=1)
    return sets[used].astype(float), np.array([share for _, share in SETS.values()])[used]
