"""The volatility's impulse response to each covariate: which values to compare, and the table."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from archmx.checks import probability, whole_number
from archmx.errors import InputError
from archmx.estimators.common.dummies import level_groups
from archmx.estimators.common.protocol import Contrast, Estimate, Response
from archmx.estimators.common.support import FEWEST_ROWS, is_supported, usual_values
from archmx.sample.rows import Sample
from archmx.wording import listed, warn

Value: TypeAlias = float | str  # of a covariate: a number, or a categorical's level
Pairs: TypeAlias = Mapping[Hashable, tuple[Value, Value]]  # by covariate, the low and high values

MAX_PERIODS = 2_500  # the band holds every period of every draw
WIDEST_BAND = 100  # its upper end over its lower, in the first period


class Curve(NamedTuple):
    """The response to one covariate's being `high` and not `low`."""

    label: Hashable
    low: Value
    high: Value
    response: Response
    note: str  # why there is no band, or empty


def response_table(
    estimate: Estimate, periods: int, values: Pairs | None, held: bool, confidence: float
) -> pd.DataFrame:
    """`FittedModel.response`."""
    curves = response_curves(estimate, periods, values, held, confidence)
    notes = {curve.label: curve.note for curve in curves if curve.note}
    for note in dict.fromkeys(notes.values()):
        warn(note)
    labels = [curve.label for curve in curves for _ in range(periods)]
    index = multi_index(covariate=labels, period=np.tile(np.arange(periods) + 1, len(curves)))
    rows = np.hstack([np.empty((3, 0)), *(curve.response for curve in curves)]).T
    table = pd.DataFrame(rows, index, Response._fields)
    table.attrs["values"] = {curve.label: (curve.low, curve.high) for curve in curves}
    table.attrs["notes"] = notes
    return table


def response_curves(
    estimate: Estimate, periods: int, values: Pairs | None, held: bool, confidence: float
) -> list[Curve]:
    periods = whole_number("periods", periods, 1)
    if periods > MAX_PERIODS:
        raise InputError(f"periods={periods} is too far ahead: the limit is {MAX_PERIODS}.")
    confidence = probability("confidence", confidence)
    sample = estimate.sample
    values = checked_pairs(values, list(sample.groups))
    curves = []
    for name in sample.groups:
        for label, low, high in _comparisons(sample, name, values.get(name)):
            contrast = contrast_of(sample, name, low, high)
            response = estimate.response(contrast, periods, bool(held), confidence)
            note = _lack_of_data(sample, name, low) or _lack_of_data(sample, name, high)
            note = note or _lack_of_errors(estimate, name, contrast, response)
            if note:
                response = Response.without_band(response.ratio)
            curves.append(Curve(label, low, high, response, note))
    return curves


def multi_index(**levels: Iterable[Hashable]) -> pd.MultiIndex:
    """Its levels are in order of appearance, so that pandas can look up labels of any type."""
    arrays = [pd.Index(list(labels), tupleize_cols=False) for labels in levels.values()]
    codes, uniques = zip(*(array.factorize() for array in arrays), strict=True)
    return pd.MultiIndex(uniques, codes, names=list(levels))


def checked_pairs(values: Pairs | None, covariates: list[Hashable]) -> Pairs:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise InputError("values must give each name a pair (low, high), as in {'vix': (15, 30)}.")
    for name, pair in values.items():
        if name not in covariates:
            known = listed(map(repr, covariates), 12) or "none"
            raise InputError(f"values names {name!r}, but the covariates are: {known}.")
        if np.shape(np.array(pair, dtype=object)) != (2,):
            raise InputError(f"values[{name!r}] must be a pair (low, high); got {pair!r}.")
    return values


def contrast_of(sample: Sample, name: Hashable, low: Value, high: Value) -> Contrast:
    """The columns behind two values of a covariate.

    Dummies that are never 1 together with this one are set to 0, so that each row stays possible.
    """
    column = sample.groups[name][0]
    columns = next(group for group in level_groups(sample) if column in group)
    if levels := sample.sources[column].levels:
        dummies = np.eye(len(levels))[:, 1:]
        return Contrast(columns, dummies[levels.index(str(low))], dummies[levels.index(str(high))])
    own = np.equal(columns, column)
    return Contrast(columns, np.where(own, low, 0.0), np.where(own, high, 0.0))


def level_counts(sample: Sample, name: Hashable) -> dict[str, int]:
    """The rows at each level of a categorical; empty for any other covariate."""
    columns = list(sample.groups[name])
    counts = sample.covariates[:, columns].sum(axis=0)
    levels = sample.sources[columns[0]].levels
    if not levels:
        return {}
    return dict(zip(levels, map(int, [sample.nobs - counts.sum(), *counts]), strict=True))


def _comparisons(
    sample: Sample, name: Hashable, pair: tuple[Any, Any] | None
) -> Iterator[tuple[Hashable, Value, Value]]:
    """The label, low value and high value of each of a covariate's curves."""
    counts = level_counts(sample, name)
    if counts and pair is None:
        commonest = max(counts, key=counts.__getitem__)
        yield from (
            (f"{name}[{level}]", commonest, level) for level in counts if level != commonest
        )
    elif pair is None:
        usual = usual_values(sample.covariates[:, sample.groups[name][0]])
        yield name, float(usual[0]), float(usual[-1])
    elif counts:
        low, high = map(str, pair)
        if low not in counts or high not in counts:
            raise InputError(
                f"values[{name!r}] must be two of its levels, {listed(map(repr, counts), 12)}; "
                f"got {pair!r}."
            )
        yield f"{name}[{high}]", low, high
    elif all(isinstance(value, Real | np.bool_) and np.isfinite(float(value)) for value in pair):
        low, high = pair
        yield name, float(low), float(high)
    else:
        raise InputError(f"values[{name!r}] must be two finite numbers; got {pair!r}.")


def _lack_of_errors(
    estimate: Estimate, name: Hashable, contrast: Contrast, response: Response
) -> str:
    """Why the estimator gives no band that means anything, or nothing if it does."""
    for column, low, high in zip(*contrast, strict=True):
        if low != high and (reason := estimate.why_no_error(column)):
            return f"The response to {name!r} has no band, and is not to be quoted: {reason}"
    if np.isnan(response.lower[0]):
        return (
            "The response has no band, as this estimator has no standard errors. For one, use "
            "estimator='additive'."
        )
    if response.upper[0] > WIDEST_BAND * response.lower[0]:
        return (
            f"The response to {name!r} has no band, and is not to be quoted: the data leave it "
            f"open by a factor of over {WIDEST_BAND}. Drop covariates that move with it, or use "
            "another estimator."
        )
    return ""


def _lack_of_data(sample: Sample, name: Hashable, value: Value) -> str:
    """Why the data cannot support a band at this value, or nothing if they can."""
    if isinstance(value, str):
        if level_counts(sample, name)[value] >= FEWEST_ROWS:
            return ""
        return (
            f"The response to {name!r} has no band at {value!r}: fewer than {FEWEST_ROWS} rows "
            "have that level. Merge it with another."
        )
    x = sample.covariates[:, sample.groups[name][0]]
    if is_supported(x, np.array([value]))[0]:
        return ""
    usual = usual_values(x)
    reason = f"fewer than {FEWEST_ROWS} rows lie at or near {value:g}"
    if value < usual[0] or value > usual[-1]:
        reason = (
            f"fewer than {FEWEST_ROWS} rows reach {value:g}, and its usual values run from "
            f"{usual[0]:.3g} to {usual[-1]:.3g}"
        )
    return f"The response to {name!r} has no band, and is not to be quoted: {reason}."
