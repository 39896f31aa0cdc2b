"""Whatever was passed as y and X, as checked columns. Each column keeps its own labels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from archmx.calendars.periods import as_keys, holds_dates, in_order
from archmx.data.frames import as_pandas
from archmx.errors import InputError
from archmx.hints import Covariates, Returns
from archmx.wording import day, listed, span

MAX_ROWS = 5_000_000
MAX_COVARIATES = 200
MAX_LEVELS = 100


class Part(NamedTuple):
    """One table of those that make up X, or y's own."""

    frame: pd.DataFrame
    labelled: bool  # or else its rows go by position
    named: bool  # or else its columns do


class Column(NamedTuple):
    """A covariate's values, oldest first, with none missing."""

    name: Hashable
    labels: pd.Index
    values: np.ndarray  # of a categorical, positions in `levels`
    levels: tuple[str, ...]
    given: pd.Index  # the index that it came on, which may have a freq or be a PeriodIndex


Columns: TypeAlias = dict[Hashable, Column]


def read_returns(y: Returns) -> tuple[pd.Series, bool]:
    """y as floats, and whether it came with labels."""
    frame, labelled, named = _table(y, "y", None)
    if frame.shape[1] != 1:
        raise InputError(f"y has {frame.shape[1]} columns: pass the one series to model.")
    column = frame.iloc[:, 0]
    if _is_text(column):
        raise InputError("y holds text or categories: convert it to numbers.")
    index = frame.index
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind == "M":
        index = as_keys(index, "y").rename(index.name)
    name = frame.columns[0] if named else None
    return pd.Series(_floats(column, "y"), index, name=name), labelled


def read_tables(X: Covariates | None) -> list[Part]:
    """X as tables: one, or one for each entry of a dict or of a list of series and tables."""
    if X is None:
        return []
    if isinstance(X, Mapping):
        tables = [_table(data, f"X[{name!r}]", name) for name, data in X.items()]
    elif isinstance(X, list | tuple) and X and all(map(_is_table, X)):
        tables = [_table(data, "X", None) for data in X]
    else:
        tables = [_table(X, "X", None)]
    count = 0
    for i, table in enumerate(tables):
        width = table.frame.shape[1]
        if not table.named:
            names = [f"x{count + j + 1}" for j in range(width)]
            tables[i] = table._replace(frame=table.frame.set_axis(names, axis=1))
        count += width
    check_width(count)
    return [table for table in tables if table.frame.shape[1]]


def check_width(columns: int) -> None:
    if columns > MAX_COVARIATES:
        raise InputError(
            f"X has {columns} columns, counting dummies; the limit is {MAX_COVARIATES} covariates. "
            "Pass fewer, or transpose X if its rows are the covariates."
        )


def names_in(tables: Sequence[Part]) -> list[Hashable]:
    return [name for table in tables for name in table.frame.columns]


def pick(tables: Sequence[Part], names: Sequence[Hashable]) -> list[Part]:
    """Only a model's covariates: by name if X has names, and otherwise by position."""
    if not tables:
        raise InputError(f"The model needs its covariates {list(names)}: pass them in X.")
    given = names_in(tables)
    missing = [name for name in names if name not in given]
    fitted_on_arrays = list(names) == [f"x{j + 1}" for j in range(len(names))]
    frame, labelled, named = tables[0]
    if len(tables) == 1 and (not named or (missing and fitted_on_arrays and not labelled)):
        if len(given) != len(names):
            raise InputError(
                f"X has {len(given)} columns, and the model has {len(names)} covariates. "
                f"Give a column to each of {list(names)}, in that order."
            )
        return [Part(frame.set_axis(pd.Index(names, tupleize_cols=False), axis=1), labelled, True)]
    if missing:
        raise InputError(
            f"X lacks the model's covariates {missing}; it has {given}. Add or rename them."
        )
    kept = [t._replace(frame=t.frame.loc[:, [name in names for name in t.frame]]) for t in tables]
    return [table for table in kept if table.frame.shape[1]]


