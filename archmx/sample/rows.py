"""The one way that data enters a model: validated, aligned, lagged, and free of units."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from archmx.checks import one_of, whole_number
from archmx.engines.order import Order
from archmx.engines.recursion import Recursion
from archmx.errors import InputError
from archmx.sample.alignment import Aligned, align, first_row, varies
from archmx.sample.columns import check_width
from archmx.sample.sources import Source, dummies, encode, timing_notes

MIN_OBSERVATIONS = 50
MAX_ORDER = 50
MEANS = ("constant", "zero", "regression")  # the last starts from the constant


@dataclass(frozen=True)
class Sample:
    """Row t holds a return and the covariates that enter its variance.

    Returns are (y - centre) / scale, so their mean square is near 1 whatever y's units.
    """

    returns: np.ndarray
    presample: np.ndarray  # earlier returns, which serve only as lags
    covariates: np.ndarray  # already lagged, in their own units
    pending: np.ndarray  # the same for the `lag` periods after the sample; see `future_rows`
    sources: tuple[Source, ...]  # one for each column
    index: pd.Index
    order: Order
    lag: int
    mean: str
    centre: float
    scale: float
    target: Hashable = None
    dropped: int = 0
    stale: str = ""  # the warning, if a covariate ended too early

    @property
    def nobs(self) -> int:
        return len(self.returns)

    @property
    def names(self) -> tuple[Hashable, ...]:
        return tuple(source.column_name for source in self.sources)

    @property
    def groups(self) -> dict[Hashable, tuple[int, ...]]:
        """The columns of each of the user's covariates: several for a categorical."""
        groups: dict[Hashable, tuple[int, ...]] = {}
        for column, source in enumerate(self.sources):
            groups[source.name] = (*groups.get(source.name, ()), column)
        return groups

    @property
    def known(self) -> np.ndarray:
        """For each column, whether it is known in advance, and so is not lagged."""
        return np.array([source.known for source in self.sources], dtype=bool)

    @property
    def timing(self) -> dict[Hashable, str]:
        return {source.name: source.phrase(self.lag) for source in self.sources}

    @property
    def notes(self) -> list[str]:
        """Lines for a summary: none if every covariate is simply lagged on y's calendar."""
        return timing_notes(self.sources, self.lag) + [self.stale] * bool(self.stale)

    @property
    def last_day(self) -> Hashable:
        return self.index[-1]

    @property
    def settings(self) -> dict[str, Any]:
        return {"order": self.order, "lag": self.lag, "mean": self.mean}

    def recursion(self, backcast: float | None = None) -> Recursion:
        """The variance recursion on these returns, started by default from their own backcast."""
        returns = np.concatenate([self.presample, self.returns])
        return Recursion(returns, self.order, len(self.presample), backcast)

    def keep(self, columns: Sequence[int]) -> "Sample":
        """The same rows, with only these covariates."""
        return replace(
            self,
            covariates=self.covariates[:, list(columns)],
            pending=self.pending[:, list(columns)],
            sources=tuple(self.sources[j] for j in columns),
        )

    def without(self, column: int) -> "Sample":
        return self.keep([j for j in range(len(self.names)) if j != column])


def prepare(y: Any, X: Any, *, order: Any, mean: str, **timing: Any) -> Sample:
    """The sample of a user's data. `timing` goes to `align`."""
    return sample_of(align(y, X, **timing), as_order(order), mean)


def sample_of(data: Aligned, order: Order, mean: str) -> Sample:
    """The sample of data that are aligned already, such as a backtest's window."""
    one_of("mean", mean, MEANS)
    values, first, rows, lag = data.y.to_numpy(), data.first_row(order), len(data.y), data.lag

    needed = MIN_OBSERVATIONS + lag + 5 * sum(order)
    if rows < needed:
        raise InputError(
            f"The series is too short: {rows} usable observations, and {order} with lag={lag} "
            f"needs at least {needed}. Use a longer period."
        )
    if not varies(values):
        raise InputError("y is constant, so it has no volatility to model. Check the column.")
    sources, entering = [], {}
    for source, column in zip(data.sources, data.entering[first:].T, strict=True):
        if not varies(column[: rows - first]):
            raise InputError(f"Covariate {source.name!r} is constant over the sample: drop it.")
        sources += dummies(source, column[: rows - first])
        entering[source.name] = sources[-1].recode(column, source.levels)
    check_width(len(sources))
    columns = encode(sources, entering, rows - first + lag)
    sample = _scaled(values, columns, first, mean, sources=tuple(sources), order=order, lag=lag)
    if len(set(sample.names)) < len(sources):
        raise InputError(f"A dummy has the name of another column, in {sample.names}: rename one.")
    index, target = data.y.index[first:], data.y.name
    return replace(sample, index=index, target=target, dropped=data.dropped, stale=data.stale)


def lag_arrays(y: np.ndarray, X: np.ndarray, *, lag: int, order: Order, mean: str) -> Sample:
    """Build a `Sample` from clean arrays whose row t is the same day."""
    rows_lagged = lag if X.shape[1] else 0
    first = first_row(rows_lagged, order)
    sources = tuple(Source(f"x{j + 1}") for j in range(X.shape[1]))
    return _scaled(y, X[first - rows_lagged :], first, mean, sources=sources, order=order, lag=lag)


def _scaled(y: np.ndarray, columns: np.ndarray, first: int, mean: str, **fields: Any) -> Sample:
    """The sample of y's rows from `first` on. `columns` starts there, and runs past y's end."""
    centre = 0.0 if mean == "zero" else float(y.mean())
    scale = float(np.sqrt(np.mean((y - centre) ** 2)))
    returns = (y - centre) / scale
    return Sample(
        returns=returns[first:],
        presample=returns[:first],
        covariates=columns[: len(y) - first],
        pending=columns[len(y) - first :],
        index=pd.RangeIndex(first, len(y)),
        mean=mean,
        centre=centre,
        scale=scale,
        **fields,
    )


def as_order(order: Any) -> Order:
    terms = tuple(order) if isinstance(order, tuple | list) else (order, 0, 0)
    if len(terms) != 3:
        raise InputError(f"order must be p or (p, o, q), such as 1 or (1, 1, 1); got {order!r}.")
    p, o, q = (whole_number("Each term of order", term, 0) for term in terms)
    if p + o == 0:
        raise InputError(f"order={order!r} has no ARCH term: p or o must be at least 1.")
    if max(p, o, q) > MAX_ORDER:
        raise InputError(f"order={order!r} exceeds {MAX_ORDER} lags: use GARCH, (1, 1, 1).")
    return Order(p, o, q)
