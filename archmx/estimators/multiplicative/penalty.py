"""The ridge penalty on log g: blocks of coefficients, each with a weight chosen from the data.

A block's ridge is dispersion / (prior variance), as for a Gaussian random effect.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from archmx.engines.fixed import DECAYS
from archmx.engines.newton import scaled_inverse
from archmx.estimators.multiplicative.basis import LINEAR

NO_PRIOR, FIRST_PRIOR, WIDEST_PRIOR = 1e-10, 0.01, 25.0  # variances of a coefficient
CURVED_THRESHOLD = 4.0  # the t^2 that convex and nonlinear terms need beyond a linear one's
FORECAST, KINDS = 3, 4  # a covariate's blocks are its three kinds of term, and its forecast
FORECAST_RIDGE = 0.1  # per row, in the regression that makes a covariate forecast
FORECAST_SCALE = 4.0  # so that FIRST_PRIOR, made for three EWMAs, hardly shrinks it
ITERATIONS = 6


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
        latest: np.ndarray,
        kinds: list[np.ndarray],
        groups: list[tuple[int, ...]],
    ) -> Self:
        """`design`, (K, n), is the leverage term and then the regressors of each of d columns.

        `latest`, (d, n), is each column's linear term, and `kinds` its `Term.kinds`. The dummies
        of one of the `groups` share their blocks.
        """
        identity, starts = np.eye(len(design)), np.cumsum([1, *map(len, kinds)])
        owners = [KINDS * (1 + number) for number, group in enumerate(groups) for _ in group]
        mixing = identity
        # Unless every level has coefficients of its own, the ridge shrinks toward the reference
        # level, and the fit depends on the levels' names. Its dummy is 1 less the sum of the rest.
        for group in (list(group) for group in groups if len(group) > 1):
            weights = -1 / np.ptp(latest[group], axis=1)
            weights /= np.std(weights @ latest[group])
            rows = [weights @ identity[starts[group] + i] for i in range(len(DECAYS))]
            mixing = np.column_stack([mixing, *rows])
            latest = np.vstack([latest, weights @ latest[group]])
            kinds, owners = [*kinds, kinds[group[0]]], [*owners, owners[group[0]]]

        labels = np.concatenate([[LINEAR], *map(np.add, owners, kinds)])
        linear = mixing[:, labels % KINDS == LINEAR]
        past = linear.T @ design[:, :-1] - (linear.T @ design.mean(axis=1))[:, None]
        products = past @ past.T + FORECAST_RIDGE * past.shape[1] * np.eye(len(past))
        forecasts = FORECAST_SCALE * linear @ np.linalg.solve(products, past @ latest[:, 1:].T)

        labels = np.append(labels, np.add(owners, FORECAST)).astype(int)
        blocks, of = np.unique(labels, return_inverse=True)
        is_linear = np.isin(blocks % KINDS, (LINEAR, FORECAST))
        # The more covariates there are, the more some will show by chance.
        threshold = max(1.0, np.log(1 + len(groups))) + CURVED_THRESHOLD * ~is_linear
        return cls(np.hstack([mixing, forecasts]), of, threshold, is_linear)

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
            priors = squares / (edf + (self.threshold - 1) * edf.clip(max=3))
            ridge = dispersion / priors.clip(NO_PRIOR, WIDEST_PRIOR)[self.of]
        return ridge
