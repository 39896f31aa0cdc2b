"""Rows of covariates for a fitted model: those at which to evaluate m, and a forecast's."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from archmx.calendars.periods import holds_dates, is_dated
from archmx.calendars.timing import EVENTS
from archmx.errors import InputError
from archmx.hints import Covariates
from archmx.sample.columns import (
    Columns,
    Part,
    names_in,
    pick,
    read_columns,
    read_tables,
    read_values,
)
from archmx.sample.future import Future
from archmx.sample.rows import Sample
from archmx.sample.sources import NEW_LEVEL, Source, distinct, encode
from archmx.wording import day, listed, warn

REGIME_CHANGES = 2


def covariate_rows(X: Covariates | None, sample: Sample) -> pd.DataFrame:
    """Complete rows of the sample's columns, in the order given. A single row may come flat."""
    sources = distinct(sample.sources)
    if not sources:
        return pd.DataFrame(index=pd.DataFrame([0] if X is None else X).index)
    names = [source.name for source in sources]
    frame = _joined(pick(_tables(X, names), names))
    values = {source.name: _complete(source, frame) for source in sources}
    columns = pd.Index(sample.names, tupleize_cols=False)
    return pd.DataFrame(encode(sample.sources, values, len(frame)), frame.index, columns)


def future_rows(sample: Sample, horizon: int, X_future: Covariates | None) -> np.ndarray:
    """The covariates that enter each coming period's variance: NaN where they are not known."""
    sources = distinct(sample.sources)
    X_future = _if_needed(sample, horizon, X_future)
    if not sources:
        return np.empty((horizon, 0))
    future = Future(sample.data, horizon, sources, *_read_scenario(sample, X_future))
    lagged = [source for source in sources if not source.known]
    stated = [s for s in lagged if s.name in future.dated or s.name in future.undated]
    if sample.lag == 0 and lagged and not stated:
        raise InputError(
            "A model fitted with lag=0 needs each day's own covariates, so it cannot "
            "forecast without future ones. Pass X_future, or fit with lag=1."
        )

    lag = min(sample.lag, horizon)
    paths = {}
    for source in sources:
        path = future.seen(source, horizon if source.known else horizon - lag)
        source.check_levels(path)
        source.check_flags(path)
        paths[source.name] = _known_path(sample, source, path, future) if source.known else path
    if stated:
        _report_unstated({s.name: paths[s.name] for s in lagged}, stated, future)

    for source in lagged:
        paths[source.name] = np.append(np.full(lag, np.nan), paths[source.name])
    rows = encode(sample.sources, paths, horizon)
    for j, source in enumerate(sample.sources):
        if not source.known:
            rows[:lag, j] = sample.pending[:lag, j]
            # A level that first appears in the last rows has no dummy.
            source.check_levels(np.where(np.isnan(rows[:lag, j]), NEW_LEVEL, 0))
    return rows


def _if_needed(sample: Sample, horizon: int, X_future: Covariates | None) -> Covariates | None:
    """X_future, or None with a warning if no value in it can enter the forecast."""
    if X_future is None or (sample.sources and horizon > sample.lag):
        return X_future
    if np.isscalar(X_future):
        raise InputError(
            f"X_future={X_future!r} is a bare number, which this forecast has no use for. For "
            f"several periods write horizon={X_future!r}; for a scenario, pass a table."
        )
    if sample.known.any():
        return X_future
    warn("X_future has no effect: this forecast needs no future covariates. Leave it out.")
    return None


def _read_scenario(
    sample: Sample, X_future: Covariates | None
) -> tuple[Columns, dict[Hashable, np.ndarray]]:
    """The covariates that X_future states with dates, and the values of those without."""
    if X_future is None:
        return {}, {}
    sources = {source.name: source for source in sample.sources}
    tables = _tables(X_future, list(sources))
    names = [name for name in sources if name in names_in(tables)]
    if not names or not all(table.named for table in tables):
        names = list(sources)

    dated = []
    undated: dict[Hashable, np.ndarray] = {}
    for table in pick(tables, names):
        frame = table.frame.dropna(axis=1, how="all")
        if sample.data.calendar and _has_dates(table):
            dated.append(frame)
        else:
            undated |= {name: _values(sources[name], frame) for name in frame}
    return read_columns(dated), undated


def _report_unstated(
    paths: dict[Hashable, np.ndarray], stated: list[Source], future: Future
) -> None:
    """Say what a scenario leaves to be forecast, of the lagged covariates' `paths`."""
    blanks = {name: np.isnan(path) for name, path in paths.items() if np.isnan(path).any()}
    if not blanks:
        return
    rows = len(paths[stated[0].name])
    if not any(s.name in future.undated or future.reaches(s, rows) for s in stated):
        raise InputError(
            f"X_future is read by its dates. This forecast needs {rows} of the rows that follow "
            f"{day(future.past[-1])}, and it has none: date it from there, or pass no dates."
        )
    parts = []
    for name, blank in blanks.items():
        first = int(blank.argmax())
        if blank.all():
            parts.append(repr(name))
        elif blank[first:].all():
            parts.append(f"{name!r} from {future.name(first)} onward")
        else:
            periods = [future.name(int(row)) for row in np.flatnonzero(blank)]
            parts.append(f"{name!r} for {listed(periods, 3)}")
    warn(
        f"X_future does not state {listed(parts, 5, ', nor ')}. Those values are forecast from the "
        "ones that it states. To hold a covariate at a value, give it for every period.",
        key="partial scenario",
    )


def _known_path(sample: Sample, source: Source, path: np.ndarray, future: Future) -> np.ndarray:
    """The path of a known covariate, with a warning where it has no value.

    One that has changed at most twice marks a regime, which goes on.
    """
    if not np.isnan(path).any():
        return path
    period = future.name(int(np.isnan(path).argmax()))
    columns = list(sample.groups[source.name])
    past = sample.covariates[:, columns] @ [sample.sources[j].level or 1 for j in columns]
    held = pd.Series(np.append(past, path)).ffill().to_numpy()
    lists_events = source.timing is not None and source.timing.kind == EVENTS
    if np.count_nonzero(np.diff(held)) <= REGIME_CHANGES and not lists_events:
        warn(
            f"{source.name!r} has no value for {period}, and keeps its last value from there on, "
            "as a step does. To change that, pass X_future.",
            key=("known runs out", source.name),
        )
        return held[len(past) :]
    warn(
        f"{source.name!r} is known in advance, but has no value for {period}, so the forecast "
        "from there on takes it as unknown. Extend X past y's end, or pass X_future.",
        key=("known runs out", source.name),
    )
    return path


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


def _values(source: Source, frame: pd.DataFrame) -> np.ndarray:
    column = frame.iloc[:, [name == source.name for name in frame.columns]]
    if column.shape[1] > 1:
        raise InputError(f"X has a duplicate column name, {source.name!r}: drop one of them.")
    return source.recode(*read_values(column.iloc[:, 0], f"Covariate {source.name!r}"))


def _complete(source: Source, frame: pd.DataFrame) -> np.ndarray:
    values = _values(source, frame)
    if np.isnan(values).any():
        raise InputError(
            f"Covariate {source.name!r} is missing at {day(frame.index[np.isnan(values)][0])}: "
            "fill or drop that row."
        )
    source.check_levels(values)
    return values
