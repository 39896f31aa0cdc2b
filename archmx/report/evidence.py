"""The backtest that goes with a model: its own, made here, or the user's, once it is checked."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from archmx.backtesting.arguments import BacktestRules
from archmx.backtesting.loop import backtest_aligned
from archmx.backtesting.result import Backtest
from archmx.calendars.periods import as_keys
from archmx.errors import ConvergenceWarning, InputError
from archmx.estimators.table import UNSET
from archmx.model.process import Process
from archmx.model.specification import Specification
from archmx.sample.alignment import Aligned
from archmx.wording import collected, listed, warn

SAME_DATA = 0.999  # a correlation that allows for other units, rounding, and a revised day or two
FEWEST_SHARED_ROWS = 10  # from which a correlation says anything


def own_backtest(process: Process, rules: BacktestRules) -> Backtest:
    """The model's specification, fitted again on the first half of its own data and frozen."""
    with collected() as notices:
        result = backtest_aligned(Specification.behind(process), process.sample.data, rules)
    for notice in notices:
        if notice.category is ConvergenceWarning:  # the fit itself has warned of its data
            warn(*notice)
    return result


def check_backtest(result: Backtest, process: Process) -> None:
    """Refuse a backtest of another series or model. Its period and its units may differ."""
    if not isinstance(result, Backtest):
        raise InputError(f"backtest must be what archmx.backtest returned; got {result!r}.")
    if result.specification is None or result.data is None:
        return
    data = process.sample.data
    difference = (
        _other_series(result.data, data)
        or _other_options(result.specification, process)
        or _other_covariates(result.data, data, result.specification.select is not None)
    )
    if difference:
        raise InputError(
            f"The backtest is not of this model: {difference}. Give `backtest` the data and the "
            "arguments that `fit` had, or leave it out and the report makes its own."
        )


def _other_series(tested: Aligned, fitted: Aligned) -> str:
    names_agree = tested.y.name == fitted.y.name
    agree = _values_agree(_labelled(tested, tested.y), _labelled(fitted, fitted.y))
    if agree or (agree is None and names_agree):
        return ""
    if names_agree:
        return "its returns differ from the model's on the same rows"
    return f"its returns are of {tested.y.name!r}, and the model's are of {fitted.y.name!r}"


def _other_options(tested: Specification, process: Process) -> str:
    fitted = Specification.behind(process)
    pairs = {
        "estimator": (tested.estimator, fitted.estimator),
        "order": (tested.order, fitted.order),
        "mean": (tested.mean, fitted.mean),
    }
    # Formats 1 and 2 kept the tuning that the data led to, and not what was asked for.
    asked = UNSET if process.options.keys() == UNSET.keys() else ["dist"]
    pairs |= {name: (tested.options[name], fitted.options[name]) for name in asked}
    for name, (theirs, ours) in pairs.items():
        if theirs != ours:
            return f"it has {name}={theirs}, and the model has {name}={ours}"
    return ""


def _other_covariates(tested: Aligned, fitted: Aligned, selects: bool) -> str:
    """A backtest that `selects` may have had more covariates to choose from."""
    theirs = set(tested.covariates)
    ours = set(fitted.covariates)
    if not (ours <= theirs if selects else ours == theirs):
        return (
            f"its covariates are {listed(tested.covariates) or 'none'}, and the model's are "
            f"{listed(fitted.covariates) or 'none'}"
        )
    for name in fitted.covariates:
        if _values_agree(_entering(tested, name), _entering(fitted, name)) is False:
            return f"its {name!r} has other values than the model's, or another lag or delay"
    return ""


def _entering(data: Aligned, name: Hashable) -> pd.Series:
    """The covariate's value for each return. Categories are text, as their codes are arbitrary."""
    column = data.covariates.index(name)
    values = _labelled(data, data.entering[: len(data.y), column]).dropna()
    levels = data.sources[column].levels
    return values.map(dict(enumerate(levels))).dropna() if levels else values


def _labelled(data: Aligned, values: pd.Series | np.ndarray) -> pd.Series:
    rows = ~data.y.index.duplicated(keep="last")  # formats 1 to 3 did not label the presample
    return pd.Series(np.asarray(values)[rows], as_keys(data.y.index[rows], "y"))


def _values_agree(one: pd.Series, other: pd.Series) -> bool | None:
    """Whether two series are one, on the rows that they share. None if those cannot tell."""
    rows = other.index.get_indexer(one.index)
    one = one[rows >= 0]
    other = other.iloc[rows[rows >= 0]]
    if len(one) < FEWEST_SHARED_ROWS or one.nunique() == other.nunique() == 1:
        return None
    is_numeric = one.dtype.kind == other.dtype.kind == "f"
    if is_numeric and one.nunique() > 1 and other.nunique() > 1:
        return bool(np.corrcoef(one, other)[0, 1] > SAME_DATA)
    return bool(np.mean(one.to_numpy() == other.to_numpy()) > SAME_DATA)
