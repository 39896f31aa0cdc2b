"""The three tests behind one call, and `covariate_test`."""

from collections.abc import Container, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd
from tqdm import tqdm

from archmx import paper
from archmx.checks import one_of
from archmx.engines.order import ARCH_1, GJR_GARCH
from archmx.engines.smoother import check_smoothing
from archmx.errors import InputError
from archmx.estimators.common.mean import fit_mean
from archmx.estimators.kernel import kernel_covariates
from archmx.hints import (
    Bandwidth,
    Covariates,
    Delays,
    MeanName,
    MethodName,
    Names,
    OrderLike,
    Returns,
    SmootherName,
)
from archmx.inference.caveats import caveats
from archmx.inference.linear import linear_tests
from archmx.inference.results import CovariateTest, sample_fields
from archmx.inference.score.procedure import ScoreTest, score_tests
from archmx.sample.alignment import Aligned, align
from archmx.sample.rows import Sample, as_order, sample_of
from archmx.wording import warn

PROGRESS_DELAY = 2.0  # seconds before a progress bar appears
SILENT_ABOVE = 0.05  # a larger p-value gets the reasons for which it may mislead


@dataclass(frozen=True)
class Method:
    """A test and its settings. All but the name belong to the ANOVA test."""

    name: MethodName = "score"
    estimator: SmootherName | None = None
    window: int = 7
    bandwidth: Bandwidth = "silverman"
    knots: int | None = None

    def __post_init__(self) -> None:
        one_of("method", self.name, ("score", "anova", "linear"))
        given = (self.estimator, self.window, self.bandwidth, self.knots)
        if self.name != "anova" and given != (None, 7, "silverman", None):
            raise InputError(
                "estimator, window, bandwidth and knots belong to method='anova': leave them out "
                f"with method={self.name!r}."
            )

    @cached_property
    def settings(self) -> dict[str, Any]:
        if self.name != "anova":
            return {"method": self.name}
        estimator = self.estimator or "kernel"
        tuning = paper.tuning_of(estimator, self.bandwidth, self.knots)
        return {"method": self.name, "estimator": estimator, "window": self.window, **tuning}

    def test(
        self, samples: Sequence[Sample], groups: Sequence[Sequence[int]], progress: bool = False
    ) -> np.ndarray:
        """Statistics and p-values, of shape (2, samples, groups), each group given the rest.

        The samples must share their covariates; work that depends on those alone is done once.
        """
        if self.name == "score":
            return score_tests(samples, groups)
        if any(len(group) > 1 for group in groups):
            raise InputError(
                f"method={self.name!r} tests one covariate at a time: a group, or a categorical "
                "with over two levels, needs method='score'."
            )
        columns = [group[0] for group in groups]
        if self.name == "linear":
            return np.stack([linear_tests(sample) for sample in samples], axis=1)[..., columns]
        options = {key: value for key, value in self.settings.items() if key != "method"}
        if self.estimator != "spline":
            check_smoothing(samples[0].nobs, self.bandwidth, fits=len(columns))
        steps = tqdm(columns, "Testing", delay=PROGRESS_DELAY, leave=False, disable=not progress)
        return np.stack([anova_test(samples, column, **options) for column in steps], axis=-1)

    def prepare(self, data: Aligned, order: OrderLike | None, mean: MeanName | None) -> Sample:
        """The sample to test, with its mean taken out."""
        if order is None:
            order = GJR_GARCH if self.name == "score" else ARCH_1
        if mean is None:
            mean = "regression" if self.name == "score" else "constant"
        sample = sample_of(data, as_order(order), mean)
        if not sample.names:
            raise InputError("X has no columns, so there is nothing to test: pass a covariate.")
        if self.name != "score" and mean != "regression":
            _warn_if_mean_moves(sample)
        return less_its_mean(sample)


def anova_test(
    samples: Sequence[Sample], column: int, estimator: str, window: int, **tuning: Any
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's test of one column: a statistic and a p-value for each of the samples."""
    null = samples[0].without(column)
    many = [sample.recursion() for sample in samples]
    others = kernel_covariates(null) if estimator == "kernel" else null.covariates
    residuals = paper.null_residuals(many, others, null.groups.values(), estimator, **tuning)
    return paper.anova_test(residuals, samples[0].covariates[:, column], window)


def less_its_mean(sample: Sample) -> Sample:
    """The residuals, if the sample asks for mean="regression"; else it is centred already."""
    if sample.mean != "regression":
        return sample
    return fit_mean(sample, thorough=True).residuals(sample)


def _warn_if_mean_moves(sample: Sample) -> None:
    columns = {column - 1 for term in fit_mean(sample).terms for column in term.columns}
    if names := [name for name, group in sample.groups.items() if columns & set(group)]:
        warn(
            f"Covariates {names} predict the mean of y, which this test can mistake for an "
            "effect on its variance. Pass mean='regression' to take that out first.",
            key="predictable mean",
        )


def covariate_test(
    y: Returns,
    X: Covariates,
    covariate: Names,
    method: MethodName = "score",
    *,
    lag: int = 1,
    order: OrderLike | None = None,
    mean: MeanName | None = None,
    known: Names | None = None,
    delay: Delays | None = None,
    estimator: SmootherName | None = None,
    window: int = 7,
    bandwidth: Bandwidth = "silverman",
    knots: int | None = None,
) -> CovariateTest:
    """Test whether a covariate helps to predict y's variance, given y's past and the rest of `X`.

    This is Granger's question, as in `select`.

    Parameters
    ----------
    y, X : pandas objects or arrays
        Returns and covariates, as in `select`.
    covariate : name or list of names
        A column of `X`. A list is tested jointly, by the score test only.
    method, lag, order, mean, known, delay, estimator, window, bandwidth, knots
        As in `select`.

    Returns
    -------
    CovariateTest

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> archmx.covariate_test(y, X, "range").pvalue < 0.01
    True
    """
    test = Method(method, estimator, window, bandwidth, knots)
    sample = test.prepare(align(y, X, lag=lag, known=known, delay=delay), order, mean)
    groups = sample.groups
    listed = _as_list(covariate, groups)
    names: list[Hashable] = [cast(Hashable, covariate)] if listed is None else listed
    if not names:
        raise InputError("The list of covariates to test is empty: name at least one.")
    for name in names:
        if name not in groups:
            raise InputError(f"Unknown covariate {name!r}: X has {list(groups)}.")
    columns = sorted(column for name in names for column in groups[name])
    notes = []
    if method == "score":
        score_test = ScoreTest(sample)
        statistic, pvalue = score_test([columns])[:, 0].tolist()
        if pvalue > SILENT_ABOVE:
            notes = caveats(score_test, dict.fromkeys(names, pvalue), each_alone=len(names) == 1)
    else:
        statistic, pvalue = test.test([sample], [columns])[:, 0, 0].tolist()
    tested = names[0] if listed is None else names
    settings = test.settings | sample.settings
    return CovariateTest(tested, statistic, pvalue, settings, **sample_fields(sample, notes))


def _as_list(covariate: Names, known_names: Container[Hashable]) -> list[Hashable] | None:
    """The distinct names in a collection of them, or None for one name, which may be a tuple."""
    if isinstance(covariate, tuple) and covariate in known_names:
        return None
    if isinstance(covariate, list | tuple | set | pd.Index | np.ndarray):
        return list(dict.fromkeys(covariate))
    return None
