"""Select covariates for many series, with one correction over the whole table."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from tqdm import tqdm

from archmx.data.frames import as_pandas
from archmx.errors import InputError
from archmx.hints import (
    Bandwidth,
    Correction,
    Covariates,
    Delays,
    MeanName,
    MethodName,
    Names,
    OrderLike,
    Returns,
    Search,
    SmootherName,
)
from archmx.inference.methods import PROGRESS_DELAY, Method
from archmx.inference.results import MultiSelection, Selection
from archmx.inference.selection import Selector
from archmx.paper import adjust
from archmx.sample.alignment import align
from archmx.sample.columns import Part, read_tables
from archmx.wording import Notice, collected, listed, warn


def select_many(
    Y: Returns | Mapping[Hashable, Returns],
    X: Covariates,
    method: MethodName = "score",
    fdr: float = 0.05,
    correction: Correction = "by",
    *,
    search: Search = "one-pass",
    lag: int = 1,
    order: OrderLike | None = None,
    mean: MeanName | None = None,
    known: Names | None = None,
    delay: Delays | None = None,
    estimator: SmootherName | None = None,
    window: int = 7,
    bandwidth: Bandwidth = "silverman",
    knots: int | None = None,
    progress: bool = True,
) -> MultiSelection:
    """Find the covariates that drive the volatility of each of many series.

    Each series is tested as `select` tests it, and the p-values are then corrected together, so
    that the false-discovery rate holds over the whole table. A series is not tested against the
    covariate of its own name: `select_many(Y, Y)` is a table of volatility spillovers.

    Parameters
    ----------
    Y : DataFrame, dict or 2-D array
        Returns, a column or an entry for each series. Each may have its own dates. An array's
        series are named y1, y2, ..., or x1, x2, ... if it is also `X`.
    X : pandas objects or arrays
        Covariates, as in `select`.
    fdr : float
        The false-discovery rate to hold over the whole table.
    delay : dict, optional
        As in `select`. A market that closes later than another overlaps that one's next day.
        Delay it by "1D", or the shared hours can pass for a spillover.
    method, correction, search, lag, order, mean, known, estimator, window, bandwidth, knots
        As in `select`.
    progress : bool
        Show a progress bar once a run has lasted two seconds.

    Returns
    -------
    MultiSelection

    Warns
    -----
    DataWarning
        Names each series that cannot be tested. The others go on.

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> many = archmx.select_many({"sp500": y, "nasdaq": X["nasdaq"]}, X)
    >>> "range" in many.selected["sp500"]
    True
    """
    test = Method(method, estimator, window, bandwidth, knots)
    selector = Selector(test, fdr, correction, search, order, mean)
    series = _each_series(Y, "x" if X is Y else "y")
    tables = read_tables(X)
    covariates = [name for table in tables for name in table.frame.columns]

    selections: dict[Hashable, Selection] = {}
    skipped: dict[Hashable, str] = {}
    heard: dict[Hashable, list[Notice]] = {}
    for name in tqdm(series, "Series", delay=PROGRESS_DELAY, leave=False, disable=not progress):
        with collected() as heard[name]:
            try:
                if name in covariates:
                    others = _other_covariates(tables, name)
                    timing = _timing_without(name, known, delay)
                    data = align(series[name], others, lag=lag, **timing)
                else:
                    data = align(series[name], X, lag=lag, known=known, delay=delay)
                selection = selector(data)
                # The notes on timing would bury the rest, and `timing` says the same.
                caveats = [note for note in selection.notes if note not in data.notes]
                selections[name] = replace(selection, notes=caveats)
            except InputError as error:
                skipped[name] = str(error)

    if not selections:
        name, reason = next(iter(skipped.items()))
        raise InputError(f"No series could be tested. For {name!r}: {reason}")
    _pass_on({name: heard[name] for name in selections})
    _warn_of_skipped(skipped)
    return _corrected_together(selections, skipped, covariates)


def _each_series(Y: Returns | Mapping[Hashable, Returns], prefix: str) -> dict[Hashable, Returns]:
    """Y's series by name. Those of an array stay arrays, to be matched with X by position."""
    if isinstance(Y, Mapping):
        pairs = list(Y.items())
    elif isinstance(Y, list | tuple):
        raise InputError("Y is a list: pass a dict of series by name, or a table of them.")
    elif isinstance(Y, pd.Series | pd.DataFrame):
        pairs = list(pd.DataFrame(Y).items())
    elif isinstance(table := as_pandas(Y), pd.DataFrame):
        by_position = isinstance(table.index, pd.RangeIndex)
        pairs = [(name, y.to_numpy() if by_position else y) for name, y in table.items()]
    elif np.ndim(Y) == 2:
        pairs = [(f"{prefix}{j}", y) for j, y in enumerate(np.transpose(Y), start=1)]
    else:
        raise InputError("Y must be a table or a dict of series. For one series, use select.")
    if not pairs:
        raise InputError("Y has no series: pass at least one.")
    _check_distinct([name for name, _ in pairs], "Y")
    return {name: _named(y, name) for name, y in pairs}


