"""The ANOVA test under every specification at once: the engine of specifications.py.

All specifications share the main study's covariates and shocks, so the one as printed gives the
main study's own p-values.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.special import ndtr

from archmx.paper import anova_statistic, covariate_order, kernel_fits, rice_variance
from archmx.sample.rows import Sample
from archmx.studies.replication import SHOCK_VARIANCES, Cell, Draws
from archmx.studies.specifications import DESIGN_KEYS, FACTORS, FactorLevels, published_counts

SCALES = {  # the variance of each distribution of the shocks
    "main": SHOCK_VARIANCES,
    "unit": {"normal": 1.0, "t": 1.0, "laplace": 1.0},
    "raw": {"normal": 1.0, "t": 7 / 5, "laplace": 0.5},
}
# The screen runs every specification on the odd models. The later runs have fresh seeds.
REPLICATIONS = {
    "screen": range(32),
    "winners": range(32, 232),
    "tie": range(32, 232),
    "rivals": range(32, 57),
    "testing": range(32, 82),
    "linear": range(32, 82),
}
# With no ARCH term the shocks' scale is only a change of units, so one level stands for all.
SPECIFICATIONS = [
    specification
    for specification in map(FactorLevels._make, product(*FACTORS.values()))
    if specification.arch_term != "none" or specification.scale == "main"
]


def batches(odd_only: bool = False) -> list[list[Cell]]:
    """The designs that the paper prints, in groups that share their covariates."""
    designs = published_counts().drop_duplicates(DESIGN_KEYS)
    designs = designs[designs["model"] % 2 == 1] if odd_only else designs
    return [
        [Cell("selection", c=0.0, method="anova", **key) for key in batch.to_dict("records")]
        for _, batch in designs[DESIGN_KEYS].groupby(["d", "n", "rho"])
    ]


def window_size(rule: str, n: int, d: int) -> int:
    """A fixed number; the largest odd one up to n^(1/5); or the odd one nearest n^(1/d)."""
    if rule.isdigit():
        return int(rule)
    half = (n ** (1 / 5) - 1) // 2 if rule == "n^(1/5)" else n ** (1 / d) // 2
    return max(3, 2 * int(half) + 1)


def null_variance(v: np.ndarray, k: int, estimate: str) -> np.ndarray:
    """The variance of sqrt(n / k) T_n, for residuals v (..., n) sorted by the tested covariate.

    "rice" is the paper's. "local" is that of Zambom's R package NonpModelCheck: it lets the
    residuals' variance move with the covariate, and keeps the constant of a finite window.
    """
    if estimate == "rice":
        return 4 / 3 * rice_variance(v) ** 2
    steps = np.diff(v) ** 2
    tau_squared = (steps[..., :-2] * steps[..., 2:]).mean(axis=-1) / 4
    return 2 * (2 * k - 1) / (3 * (k - 1)) * tau_squared


def pvalues(wanted: Sequence[FactorLevels], cells: Sequence[Cell], replication: int) -> np.ndarray:
    """The ANOVA test's p-values in one batch, of shape (wanted, cells, covariates tested)."""
    n, d, draws = cells[0].n, cells[0].d, Draws(cells[0], replication)
    result = np.empty((len(wanted), len(cells), len(draws.tested)))
    for bandwidth in {specification.bandwidth for specification in wanted}:
        group = {i: each for i, each in enumerate(wanted) if each.bandwidth == bandwidth}
        processes = {
            i: [(cell, each.arch_term, SCALES[each.scale][cell.shocks]) for cell in cells]
            for i, each in group.items()
        }
        distinct = sorted(set().union(*processes.values()))
        row_of = {process: row for row, process in enumerate(distinct)}
        samples = [draws.sample(*process) for process in distinct]
        rules = {i: (window_size(each.window, n, d), each.variance) for i, each in group.items()}
        for j, column in enumerate(draws.tested):
            v = _sorted_residuals(samples, column, bandwidth)
            T = {k: anova_statistic(v, k) for k in {k for k, _ in rules.values()}}
            tests = {
                (k, estimate): ndtr(-np.sqrt(n / k) * T[k] / np.sqrt(null_variance(v, k, estimate)))
                for k, estimate in set(rules.values())
            }
            for i in group:
                result[i, :, j] = tests[rules[i]][[row_of[process] for process in processes[i]]]
    return result


def _sorted_residuals(samples: Sequence[Sample], column: int, bandwidth: str) -> np.ndarray:
    """The null fits' residuals, (samples, n). A flat kernel fits a constant in the others."""
    x = samples[0].covariates
    others = x[:, :0] if bandwidth == "flat" else np.delete(x, column, axis=1)
    width = float(bandwidth) if bandwidth.isdigit() else "silverman"
    fits = kernel_fits([sample.recursion() for sample in samples], others, width)
    return np.array([fit.residuals for fit in fits])[:, covariate_order(x[:, column])]
