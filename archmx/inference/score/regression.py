"""The score test's regression, and the F-tests of its directions."""

import numpy as np
from scipy.special import fdtrc

from archmx.inference.score import ftests
from archmx.inference.score.directions import EWMA, UNTESTABLE, sets_of
from archmx.inference.score.null_fit import NullRegression
from archmx.inference.score.regressors import whitener

AUXILIARY = -1  # the kind of a regressor that is never tested
CROWDED = 8  # k controls are many for n days if k^2 exceeds this times n


class ScoreRegression:
    """Least squares of the score on a null's controls, the auxiliary controls and the directions.

    `rows` is (m + 1, n): the auxiliary controls, the directions, and last the score. `kinds` is
    (m,). By the Frisch-Waugh theorem, the regression needs only the rows' Gram matrix net of the
    controls. So a series is held as its (m + 1,) *weights* on the rows, and is written out over
    the n days only for the robust variances.
    """

    def __init__(self, null: NullRegression, rows: np.ndarray, kinds: np.ndarray) -> None:
        self.null = null
        self.rows = rows
        self.kinds = kinds
        self.n = rows.shape[1]
        gram = rows @ rows.T
        self.floors = UNTESTABLE * gram.diagonal()[:-1] + 1e-9 * self.n
        self.on_controls = null.coordinates(rows)
        self.gram = gram - self.on_controls @ self.on_controls.T

    def orthonormal(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights and kinds of the wanted regressors, each cleared of those before it."""
        floors = np.where(wanted, self.floors, np.inf)
        weights, kept = whitener(self.gram, np.append(floors, np.inf))
        return weights, self.kinds[kept]

    def covariances(self, weights: np.ndarray) -> np.ndarray:
        """The inner product of each series with the score: its slope, if they are orthonormal."""
        return weights @ self.gram[:, -1]

    def series(self, weights: np.ndarray) -> np.ndarray:
        """Each series over the n days, less its fit on the controls."""
        return self.null.subtract(weights @ self.on_controls, weights @ self.rows)

    def pvalue(self, persistent: bool, inflation: float) -> float:
        """F-test each set of directions with a robust variance, and combine the p-values."""
        regressors, kinds = self.orthonormal(np.ones(len(self.kinds), bool))
        is_direction = kinds != AUXILIARY
        # The EWMAs are tested as they are, and not net of the latest values that they contain.
        averages, average_kinds = self.orthonormal((self.kinds == AUXILIARY) | (self.kinds >= EWMA))
        is_average = average_kinds >= EWMA
        is_recent = is_direction & (kinds < EWMA)
        tested = np.vstack([regressors[is_recent], averages[is_average]])
        sets, shares = sets_of(np.concatenate([kinds[is_recent], average_kinds[is_average]]))
        if not len(sets):
            return ftests.MAX_PVALUE

        score = np.eye(len(self.rows))[-1]
        residual = score - self.covariances(regressors) @ regressors
        series = self.series(np.vstack([tested, residual]))
        dof: float | np.ndarray = self.n - len(self.null.root) - len(regressors)
        variance = ftests.hc_variance(series[:-1], series[-1], sets) * self.n / dof
        # Many controls leave slow swings in the residual, with which any EWMA can line up.
        crowded = len(self.null.root) ** 2 > CROWDED * self.n
        has_average = sets[:, is_recent.sum() :].any(axis=1)
        is_slow = persistent | (crowded & has_average)
        if is_slow.any():
            spectra = ftests.spectrum(series)
            # The hat values need every regressor, and the recent directions' are at hand.
            rest = ftests.spectrum(self.series(regressors[~is_recent]))
            basis = np.vstack([spectra[: is_recent.sum()], rest])
            hat_values = self.null.spectral_hat_values() + (basis**2).sum(axis=0)
            long_run, hac_dof = ftests.hac_variance(spectra[:-1], spectra[-1], sets, hat_values)
            variance = np.where(is_slow, np.maximum(variance, long_run), variance)
            dof = np.where(is_slow, hac_dof, dof)

        counts = sets.sum(axis=1)
        mean_squares = sets @ self.covariances(tested) ** 2 / counts
        statistics = mean_squares / (variance * inflation)
        return ftests.cauchy_combination(fdtrc(counts, dof, statistics), shares)
