"""How much of a covariate the score test's controls already hold."""

from collections.abc import Sequence

import numpy as np

from archmx.estimators.common.mean import last_returns
from archmx.inference.score.null_fit import RETURNS
from archmx.inference.score.procedure import ScoreTest
from archmx.inference.score.regressors import COLLINEAR

BLOCK = 500  # days at a time, which fit in the cache


class Redundancy:
    """Adjusted R^2 of some rows on others, from their (k, k) Gram matrix over n days.

    `owners` is (2, k), as in `Controls`. Row i of `targets` lists the rows that stand for column i.
    """

    def __init__(self, gram: np.ndarray, owners: np.ndarray, targets: np.ndarray, n: int) -> None:
        norms = np.sqrt(gram.diagonal()).clip(1e-150)
        self.correlation = gram / np.outer(norms, norms) + COLLINEAR * np.eye(len(gram))
        self.precision = np.linalg.inv(self.correlation)
        self.owners = owners
        self.targets = targets
        self.n = n

    @classmethod
    def of_levels(cls, test: ScoreTest) -> "Redundancy":
        """For each column's first two basis functions."""
        controls = test.controls
        has_square = [len(terms.basis) > 1 for terms in test.terms]
        targets = np.column_stack([controls.score_rows, controls.score_rows + has_square])
        return cls(controls.gram, controls.owners, targets, test.sample.nobs)

    @classmethod
    def of_changes(cls, test: ScoreTest) -> "Redundancy":
        """For the daily changes in each column's normal score, and in its value.

        Levels would mislead both ways. Unrelated slow series explain each other's levels, and no
        control holds a price's level, although each change in it is a past return.
        """
        controls = test.controls
        d = len(test.terms)
        values = np.vstack([test.sample.covariates.T, np.cumsum(last_returns(test.sample))])
        gram = np.zeros(2 * [len(controls.rows) + len(values)])
        for start in range(0, test.sample.nobs, BLOCK):
            days = slice(start, start + BLOCK + 1)
            changes = np.diff(np.vstack([controls.rows[:, days], values[:, days]]))
            gram += changes @ changes.T
        owners = np.hstack([controls.owners, np.tile([*range(d), RETURNS], (2, 1))])
        targets = np.column_stack([controls.score_rows, len(controls.rows) + np.arange(d)])
        return cls(gram, owners, targets, test.sample.nobs - 1)

    def given_the_rest(self, group: Sequence[int]) -> np.ndarray:
        """For each column of the group, the most of it that all outside the group explains."""
        own = np.flatnonzero(np.isin(self.owners, group).any(axis=0))
        # By the partitioned inverse, this is the covariance of the own rows given the others.
        left = np.linalg.inv(self.precision[np.ix_(own, own)]).diagonal()
        targets = np.searchsorted(own, self.targets[list(group)])
        return self._adjusted(left[targets], len(self.precision) - len(own))

    def given_the_returns(self, group: Sequence[int]) -> np.ndarray:
        """For each column of the group, the most of it that the returns' past explains."""
        past = np.flatnonzero(self.owners[0] == RETURNS)
        targets = self.targets[list(group)]
        crossed = self.correlation[np.ix_(past, targets.ravel())]
        slopes = np.linalg.solve(self.correlation[np.ix_(past, past)], crossed)
        left = 1 - (crossed * slopes).sum(axis=0)
        return self._adjusted(left.reshape(targets.shape), len(past))

    def _adjusted(self, left: np.ndarray, regressors: int) -> np.ndarray:
        return 1 - left.min(axis=1) * self.n / (self.n - regressors)
