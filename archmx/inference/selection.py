"""Select covariates by testing each one and controlling the false-discovery rate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd
from tqdm import tqdm

from archmx.checks import one_of, probability
from archmx.errors import CollinearityWarning
from archmx.hints import (
    Bandwidth,
    Correction,
    Covariates,
    Delays,
    MeanName,
    MethodName,
    Names,
    OrderLike,
    Returns,
    Search,
    SmootherName,
)
from archmx.inference.caveats import COLLINEAR_R2, caveats
from archmx.inference.methods import PROGRESS_DELAY, Method
from archmx.inference.results import Selection, sample_fields
from archmx.inference.score.procedure import ScoreTest
from archmx.inference.score.regressors import rank_basis
from archmx.paper import adjust
from archmx.sample.alignment import Aligned, align
from archmx.sample.rows import Sample
from archmx.wording import warn


def select(
    y: Returns,
    X: Covariates,
    method: MethodName = "score",
    fdr: float = 0.05,
    correction: Correction = "by",
    *,
    search: Search = "one-pass",
    lag: int = 1,
    order: OrderLike | None = None,
    mean: MeanName | None = None,
    known: Names | None = None,
    delay: Delays | None = None,
    estimator: SmootherName | None = None,
    window: int = 7,
    bandwidth: Bandwidth = "silverman",
    knots: int | None = None,
    progress: bool = True,
) -> Selection:
    """Find the covariates that drive the volatility of `y`.

    The question is Granger's: does a covariate's past say anything about y's variance that the
    past of y and of the other covariates does not? The p-values are corrected for their number.
    No result depends on units, or on the order of the columns.

    Parameters
    ----------
    y, X : pandas objects or arrays
        Returns and covariates. pandas objects are aligned by label; arrays must have equal
        lengths, and their covariates are named x1, x2, ... Rows with the same label are the
        same day: archmx lags `X`, you do not. A categorical column is tested as one covariate.
    method : {"score", "anova", "linear"}
        The robust score test, which needs no tuning; the test of Zambom and Wang; or the
        t-test in Francq and Thieu's linear model, which sees only increasing effects of a
        number. Only the first looks beyond a covariate's latest value.
    fdr : float
        The false-discovery rate to hold; with Bonferroni, the family-wise error rate.
    correction : {"by", "bh", "bonferroni"}
        Benjamini-Yekutieli, valid under any dependence; Benjamini-Hochberg; or Bonferroni.
    search : {"one-pass", "backward"}
        "backward" drops the weakest covariate and tests again until all that remain pass, so
        near-duplicates do not hide each other. No theorem bounds its false-discovery rate, and
        it may keep the wrong twin.
    lag : int
        Rows by which `X` is lagged. With 0 the covariates are same-day: no forecast.
    order : int or (p, o, q), optional
        ARCH(p) or GJR-GARCH. The default is (1, 1, 1) for "score" and 1 for the others.
    mean : {"regression", "constant", "zero"}, optional
        Subtract what the last return and the covariates predict of `y`; subtract its sample
        mean; or take it as it is. The default is "regression" for "score", so that an effect on
        the mean is not mistaken for one on the variance, and "constant" for the others.
    known : list of names, optional
        Covariates known in advance, such as a meeting or a weekday. They are not lagged.
    delay : dict, optional
        By covariate, how long after its period ends a value is published, such as "15D".
    estimator : {"kernel", "spline"}, optional
        The ANOVA test's null fit, "kernel" by default.
    window : int
        The ANOVA test's window: odd, at least 3.
    bandwidth : float, "silverman" or "cv"
        The kernel's width, in standard deviations of each covariate, or a rule for it.
    knots : int, optional
        Interior knots per covariate of the spline fit; by default about n^(1/5).
    progress : bool
        Show a progress bar once a run has lasted two seconds.

    Returns
    -------
    Selection

    Warns
    -----
    CollinearityWarning
        In a one-pass search, when covariates hide each other, or one is nearly a function of the
        others. The score test also says so in the result's notes.
    DataWarning
        When "anova" or "linear" runs on returns whose mean the covariates plainly predict.

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> "range" in archmx.select(y, X).selected
    True
    """
    test = Method(method, estimator, window, bandwidth, knots)
    data = align(y, X, lag=lag, known=known, delay=delay)
    return select_aligned(data, test, fdr, correction, search, order, mean, progress)


def select_aligned(
    data: Aligned,
    test: Method,
    fdr: float = 0.05,
    correction: Correction = "by",
    search: Search = "one-pass",
    order: OrderLike | None = None,
    mean: MeanName | None = None,
    progress: bool = False,
) -> Selection:
    """`select`, on data that are aligned already, such as a backtest's window."""
    return Selector(test, fdr, correction, search, order, mean)(data, progress)


