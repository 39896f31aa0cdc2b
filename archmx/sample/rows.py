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
from archmx.hints import Covariates, OrderLike, Returns
from archmx.sample.alignment import Aligned, align, varies
from archmx.sample.columns import check_width
from archmx.sample.sources import Levels, Source, encode

MIN_OBSERVATIONS = 50
ROWS_PER_TERM = 5  # on top of those, for each term of the order
MAX_ORDER = 50
MEANS = ("constant", "zero", "regression")  # the last starts from the constant


@dataclass(frozen=True)
class Sample:
    """Aligned data as an estimator sees them: row t holds a return and what enters its variance.

    Returns are (y - centre) / scale, so their mean square is near 1 whatever y's units.
    """

    data: Aligned
    returns: np.ndarray
    presample: np.ndarray  # earlier returns, which serve only as lags
    covariates: np.ndarray  # already lagged, in their own units; a categorical as dummies
    pending: np.ndarray  # the same for the `lag` periods after the sample; see `future_rows`
    sources: tuple[Source, ...]  # one for each column
    order: Order
    mean: str
    centre: float
    scale: float

    @classmethod
    def of(
        cls,
        data: Aligned,
        levels: Levels,
        first: int,
        order: Order,
        mean: str,
        centre: float,
        scale: float,
    ) -> "Sample":
        """The rows of `data` from `first` on, with a dummy for each of the `levels` but one."""
        coded = data.with_levels(levels)
        sources = tuple(column for source in coded.sources for column in source.columns())
        entering = dict(zip(coded.covariates, coded.entering[first:].T, strict=True))
        columns = encode(sources, entering, len(coded.entering) - first)
        scaled = (data.y.to_numpy() - centre) / scale
        returns = scaled[first:]
        return cls(
            data=data,
            returns=returns,
            presample=scaled[:first],
            covariates=columns[: len(returns)],
            pending=columns[len(returns) :],
            sources=sources,
            order=order,
            mean=mean,
            centre=centre,
            scale=scale,
        )

    @property
    def nobs(self) -> int:
        return len(self.returns)

    @property
    def index(self) -> pd.Index:
        return self.data.y.index[len(self.presample) :]

    @property
    def last_day(self) -> Hashable:
        return self.data.y.index[-1]  # type: ignore[no-any-return]

    @property
    def target(self) -> Hashable:
        return self.data.y.name  # type: ignore[no-any-return]

    @property
    def lag(self) -> int:
        return self.data.lag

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
    def levels(self) -> Levels:
        return {source.name: source.levels for source in self.sources}

    @property
    def known(self) -> np.ndarray:
        """For each column, whether it is known in advance, and so is not lagged."""
        return np.array([source.known for source in self.sources], dtype=bool)

    @property
    def timing(self) -> dict[Hashable, str]:
        return self.data.timing

    @property
    def settings(self) -> dict[str, Any]:
        return {"order": self.order, "lag": self.lag, "mean": self.mean}

    def recursion(self, backcast: float | None = None) -> Recursion:
        """The variance recursion on these returns, started by default from their own backcast."""
        returns = np.concatenate([self.presample, self.returns])
        return Recursion(returns, self.order, len(self.presample), backcast)

    def like(self, data: Aligned, first: int) -> "Sample":
        """Other data from row `first` on, with this sample's dummies, centre and scale."""
        return Sample.of(data, self.levels, first, self.order, self.mean, self.centre, self.scale)

    def keep(self, columns: Sequence[int]) -> "Sample":
        """The same rows, with only these covariates."""
        sources = tuple(self.sources[j] for j in columns)
        return replace(
            self,
            data=self.data.keep(dict.fromkeys(source.name for source in sources)),
            covariates=self.covariates[:, list(columns)],
            pending=self.pending[:, list(columns)],
            sources=sources,
        )

    def without(self, column: int) -> "Sample":
        return self.keep([j for j in range(len(self.names)) if j != column])


def prepare(
    y: Returns, X: Covariates | None, *, order: OrderLike, mean: str, **timing: Any
) -> Sample:
    """The sample of a user's data. `timing` goes to `align`."""
    return sample_of(align(y, X, **timing), as_order(order), mean)


def rows_to_fit(order: Order, lag: int) -> int:
    """The shortest series to which a model is fitted."""
    return MIN_OBSERVATIONS + lag + ROWS_PER_TERM * sum(order)


def sample_of(data: Aligned, order: Order, mean: str) -> Sample:
    """The sample of data that are aligned already, such as a backtest's window."""
    one_of("mean", mean, MEANS)
    rows = len(data.y)
    needed = rows_to_fit(order, data.lag)
    if rows < needed:
        raise InputError(
            f"The series is too short: {rows} usable observations, and {order} with "
            f"lag={data.lag} needs at least {needed}. Use a longer period."
        )
    if not varies(data.y.to_numpy()):
        raise InputError("y is constant, so it has no volatility to model. Check the column.")

    levels = {}
    entering = data.entering[data.first_row(order) : rows]
    for source, column in zip(data.sources, entering.T, strict=True):
        if not varies(column):
            raise InputError(f"Covariate {source.name!r} is constant over the sample: drop it.")
        levels[source.name] = source.levels_among(column)
    check_width(sum(max(len(each) - 1, 1) for each in levels.values()))

    sample = _standardised(data, levels, order, mean)
    if len(set(sample.names)) < len(sample.names):
        raise InputError(f"A dummy has the name of another column, in {sample.names}: rename one.")
    return sample


def lag_arrays(y: np.ndarray, X: np.ndarray, *, lag: int, order: Order, mean: str) -> Sample:
    """Build a `Sample` from clean arrays whose row t is the same day."""
    sources = tuple(Source(f"x{j + 1}") for j in range(X.shape[1]))
    entering = np.vstack([np.full((lag, len(sources)), np.nan), X])
    return _standardised(Aligned(pd.Series(y), entering, sources, lag), {}, order, mean)


def _standardised(data: Aligned, levels: Levels, order: Order, mean: str) -> Sample:
    y = data.y.to_numpy()
    centre = 0.0 if mean == "zero" else float(y.mean())
    scale = float(np.sqrt(np.mean((y - centre) ** 2)))
    return Sample.of(data, levels, data.first_row(order), order, mean, centre, scale)


def as_order(order: OrderLike) -> Order:
    terms = tuple(order) if isinstance(order, tuple | list) else (order, 0, 0)
    if len(terms) != 3:
        raise InputError(f"order must be p or (p, o, q), such as 1 or (1, 1, 1); got {order!r}.")
    p, o, q = (whole_number("Each term of order", term, 0) for term in terms)
    if p + o == 0:
        raise InputError(f"order={order!r} has no ARCH term: p or o must be at least 1.")
    if max(p, o, q) > MAX_ORDER:
        raise InputError(f"order={order!r} exceeds {MAX_ORDER} lags: use GARCH, (1, 1, 1).")
    return Order(p, o, q)