def read_columns(frames: Sequence[pd.DataFrame], may_be_blank: bool = False) -> Columns:
    """Each column on the labels at which it has a value. Complete ones share one object."""
    columns = {}
    for frame in frames:
        frame, keys = in_order(frame, "X")
        for name, column in frame.items():
            if name in columns:
                raise InputError(
                    f"X has a duplicate column name, {name!r}: rename or drop one of them."
                )
            if may_be_blank and column.isna().all():
                columns[name] = Column(name, keys[:0], np.empty(0), (), frame.index)
                continue
            values, levels = read_values(column, f"Covariate {name!r}")
            present = ~np.isnan(values)
            labels = keys if present.all() else keys[present]
            columns[name] = Column(name, labels, values[present], levels, frame.index)
    return columns


def read_values(column: pd.Series, what: str) -> tuple[np.ndarray, tuple[str, ...]]:
    """Floats; for text or categories, the levels too, and each value's position among them."""
    if not _is_text(column) or column.isna().all():
        return _floats(column, what), ()
    categories = column.astype("category").cat.remove_unused_categories().cat
    levels = tuple(map(str, categories.categories))
    numbers = pd.to_numeric(pd.Series(levels), errors="coerce").notna()
    if not isinstance(column.dtype, pd.CategoricalDtype) and numbers.mean() >= 0.5:
        example = levels[numbers.argmin()]
        raise InputError(
            f"{what} holds text ({example!r}) but looks like numbers. Convert it with "
            "pandas.to_numeric, or with astype('category') if they are categories."
        )
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"{what} holds text with {len(levels)} different values ({listed(levels, 2)}); the "
            f"limit is {MAX_LEVELS} categories. Group them, or drop it; dates go in the index."
        )
    return np.where(categories.codes < 0, np.nan, categories.codes), levels


def _is_table(data: Any) -> bool:
    return isinstance(as_pandas(data), pd.Series | pd.DataFrame | pd.DatetimeIndex)


def _is_text(column: pd.Series) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    return column.dtype.kind in "OSU" and any(isinstance(value, str | bytes) for value in column)


def _table(data: Any, what: str, name: Hashable) -> Part:
    """One table. A bare list of dates becomes a column of ones; `name` names a single column."""
    labelled = isinstance(data, pd.Series | pd.DataFrame)
    data = as_pandas(data)
    named = isinstance(data, pd.DataFrame) or getattr(data, "name", None) is not None
    if isinstance(data, pd.Series | pd.DataFrame):
        frame = data.to_frame() if isinstance(data, pd.Series) else data
        labelled = labelled or not isinstance(frame.index, pd.RangeIndex)
    elif isinstance(data, pd.Index):
        frame = data.to_frame(index=False)
    else:
        try:
            frame = pd.DataFrame(data if np.ma.isMaskedArray(data) else np.asarray(data))
        except ValueError as error:
            raise InputError(
                f"{what} must be a pandas object, a polars or Arrow table, or an array with one "
                "row per period."
            ) from error
        if frame.dtypes.eq(object).any():
            frame = frame.infer_objects()

    dates = None
    if frame.shape[1] == 0 and name is not None:
        dates = frame.index
    elif what != "y" and frame.shape[1] == 1 and holds_dates(frame.iloc[:, 0]):
        dates = pd.Index(frame.iloc[:, 0]) if frame.index.dtype.kind in "iu" else None
    if dates is not None:
        columns = frame.columns if frame.shape[1] else [name]
        frame = pd.DataFrame(1.0, dates.dropna().unique(), columns)
        labelled = True
    if name is not None and frame.shape[1] == 1:
        frame = frame.set_axis(pd.Index([name], tupleize_cols=False), axis=1)
        named = True
    return Part(frame, labelled, named)


def _floats(column: pd.Series, what: str) -> np.ndarray:
    if len(column) > MAX_ROWS:
        raise InputError(
            f"{what} has {len(column):,} rows; the limit is {MAX_ROWS:,}. Use a shorter period."
        )
    if column.dtype.kind in "mMc":
        raise InputError(
            f"{what} holds {column.dtype} values, not real numbers. Drop it; dates go in the index."
        )
    try:
        numbers = column if column.dtype.kind in "biuf" else column.astype(object)
        values: np.ndarray = numbers.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} is not numeric: convert it to numbers or drop it.") from error
    if np.isinf(values).any():
        raise InputError(
            f"{what} is infinite at {day(column.index[np.isinf(values)][0])} (the log of a zero "
            "price?). Drop that row or set it to NaN."
        )
    if np.isnan(values).all():
        rows = f" ({span(column.index)})" if len(column) else ""
        raise InputError(f"{what} is empty or has only missing values{rows}: give it data.")
    return values