@dataclass
class Selector:
    """A test and a rule of selection, to apply to one data set after another."""

    test: Method
    fdr: float
    correction: Correction
    search: Search
    order: OrderLike | None
    mean: MeanName | None
    _score_test: ScoreTest | None = None  # the last one, whose covariates the next may share

    def __post_init__(self) -> None:
        self.fdr = probability("fdr", self.fdr)
        one_of("correction", self.correction, get_args(Correction))
        one_of("search", self.search, get_args(Search))

    def __call__(self, data: Aligned, progress: bool = False) -> Selection:
        sample = self.test.prepare(data, self.order, self.mean)
        groups = list(sample.groups.values())
        if self.test.name == "score":
            self._score_test = ScoreTest(sample, like=self._score_test)

        if self.search == "backward":
            results = _backward_search(sample, self.test, self.fdr, self.correction, progress)
        elif self._score_test:
            results = _with_adjusted(self._score_test(groups), self.correction, len(groups))
        else:
            tests = self.test.test([sample], groups, progress)[:, 0]
            results = _with_adjusted(tests, self.correction, len(groups))
            _warn_if_collinear(sample)
        table = pd.DataFrame(
            results,
            index=pd.Index(list(sample.groups), name="covariate", tupleize_cols=False),
            columns=["statistic", "pvalue", "adjusted_pvalue"],
        )
        table["selected"] = table["adjusted_pvalue"] <= self.fdr

        notes = []
        if self._score_test:
            rows = zip(sample.groups, table["pvalue"], table["selected"], strict=True)
            unselected = {name: pvalue for name, pvalue, selected in rows if not selected}
            notes = caveats(self._score_test, unselected, each_alone=self.search == "one-pass")
        rule = {"fdr": self.fdr, "correction": self.correction, "search": self.search}
        settings = self.test.settings | rule | sample.settings
        return Selection(table, settings, **sample_fields(sample, notes))


def _with_adjusted(tests: np.ndarray, correction: Correction, family: int) -> np.ndarray:
    """Statistics, p-values, and p-values adjusted for a family of this size, (groups, 3).

    `tests` is (2, groups). The rest of the family counts with a p-value of 1.
    """
    statistics, pvalues = tests
    rest = np.ones(family - len(pvalues))
    adjusted = adjust(np.concatenate([pvalues, rest]), correction)[: len(pvalues)]
    return np.column_stack([statistics, pvalues, adjusted])


def _backward_search(
    sample: Sample, test: Method, fdr: float, correction: Correction, progress: bool
) -> np.ndarray:
    """Backward elimination, with the result of `_with_adjusted`.

    Dropped covariates stay in the family with a p-value of 1: they were searched too.
    """
    names, groups = zip(*sample.groups.items(), strict=True)
    family = len(names)
    # Exact ties fall to the name, not to the order of the columns.
    remaining = sorted(range(family), key=lambda j: str(names[j]), reverse=True)
    results = np.empty((family, 3))
    for _ in tqdm(range(family), "Search", delay=PROGRESS_DELAY, leave=False, disable=not progress):
        kept = sample.keep([column for j in remaining for column in groups[j]])
        tests = test.test([kept], list(kept.groups.values()))[:, 0]
        results[remaining] = _with_adjusted(tests, correction, family)
        statistics, _, adjusted = results[remaining].T
        if (adjusted <= fdr).all():
            break
        del remaining[np.argmin(statistics.round(8))]
    return results


def _warn_if_collinear(sample: Sample) -> None:
    """For the tests that see only the latest values. The score test has `caveats`."""
    names, groups = zip(*sample.groups.items(), strict=True)
    if len(names) < 2:
        return
    scores = np.array([rank_basis(x, 1)[0] for x in sample.covariates.T]).T
    explained = np.maximum(*(_explained_by_others(x, groups) for x in (sample.covariates, scores)))
    if collinear := [name for name, r2 in zip(names, explained, strict=True) if r2 > COLLINEAR_R2]:
        warn(
            f"Covariates {collinear} are nearly collinear: the others explain up to "
            f"{explained.max():.1%} of their variance. Each is tested given the rest, so they can "
            "hide each other. Use search='backward', or test them as a group with covariate_test.",
            CollinearityWarning,
            key="collinear",
        )


def _explained_by_others(covariates: np.ndarray, groups: Sequence[Sequence[int]]) -> np.ndarray:
    """Each group's R^2 on the other columns of `covariates`, (n, d), from its variance inflation
    factor. For a categorical it is the largest of any contrast.
    """
    correlation = np.corrcoef(covariates, rowvar=False)
    precision = np.linalg.inv(correlation + 1e-9 * np.eye(len(correlation)))
    blocks = (np.ix_(group, group) for group in groups)
    inflations = [np.linalg.eigvals(precision[at] @ correlation[at]).real.max() for at in blocks]
    return 1 - 1 / np.array(inflations)
