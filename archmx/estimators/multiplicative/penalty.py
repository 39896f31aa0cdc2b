"""The ridge penalty on log g: blocks of coefficients, each with a weight chosen from the data.

A block's ridge is dispersion / (prior variance), as for a Gaussian random effect.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from archmx.engines.newton import scaled_inverse
from archmx.estimators.multiplicative.basis import LINEAR

# Prior variances of a coefficient: for a block that is left out, at the start, and at most.
NO_PRIOR = 1e-10
FIRST_PRIOR = 0.01
WIDEST_PRIOR = 25.0
CURVED_THRESHOLD = 4.0  # the t^2 that convex and nonlinear terms need beyond a linear one's
THRESHOLD_EDF = 3  # the most degrees of freedom of a block that its threshold is charged for
FORECAST = 3  # a covariate's fourth kind of block, after LINEAR, CONVEX and NONLINEAR
FORECAST_RIDGE = 0.1  # per row, in the regression that makes a covariate forecast
FORECAST_SCALE = 4.0  # so that FIRST_PRIOR, made for three EWMAs, hardly shrinks it
ITERATIONS = 6


class _Free(NamedTuple):
    """The k free coefficients that one column of the covariates has, or the leverage term."""

    mixing: np.ndarray  # (K, k): what each adds to the coefficients of log g
    kinds: np.ndarray  # (k,): LINEAR, CONVEX, NONLINEAR or FORECAST
    covariate: int  # counted from 1; the leverage term is 0
    latest: np.ndarray  # (n,): the column's linear term


@dataclass(frozen=True)
class Blocks:
    """The K coefficients of log g are `mixing @ free`, and the ridges act on `free`.

    `free` has an entry for each coefficient, for those of each categorical's reference level, and
    then for each covariate forecast: the regression of a covariate's next value on the leverage
    term and all the linear terms. A squared return is a noisy proxy of the variance, and a range
    or a realized variance a precise one. So the covariate sets how the past is weighed, and the
    returns set only one slope.
    """

    mixing: np.ndarray  # (K, len(free))
    of: np.ndarray  # the block of each entry of `free`
    threshold: np.ndarray  # a block vanishes unless its squared t-statistics average more
    is_linear: np.ndarray  # for each block

    @classmethod
    def build(
        cls,
        design: np.ndarray,
        latest: list[np.ndarray],
        kinds: list[np.ndarray],
        groups: list[tuple[int, ...]],
    ) -> Self:
        """`design`, (K, n), is the leverage term and then the regressors of each of d columns.

        `latest` has each column's linear term, (n,), and `kinds` its `CovariateTerm.kinds`. The
        dummies of one of the `groups` share their blocks.
        """
        ends = np.cumsum([1, *map(len, kinds)])
        leverage_mixing, *mixings, _ = np.hsplit(np.eye(len(design)), ends)
        columns = [
            _Free(mixings[j], kinds[j], covariate, latest[j])
            for covariate, group in enumerate(groups, start=1)
            for j in group
        ]
        categoricals = [[columns[j] for j in group] for group in groups if len(group) > 1]
        columns += map(_reference_level, categoricals)
        leverage = _Free(leverage_mixing, np.array([LINEAR]), 0, design[0])
        parts = [leverage, *columns, *_forecasts(design, leverage, columns)]

        # A block is the coefficients of one covariate and one kind.
        labels = [(part.covariate, kind) for part in parts for kind in part.kinds]
        blocks = sorted(set(labels))
        of = np.array([blocks.index(label) for label in labels])
        is_linear = np.array([kind in (LINEAR, FORECAST) for _, kind in blocks])
        # The more covariates there are, the more some will show by chance.
        least = max(1.0, np.log(1 + len(groups)))
        threshold = np.where(is_linear, least, least + CURVED_THRESHOLD)
        return cls(np.hstack([part.mixing for part in parts]), of, threshold, is_linear)

    def first_ridge(self) -> np.ndarray:
        """For each entry of `free`: mild on the linear blocks, and prohibitive on the others."""
        return 2 / np.where(self.is_linear, FIRST_PRIOR, NO_PRIOR)[self.of]

    def best_ridge(
        self, information: np.ndarray, response: np.ndarray, dispersion: float
    ) -> np.ndarray:
        """The Fellner-Schall iteration, for the estimate (information + ridge)^-1 response:

            a block's prior variance = its sum of squared coefficients / (threshold * its edf),

        where edf is its effective degrees of freedom. With a threshold of 1 this maximises the
        marginal likelihood (Wood and Fasiolo, 2017). The arrays run over `free`.
        """
        ridge = np.full(len(self.of), dispersion / FIRST_PRIOR)
        for _ in range(ITERATIONS):
            inverse = scaled_inverse(information + np.diag(ridge))
            edf = np.bincount(self.of, 1 - ridge * inverse.diagonal()).clip(1e-9)
            squares = np.bincount(self.of, (inverse @ response) ** 2)
            # Once a block with many levels is in, the threshold must not go on shrinking them all.
            priors = squares / (edf + (self.threshold - 1) * edf.clip(max=THRESHOLD_EDF))
            ridge = dispersion / priors.clip(NO_PRIOR, WIDEST_PRIOR)[self.of]
        return ridge


def _reference_level(dummies: list[_Free]) -> _Free:
    """Coefficients for the level of a categorical that has no dummy: it is 1 less their sum.

    Without them the ridge shrinks toward that level, and the fit depends on the levels' names.
    """
    latest = np.array([dummy.latest for dummy in dummies])
    weights = -1 / np.ptp(latest, axis=1)
    weights /= np.std(weights @ latest)
    mixing = np.tensordot(weights, [dummy.mixing for dummy in dummies], axes=1)
    return dummies[0]._replace(mixing=mixing, latest=weights @ latest)


def _forecasts(design: np.ndarray, leverage: _Free, columns: list[_Free]) -> list[_Free]:
    """For each column, the ridge regression of its next linear term on all the linear blocks."""
    linear = np.hstack([part.mixing[:, part.kinds == LINEAR] for part in (leverage, *columns)])
    past = linear.T @ design[:, :-1] - (linear.T @ design.mean(axis=1))[:, None]
    products = past @ past.T + FORECAST_RIDGE * past.shape[1] * np.eye(len(past))
    forecasts = []
    for column in columns:
        slopes = np.linalg.solve(products, past @ column.latest[1:])
        mixing = FORECAST_SCALE * linear @ slopes
        forecasts.append(column._replace(mixing=mixing[:, None], kinds=np.array([FORECAST])))
    return forecasts
