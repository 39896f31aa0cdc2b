"""A robust score (Lagrange multiplier) test of Granger causality in the conditional scale.

Does a covariate's past add to the past of the returns and of the other covariates? The null is
delta = 0 in

    log sigma_t^2 = log h_t + b . w_t + delta . g_t / sqrt(h_t),

where h is a GARCH variance, w are the controls, and the directions g are basis functions of the
covariate and their distributed lags. As in Wooldridge (1990), the null model's score is regressed
on w and g. Sets of directions are F-tested, and their p-values combined.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from archmx.errors import InputError
from archmx.inference.score.directions import auxiliary_controls, basis_size, directions_of
from archmx.inference.score.null_fit import Controls, NullRegression, fit_each, null_scores
from archmx.inference.score.regression import AUXILIARY, ScoreRegression
from archmx.inference.score.regressors import MIN_ROWS, CovariateTerms, garch, own_past
from archmx.sample.rows import Sample
from archmx.threads import single_threaded_blas

TOLERANCE = 0.1  # see `variance_inflation`
# A sample must have more rows than the regression has regressors, with some to spare.
MIN_ROWS_PER_COVARIATE = 8
MIN_ROWS_PER_TESTED = 6

Groups = Sequence[Sequence[int]]  # each lists the columns that one test takes together


def score_tests(samples: Sequence[Sample], groups: Groups) -> np.ndarray:
    """Statistics and p-values, of shape (2, samples, groups)."""
    test = None
    results = []
    for sample in samples:
        test = ScoreTest(sample, like=test)
        results.append(test(groups))
    return np.stack(results, axis=1)


class ScoreTest:
    """The regressors of one sample, with which any groups of its covariates can be tested.

    If `like` has the same covariates, their terms are not computed again.
    """

    @single_threaded_blas()  # the products are too thin to gain from threads
    def __init__(self, sample: Sample, like: "ScoreTest | None" = None) -> None:
        self.sample = sample
        self._check_length(1)
        self.terms: list[CovariateTerms]
        if like and _same_covariates(sample, like.sample):
            self.terms = like.terms
        else:
            d = len(sample.names)
            has_garch = sample.order.q > 0
            self.terms = [CovariateTerms.of(x, d, has_garch) for x in sample.covariates.T]
        variance, derivatives = garch(sample)
        self.z2 = sample.returns**2 / variance
        self.controls = Controls([*derivatives, *own_past(sample)], self.terms, self.z2)
        self.weight = direction_weight(variance)
        self.inflation = variance_inflation(self.controls)

    def rows_needed(self, tested: int) -> int:
        """The shortest sample in which so many columns can be tested together."""
        d = len(self.sample.names)
        return MIN_ROWS + MIN_ROWS_PER_COVARIATE * d + MIN_ROWS_PER_TESTED * tested

    def _check_length(self, tested: int) -> None:
        n, d = self.sample.covariates.shape
        if n < self.rows_needed(tested):
            raise InputError(
                f"The series is too short for {d} covariates: {n} observations, and the score test "
                f"needs {self.rows_needed(tested)}. Use a longer period or fewer covariates."
            )

    @single_threaded_blas()
    def __call__(self, groups: Groups, ignoring: Sequence[int] = ()) -> np.ndarray:
        """Each group's statistic and p-value, (2, groups), given the other columns not ignored."""
        self._check_length(max(map(len, groups)))
        nulls = [self.controls.without([*group, *ignoring]) for group in groups]
        scores = null_scores(nulls, self.z2)
        predictions = self._predictions(groups, nulls)
        tests = zip(groups, nulls, scores, predictions, strict=True)
        pvalues = np.array([self._pvalue(*test, ignoring) for test in tests])
        return np.stack([-ndtri(pvalues), pvalues])

    def _predictions(self, groups: Groups, nulls: Sequence[NullRegression]) -> list[np.ndarray]:
        """For each group, its covariates' first two basis functions as its null predicts them."""
        # A dummy has only one, which is then taken twice.
        targets = [self.terms[j].basis[:2][end] for j in np.concatenate(groups) for end in (0, -1)]
        counts = [2 * len(group) for group in groups]
        repeated = [null for null, count in zip(nulls, counts, strict=True) for _ in range(count)]
        predicted = fit_each(repeated, np.array(targets))
        return np.split(predicted, np.cumsum(counts)[:-1])

    def _pvalue(
        self,
        group: Sequence[int],
        null: NullRegression,
        score: np.ndarray,
        predicted: np.ndarray,
        ignoring: Sequence[int],
    ) -> float:
        tested = [self.terms[j] for j in group]
        others = np.delete(self.controls.scores, [*group, *ignoring], axis=0)
        auxiliary = auxiliary_controls(predicted, basis_size(len(score), len(group)))
        directions, kinds = directions_of(tested, others, auxiliary)

        rows = np.vstack([auxiliary, *directions, score])
        rows[:-1] *= self.weight
        kinds = np.concatenate([np.full(len(auxiliary), AUXILIARY), kinds])
        # An EWMA is slow too. In a short sample one is a little liberal, and a group's add up.
        several_averages = sum(each.has_past for each in tested) > 1
        persistent = several_averages or any(each.persistent for each in tested)
        inflation = self.inflation[list(group)].max()
        return ScoreRegression(null, rows, kinds).pvalue(persistent, inflation)


def _same_covariates(first: Sample, second: Sample) -> bool:
    return first.order == second.order and np.array_equal(first.covariates, second.covariates)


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
    on_own_past = controls.without(range(d)).root @ controls.gram[:, controls.score_rows]
    r2 = (on_own_past**2).sum(axis=0) / n
    return 1 + TOLERANCE * r2 / (1 - r2).clip(1e-9)
