"""Rows of covariates for a fitted model: those at which to evaluate m, and a forecast's."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from archmx.calendars.periods import as_keys, holds_dates, is_dated
from archmx.calendars.timing import EVENTS
from archmx.errors import InputError
from archmx.sample.columns import Part, names_in, pick, read_columns, read_tables, read_values
from archmx.sample.future import Future
from archmx.sample.rows import Sample
from archmx.sample.sources import Source, distinct, encode
from archmx.wording import day, warn


def covariate_rows(X: Any, sample: Sample) -> pd.DataFrame:
    """Complete rows of the sample's columns, in the order given. A single row may come flat."""
    sources = distinct(sample.sources)
    if not sources:
        return pd.DataFrame(index=pd.DataFrame([0] if X is None else X).index)
    names = [source.name for source in sources]
    frame = _joined(pick(_tables(X, names), names))
    values = {source.name: _complete(source, frame) for source in sources}
    columns = pd.Index(sample.names, tupleize_cols=False)
    return pd.DataFrame(encode(sample.sources, values, len(frame)), frame.index, columns)


def future_rows(sample: Sample, horizon: int, X_future: Any) -> np.ndarray:
    """The covariates that enter each coming period's variance: NaN where they are not known."""
    sources, lag = distinct(sample.sources), sample.lag
    if X_future is not None and (horizon <= lag or not sources):
        if np.isscalar(X_future):
            raise InputError(
                f"X_future={X_future!r} is a bare number, which this forecast has no use for. For "
                f"several periods write horizon={X_future!r}; for a scenario, pass a table."
            )
        if not sample.known.any():
            warn("X_future has no effect: this forecast needs no future covariates. Leave it out.")
            X_future = None
    if not sources:
        return np.empty((horizon, 0))
    tables = [] if X_future is None else _scenario(X_future, sources)
    given = names_in(tables)
    if lag == 0 and any(not source.known and source.name not in given for source in sources):
        raise InputError(
            "A model fitted with lag=0 needs each day's own covariates, so it cannot "
            "forecast without future ones. Pass X_future, or fit with lag=1."
        )
    keys = as_keys(sample.index, "y")
    plain = [table for table in tables if not (is_dated(keys) and _has_dates(table))]
    dated = [table.frame for table in tables if is_dated(keys) and _has_dates(table)]
    scenario = read_columns([frame.dropna(axis=1, how="all") for frame in dated])
    future = Future(keys, horizon, sources, scenario)

    values = {}
    for source in sources:
        shift = 0 if source.known else min(lag, horizon)
        path = future.seen(source)[: horizon - shift]
        if source.name in names_in(plain):
            rows = _complete(source, _joined(plain))[: len(path)]
            path[: len(rows)] = rows
            if len(rows) < len(path) and not source.known:
                raise InputError(
                    f"X_future has {len(rows)} rows, and horizon={horizon} with lag={lag} needs "
                    f"{len(path)}. Add rows, or lower the horizon."
                )
        if source.known and np.isnan(path).any():
            path = _hold_step(sample, source, path, future)
        _check_path(source, path, future, source.name in given)
        values[source.name] = np.append(np.full(shift, np.nan), path)
    rows = encode(sample.sources, values, horizon)
    lagged = ~sample.known
    rows[:lag, lagged] = sample.pending[:horizon, lagged]
    for source, column in zip(sample.sources, rows[:lag].T, strict=True):
        if not source.known:  # a level that first appears in the last row has no dummy
            source.check_levels(-1.0 * np.isnan(column))
    return rows


def _scenario(X_future: Any, sources: Sequence[Source]) -> list[Part]:
    """X_future's tables. It may leave out the known covariates, or all of the others."""
    names = [source.name for source in sources]
    tables = _tables(X_future, names)
    given = [source for source in sources if source.name in names_in(tables)]
    if given and all(table.named for table in tables):
        lagged = any(not source.known for source in given)
        names = [s.name for s in sources if s in given or (lagged and not s.known)]
    return pick(tables, names)


def _hold_step(sample: Sample, source: Source, path: np.ndarray, future: Future) -> np.ndarray:
    """A known covariate that has changed at most twice marks a regime, which goes on."""
    columns = list(sample.groups[source.name])
    past = sample.covariates[:, columns] @ [sample.sources[j].level or 1 for j in columns]
    held = pd.Series(np.append(past, path)).ffill().to_numpy()
    if np.count_nonzero(np.diff(held)) > 2 or (source.timing and source.timing.kind == EVENTS):
        return path
    warn(
        f"{source.name!r} has no value for {future.name(int(np.isnan(path).argmax()))}, and keeps "
        "its last value from there on, as a step does. To change that, pass X_future."
    )
    return held[len(past) :]


def _check_path(source: Source, path: np.ndarray, future: Future, given: bool) -> None:
    source.check_levels(path)
    source.check_flags(path)
    if not np.isnan(path).any() or not (given or source.known):
        return
    period = future.name(int(np.isnan(path).argmax()))
    if not source.known:
        raise InputError(
            f"X_future is read by its dates, and has no value of {source.name!r} for {period}. "
            f"This forecast needs {len(path)} of the rows that follow {day(future.keys[-1])}: "
            "add them, or lower the horizon."
        )
    warn(
        f"{source.name!r} is known in advance, but has no value for {period}, so the forecast "
        "from there on takes it as unknown. Extend X past y's end, or pass X_future."
    )


def _tables(X: Any, names: Sequence[Hashable]) -> list[Part]:
    if isinstance(X, pd.Series) and not is_dated(X.index) and all(n in X.index for n in names):
        X = X.to_frame().T.infer_objects()
    elif isinstance(X, dict):
        X = {name: [value] if np.isscalar(value) else value for name, value in X.items()}
    elif np.isscalar(X):
        X = [X]
    elif isinstance(X, list | tuple | np.ndarray) and len(names) > 1 and all(map(np.isscalar, X)):
        X = np.array([X], dtype=object)
    return read_tables(X)


def _has_dates(table: Part) -> bool:
    index = table.frame.index
    return index.dtype.kind == "M" or is_dated(index) or holds_dates(index.to_series())


def _joined(tables: Sequence[Part]) -> pd.DataFrame:
    return tables[0].frame if len(tables) == 1 else pd.concat([t.frame for t in tables], axis=1)


def _complete(source: Source, frame: pd.DataFrame) -> np.ndarray:
    column = frame.iloc[:, [name == source.name for name in frame.columns]]
    if column.shape[1] > 1:
        raise InputError(f"X has a duplicate column name, {source.name!r}: drop one of them.")
    values = source.recode(*read_values(column.iloc[:, 0], f"Covariate {source.name!r}"))
    if np.isnan(values).any():
        raise InputError(
            f"Covariate {source.name!r} is missing at {day(frame.index[np.isnan(values)][0])}: "
            "fill or drop that row."
        )
    source.check_levels(values)
    return values
