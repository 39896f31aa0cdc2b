"""The kernel estimator of `archmx.paper`, as a model that can forecast and be saved."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from archmx.engines.fixed import KERNEL_FLOOR
from archmx.engines.order import ARCH_1
from archmx.engines.smoother import smooth_at
from archmx.errors import InputError
from archmx.estimators.common.archm import ArchM
from archmx.paper import kernel_fits
from archmx.sample.record import Record, floats, numbers
from archmx.sample.rows import Sample


@dataclass(frozen=True, kw_only=True, eq=False)
class Kernel(ArchM):
    """m(x) = max(KERNEL_FLOOR, sum_s W_s(x) values[s]), with Nadaraya-Watson weights W.

    The paper's smooth has no floor, and can be negative.
    """

    default_order = ARCH_1
    interacts = True
    options = ("bandwidth",)
    threaded = True
    lowest_m = KERNEL_FLOOR

    widths: np.ndarray  # the bandwidth of each column of `all_levels`, in its own units
    values: np.ndarray  # the partial residuals e[s]^2 - sum_j alpha_j e[s - j]^2, (n,)

    @classmethod
    def fit(cls, sample: Sample, **options: Any) -> Self:
        series = sample.recursion()
        x = kernel_covariates(sample)
        (fit,) = kernel_fits([series], x, **options)
        return cls(
            sample=sample,
            backcast=series.backcast,
            dynamics=fit.alpha,
            errors=np.full(len(fit.alpha), np.nan),
            size=np.nan,
            tuning=fit.tuning,
            widths=fit.tuning["bandwidth"] * x.std(axis=0, ddof=1),
            values=series.squares - fit.alpha @ series.arch_terms,
        )

    def m(self, covariates: np.ndarray) -> np.ndarray:
        # Models saved in formats 1 and 2 have no column for a categorical's first level.
        used = slice(len(self.widths))
        x = all_levels(covariates, self.sample)[:, used]
        points = all_levels(self.sample.covariates, self.sample)[:, used]
        return np.maximum(smooth_at(x, points, self.values, self.widths), KERNEL_FLOOR)

    def notes(self) -> list[str]:
        notes = super().notes()
        if rows := np.count_nonzero(self.fitted_m <= KERNEL_FLOOR):
            notes.append(f"m was raised to {KERNEL_FLOOR:.0%} of the variance of y on {rows} rows.")
        return notes

    def own_record(self) -> Record:
        return {"widths": numbers(self.widths), "values": numbers(self.values)}

    @classmethod
    def read_own(cls, record: Record) -> dict[str, Any]:
        return {"widths": floats(record["widths"]), "values": floats(record["values"])}


def kernel_covariates(sample: Sample) -> np.ndarray:
    """What the kernel smooths over, if it can fit this sample."""
    if sample.order.o or sample.order.q:
        raise InputError(
            f"The kernel estimator fits ARCH(p) only, not order={tuple(sample.order)}. "
            "Give order=p, or use another estimator or method='score'."
        )
    return all_levels(sample.covariates, sample)


def all_levels(covariates: np.ndarray, sample: Sample) -> np.ndarray:
    """The covariates, (r, d), followed by a dummy for the first level of each categorical.

    Without it the first level is nearer to every other than they are to each other, and the
    smooth depends on what the levels are called.
    """
    groups = [list(group) for group in sample.groups.values() if len(group) > 1]
    firsts = [1 - covariates[:, group].sum(axis=1) for group in groups]
    return np.column_stack([covariates, *firsts])
