"""The arguments of `backtest`, checked and completed before any window is fitted."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from math import ceil
from numbers import Number
from typing import Any

import pandas as pd

from archmx.checks import one_of, whole_number
from archmx.errors import InputError
from archmx.estimators.table import named
from archmx.hints import MeanName, OrderLike
from archmx.model.risk import checked_horizon
from archmx.model.specification import Specification

MIN_FORECASTS = 20

Rivals = Iterable[str] | Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True, kw_only=True)
class BacktestRules:
    """Where the models are fitted, and what they forecast. The defaults are the report's."""

    train: Hashable = None
    refit: int | None = None
    scheme: str = "expanding"
    horizon: int = 1
    level: float = 0.01
    adaptive: bool = False
    rivals: Mapping[str, Specification] = field(default_factory=dict)

    def __post_init__(self) -> None:
        one_of("scheme", self.scheme, ("expanding", "rolling"))
        checked_horizon(self.horizon)
        if self.refit is not None:
            whole_number("refit", self.refit, 1)

    def windows(self, index: pd.Index) -> list[tuple[int, int, int]]:
        """The rows (begin, end, stop) of each fit: it sees [begin, end) and forecasts [end, stop).

        Refits fall between blocks of `horizon` rows, and a last, incomplete block is left out.
        """
        first = _training_rows(self.train, index)
        blocks = (len(index) - first) // self.horizon
        if first == 0 or blocks < MIN_FORECASTS:
            raise InputError(
                f"train={self.train!r} leaves {min(first, len(index))} of {len(index)} rows to "
                "train on. Choose a point inside the sample, with at least "
                f"{MIN_FORECASTS * self.horizon} rows after it, for {MIN_FORECASTS} forecasts."
            )
        last = first + blocks * self.horizon
        blocks_per_fit = blocks if self.refit is None else ceil(self.refit / self.horizon)
        step = blocks_per_fit * self.horizon
        windows = []
        for end in range(first, last, step):
            begin = end - first if self.scheme == "rolling" else 0
            windows.append((begin, end, min(end + step, last)))
        return windows


def rival_specifications(
    rivals: Rivals | None, model: Specification, order: OrderLike | None, mean: MeanName | None
) -> dict[str, Specification]:
    """Each rival by name. It inherits `order` and `mean`, and the model's options that it has."""
    if not isinstance(rivals, Mapping):
        names = [rivals] if isinstance(rivals, str) else rivals or ()
        if not isinstance(names, Iterable):
            raise InputError(f"rivals must be a list of estimators; got {rivals!r}.")
        rivals = {name: {"estimator": name} for name in names if name != model.estimator}
    allowed = ["estimator", "order", *model.options]
    found = {}
    for name, given in rivals.items():
        if not isinstance(given, Mapping) or not set(given) <= set(allowed):
            raise InputError(f"Rival {name!r} must be a dict of {allowed}; got {given!r}.")
        if name in (model.estimator, "benchmark", "no_covariates"):
            raise InputError(f"{name!r} already names a model in this backtest: rename the rival.")
        own = {"estimator": model.estimator, "order": order, "mean": mean, **given}
        inherited = {key: model.options[key] for key in named(own["estimator"]).options}
        found[str(name)] = Specification.of(**inherited | own)
    return found


def _training_rows(train: Hashable, index: pd.Index) -> int:
    """The length of the first window, from a number of rows or its last date."""
    if train is None:
        return len(index) // 2
    if isinstance(train, Number):
        return whole_number("train", train, 1)
    no_date = InputError(
        f"train={train!r} is not a date among labels such as {index[0]!r}. "
        "Give the number of training rows, or a date like '2011-12-31'."
    )
    if index.dtype.kind in "iuf":
        raise no_date
    try:
        if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            index = pd.to_datetime(index, format="ISO8601")
        return int(index.slice_indexer(None, train).stop)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError) as error:
        raise no_date from error
