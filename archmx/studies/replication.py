"""One replication of a cell: its seed, its data, and its p-values."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from archmx.engines.order import GJR_GARCH, Order
from archmx.errors import ConvergenceWarning, InputError
from archmx.hints import Correction, MeanName
from archmx.inference.methods import Method, less_its_mean
from archmx.sample.rows import Sample, lag_arrays
from archmx.simulation import draw_shocks
from archmx.studies.designs import DESIGNS, M_FLOOR, TESTED, draw_covariates
from archmx.studies.rivals import (
    lasso_selects,
    linear_ordinary_pvalues,
    linear_pvalues,
    linear_unshifted_pvalues,
)
from archmx.threads import single_threaded_blas
from archmx.wording import Notice, handled

SEED = 260426843  # the paper's arXiv number
BURN_IN = 200
WINDOW = 7
BANDWIDTH = 3.0
LEVEL = 0.05
CORRECTION: Correction = "by"
SHOCK_VARIANCES = {"normal": 1.0, "t": 1.0, "laplace": 0.5}  # the paper's Laplace has scale 0.5
SETTINGS = {
    "seed": SEED,
    "burn_in": BURN_IN,
    "window": WINDOW,
    "bandwidth": BANDWIDTH,
    "level": LEVEL,
    "correction": CORRECTION,
    "mean": "zero",  # of the processes, and what every method but the score test is told
    "m_floor": M_FLOOR,
    "shock_variances": SHOCK_VARIANCES,
}


class Cell(NamedTuple):
    study: str
    d: int
    n: int  # terms in the fit; the first lags come on top
    rho: float
    model: int
    shocks: str
    c: float  # 0 in the selection study, which has no such parameter
    method: str
    variant: str = "main"

    @property
    def batch(self) -> tuple[str, int, int, float]:
        """Cells of one batch share each replication's covariates."""
        return self.study, self.d, self.n, float(self.rho)


class Variant(NamedTuple):
    """A test, and the data-generating process that it is run on."""

    test: Method | Callable[[Sample], np.ndarray]
    arch_term: str = "square"  # as in `StudyModel.returns`
    shock_variances: Mapping[str, float] = SHOCK_VARIANCES


def _lasso(sample: Sample, penalty: str = "cv", positive: bool = False) -> np.ndarray:
    """The Lasso has no p-values: 0 stands for a covariate kept, and 1 for one dropped."""
    return 1.0 - lasso_selects(sample, penalty, positive)


_ANOVA = Method("anova", window=WINDOW, bandwidth=BANDWIDTH)
_UNSCALED_T = {"normal": 1.0, "t": 7 / 5, "laplace": 1.0}
VARIANTS = {
    ("anova", "main"): Variant(_ANOVA),
    ("anova_spline", "main"): Variant(Method("anova", "spline", WINDOW)),
    ("linear", "main"): Variant(linear_pvalues),
    ("lasso", "main"): Variant(_lasso),
    ("score", "main"): Variant(Method("score")),
    # Each alternative changes one thing. Study stores hold these names.
    ("anova", "window 21"): Variant(replace(_ANOVA, window=21)),
    ("anova", "window 101"): Variant(replace(_ANOVA, window=101)),
    ("anova", "bandwidth 1"): Variant(replace(_ANOVA, bandwidth=1.0)),
    ("anova", "Silverman's bandwidth"): Variant(replace(_ANOVA, bandwidth="silverman")),
    ("anova", "unscaled t, unit Laplace"): Variant(_ANOVA, shock_variances=_UNSCALED_T),
    ("anova", "no ARCH feedback"): Variant(_ANOVA, arch_term="none"),
    ("linear", "ordinary errors"): Variant(linear_ordinary_pvalues),
    ("linear", "covariates not shifted"): Variant(linear_unshifted_pvalues),
    ("linear", "no ARCH feedback"): Variant(linear_pvalues, arch_term="none"),
    ("lasso", "AIC penalty"): Variant(partial(_lasso, penalty="aic")),
    ("lasso", "non-negative"): Variant(partial(_lasso, positive=True)),
    ("lasso", "non-negative, no penalty"): Variant(partial(_lasso, penalty="none", positive=True)),
    ("lasso", "no ARCH feedback"): Variant(_lasso, arch_term="none"),
}