def _named(y: Returns, name: Hashable) -> Returns:
    """A dated series on its own dates: in a table of markets, a blank is a day when it was shut."""
    if isinstance(y, pd.Series) and isinstance(y.index, pd.DatetimeIndex | pd.PeriodIndex):
        return y.dropna().rename(name) if y.hasnans else y.rename(name)
    return y


def _check_distinct(names: list[Hashable], what: str) -> None:
    index = pd.Index(names, tupleize_cols=False)
    if index.has_duplicates:
        twice = index[index.duplicated()][0]
        raise InputError(f"{what} has two columns named {twice!r}: rename one.")


def _other_covariates(tables: list[Part], own: Hashable) -> dict[Hashable, Returns]:
    pairs = [
        (name, column if table.labelled else column.to_numpy())
        for table in tables
        for name, column in table.frame.items()
    ]
    _check_distinct([name for name, _ in pairs], "X")
    if len(pairs) == 1:
        raise InputError("It is the only covariate, and a series is not tested against itself.")
    return {name: column for name, column in pairs if name != own}


def _timing_without(own: Hashable, known: Names | None, delay: Delays | None) -> dict:
    """`known` and `delay`, with no word of the covariate that was left out."""
    if isinstance(known, Hashable) and known == own:
        known = None
    elif isinstance(known, Iterable) and not isinstance(known, str):
        known = [name for name in known if name != own]
    if isinstance(delay, Mapping):
        delay = {name: wait for name, wait in delay.items() if name != own}
    return {"known": known, "delay": delay}


def _pass_on(heard: Mapping[Hashable, list[Notice]]) -> None:
    """Give each warning once, with the series that it concerns."""
    by_key: dict[Hashable, dict[Hashable, Notice]] = defaultdict(dict)
    for name, notices in heard.items():
        for notice in notices:
            by_key[notice.key].setdefault(name, notice)
    for key, by_name in by_key.items():
        first, *others = by_name
        notice = by_name[first]
        likewise = f" Likewise for {listed(map(repr, others))}." if others else ""
        warn(f"Series {first!r}: {notice.message}{likewise}", notice.category, key)


def _warn_of_skipped(skipped: Mapping[Hashable, str]) -> None:
    by_reason = defaultdict(list)
    for name, reason in skipped.items():
        by_reason[reason].append(repr(name))
    for reason, names in by_reason.items():
        warn(f"Not tested: {', '.join(names)}. {reason}")


def _corrected_together(
    selections: Mapping[Hashable, Selection],
    skipped: dict[Hashable, str],
    covariates: list[Hashable],
) -> MultiSelection:
    settings = next(iter(selections.values())).settings
    cells = [
        (name, covariate) for name, each in selections.items() for covariate in each.table.index
    ]
    table = pd.concat([each.table for each in selections.values()], ignore_index=True)
    table.index = pd.MultiIndex.from_tuples(cells, names=["series", "covariate"])
    table["adjusted_pvalue"] = adjust(table["pvalue"].to_numpy(), settings["correction"])
    table["selected"] = table["adjusted_pvalue"] <= settings["fdr"]
    return MultiSelection(
        table,
        settings,
        covariates,
        nobs={name: each.nobs for name, each in selections.items()},
        timing={name: each.timing for name, each in selections.items()},
        notes={name: each.notes for name, each in selections.items() if each.notes},
        skipped=skipped,
    )