def generator(*key: object) -> np.random.Generator:
    """A random stream that depends on the key alone."""
    return np.random.default_rng([SEED, *(zlib.crc32(str(part).encode()) for part in key)])


def draw(cell: Cell, replication: int) -> tuple[np.ndarray, np.ndarray]:
    """The y and X of a replication, as a user would pass them."""
    variant = VARIANTS[cell.method, cell.variant]
    variance = variant.shock_variances[cell.shocks]
    return Draws(cell, replication).data(cell, variant.arch_term, variance)


def order_of(cell: Cell) -> Order:
    """The score test runs with its default; the others are told the true order."""
    true_order = Order(len(DESIGNS[cell.study, cell.d, cell.model].alpha))
    return GJR_GARCH if cell.method == "score" else true_order


def mean_of(cell: Cell) -> MeanName:
    """The score test runs with its default; the others are told that the mean is zero."""
    return "regression" if cell.method == "score" else "zero"


def replicate(cells: Sequence[Cell], replication: int) -> np.ndarray:
    """P-values, a row for each of the cells of one batch. A failed fit gives a row of NaN."""
    if any(cell.batch != cells[0].batch for cell in cells):
        raise InputError("These cells differ in study, d, n or rho: replicate them separately.")
    draws = Draws(cells[0], replication)
    pvalues = np.empty((len(cells), len(draws.tested)))
    for procedure in {(cell.method, cell.variant) for cell in cells}:
        rows = [i for i, cell in enumerate(cells) if (cell.method, cell.variant) == procedure]
        pvalues[rows] = draws.pvalues(VARIANTS[procedure], [cells[i] for i in rows])
    return pvalues


class Draws:
    """One replication of a batch: its covariates, and each process's returns, simulated once."""

    def __init__(self, cell: Cell, replication: int) -> None:
        rng = generator(*cell.batch, replication)
        self.X = draw_covariates(BURN_IN + cell.n, cell.d, cell.rho, rng)
        self.tested = [TESTED[cell.d] - 1] if cell.study == "testing" else list(range(cell.d))
        self.replication = replication
        self._returns: dict[tuple, np.ndarray] = {}

    def data(self, cell: Cell, arch_term: str, variance: float) -> tuple[np.ndarray, np.ndarray]:
        """y, of shape (n + p,), and X, (n + p, d), when the shocks have this variance."""
        # The seed leaves out the method and the variant, so that they all see the same shocks.
        seed = (*cell.batch, cell.model, cell.shocks, float(cell.c), self.replication)
        if (key := (seed, arch_term, variance)) not in self._returns:
            z = np.sqrt(variance) * draw_shocks(cell.shocks, len(self.X), generator(*seed))
            design = DESIGNS[cell.study, cell.d, cell.model]
            self._returns[key] = design.returns(self.X, cell.c, z, arch_term)
        rows = cell.n + order_of(cell).p
        return self._returns[key][-rows:], self.X[-rows:]

    def sample(self, cell: Cell, arch_term: str, variance: float) -> Sample:
        y, X = self.data(cell, arch_term, variance)
        return less_its_mean(lag_arrays(y, X, lag=1, order=order_of(cell), mean=mean_of(cell)))

    def pvalues(self, variant: Variant, cells: Sequence[Cell]) -> np.ndarray:
        """The variant's p-values, of shape (cells, covariates tested)."""
        _, arch_term, variances = variant
        with handled(_raise_if_failed), single_threaded_blas():
            samples = [self.sample(cell, arch_term, variances[cell.shocks]) for cell in cells]
            return _pvalues(variant, samples, self.tested)


def _raise_if_failed(notice: Notice) -> None:
    """A fit that did not converge is a failed replication. No other warning concerns a study."""
    if issubclass(notice.category, ConvergenceWarning):
        raise notice.category(notice.message)


def _pvalues(variant: Variant, samples: Sequence[Sample], columns: list[int]) -> np.ndarray:
    try:
        if isinstance(variant.test, Method):
            return variant.test.test(samples, [[column] for column in columns])[1]
        return np.array([variant.test(sample)[columns] for sample in samples])
    except InputError:  # a mistake in the set-up, which no other sample would escape
        raise
    except (ConvergenceWarning, ValueError, RuntimeError):  # LinAlgError is a ValueError
        if len(samples) == 1:
            return np.full((1, len(columns)), np.nan)
        return np.vstack([_pvalues(variant, [sample], columns) for sample in samples])
