"""`backtest`: fit on the past, forecast the next rows with the fit frozen, and move on."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from archmx.backtesting import arguments
from archmx.backtesting.arguments import Design
from archmx.backtesting.losses import qlike
from archmx.backtesting.result import Backtest
from archmx.checks import one_of, whole_number
from archmx.display.panels import NO_FORECAST
from archmx.engines.order import GJR_GARCH
from archmx.errors import InputError
from archmx.estimators.table import UNSET, Specification
from archmx.inference.methods import PROGRESS_DELAY, Method
from archmx.inference.selection import select_aligned
from archmx.model.process import Process
from archmx.model.risk import tail_probability, tracking_factors, warn_if_beyond
from archmx.sample.alignment import Aligned, align
from archmx.sample.history import frozen_window
from archmx.sample.rows import Sample, sample_of
from archmx.sample.sources import distinct
from archmx.wording import once


def backtest(
    y: Any,
    X: Any = None,
    estimator: str = "additive",
    *,
    train: Any = None,
    refit: int | None = 250,
    scheme: str = "expanding",
    select: bool | Mapping[str, Any] = False,
    level: float = 0.01,
    lag: int = 1,
    order: int | tuple[int, int, int] | None = None,
    mean: str = "constant",
    knots: int | None = None,
    bandwidth: float | str = "silverman",
    progress: bool = True,
    dist: str = "normal",
    known: Any = None,
    delay: Any = None,
    rivals: Iterable[str] | Mapping[str, Mapping[str, Any]] = (),
    adaptive: bool = False,
) -> Backtest:
    """Forecast each day from its past alone, and ask whether the covariates helped.

    The model is compared with the same estimator and order without covariates, which gives
    `covariate_gain`, and with a benchmark, GJR-GARCH without covariates, which gives `gain`. All
    are fitted on the same windows and frozen until the next refit. They share the model's `dist`
    and its mean, so a gain comes from the variance alone. A covariate that is constant in a
    window is left out of that fit.

    The Diebold-Mariano tests compare the forecasts as they were made, estimation error included.
    So a covariate can matter, which is the question for `select`, and still gain nothing.

    Parameters
    ----------
    y, X, estimator, lag, order, mean, knots, bandwidth, dist, known, delay
        As in `fit`.
    train : int or date, optional
        The first training window: its number of rows, or its last date, such as "2011" or
        "2011-12-31". By default it is half of the rows.
    refit : int or None
        Rows between refits. None fits once and freezes the model.
    scheme : {"expanding", "rolling"}
        Whether the training window grows, or keeps its length.
    select : bool or dict
        Choose the covariates inside each window with `select`. A dict gives its options, such
        as ``{"fdr": 0.1}``.
    level : float
        The probability of a loss beyond the value at risk.
    progress : bool
        Show a progress bar once a run has lasted two seconds.
    rivals : list of str, or dict
        Other estimators to run on the same days and covariates; see `Backtest.comparison`. Each
        takes those of the arguments above that it has. So with no `order`, "linear" is ARCH(1),
        as in `fit`: give ``order=(1, 1, 1)`` to compare like with like. A dict names each rival
        and gives its own arguments: ``{"GARCH-X": {"estimator": "linear", "order": (1, 1, 1)}}``.
    adaptive : bool
        Track each model's quantile, as in `FittedModel.value_at_risk`. After a refit the tracking
        starts again from the first row of the training window.

    Returns
    -------
    Backtest

    References
    ----------
    Diebold and Mariano (1995), Journal of Business & Economic Statistics 13, 253-263.
    Christoffersen (1998), International Economic Review 39, 841-862.
    Hansen, Lunde and Nason (2011), Econometrica 79, 453-497.

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> result = archmx.backtest(y, X[["range"]], train="2011", refit=None)
    >>> result.forecasts.index[0].year
    2012
    """
    model = Specification.of(estimator, order, knots=knots, bandwidth=bandwidth, dist=dist)
    rivals = arguments.rival_specifications(rivals, model, order)
    one_of("scheme", scheme, ("expanding", "rolling"))
    level, choice = tail_probability(level), arguments.selection_options(select)
    design = Design(model, mean, rivals, train, refit, scheme, level, adaptive, choice)
    with once():
        return _backtest(align(y, X, lag=lag, known=known, delay=delay), design, progress)


def backtest_fitted(process: Process, adaptive: bool) -> Backtest:
    """A fitted model's specification, fitted again on half of its own sample and frozen."""
    sample = process.sample
    model = Specification(process.estimator, sample.order, UNSET | process.options)
    return _backtest(_as_aligned(sample), Design(model, sample.mean, adaptive=adaptive), False)


def _backtest(data: Aligned, design: Design, progress: bool) -> Backtest:
    model, mean, rivals, train, refit, scheme, level, adaptive, choice = design
    rows, first = len(data.y), arguments.training_rows(train, data.y.index)
    ends = range(first, rows, rows if refit is None else whole_number("refit", refit, 1))
    blocks, used = [], []
    for end in tqdm(ends, "Backtest", delay=PROGRESS_DELAY, leave=False, disable=not progress):
        begin = end - first if scheme == "rolling" else 0
        past, seen = data.window(begin, end), data.window(begin, min(end + ends.step, rows))
        try:
            names = past.varying(max((each.order for each in (model, *rivals.values())), key=max))
            if choice is not None and names:
                names = _selected(past.keep(names), mean, **choice)
            blocks.append(_window(past.keep(names), seen.keep(names), design))
        except InputError as error:
            raise InputError(f"In the training window that ends at row {end}: {error}") from error
        used.append([name in names for name in data.covariates])
    warn_if_beyond(level, first - data.first_row(model.order))

    forecasts = pd.concat(blocks)
    forecasts.insert(0, "return", data.y.to_numpy()[first:])
    settings = {"estimator": model.estimator, "order": model.order, "lag": data.lag, "mean": mean}
    settings |= {name: value for name, value in model.options.items() if value != UNSET[name]}
    settings |= {"bandwidth": model.options["bandwidth"]} if model.estimator == "kernel" else {}
    settings |= {"train": first, "refit": refit, "scheme": scheme, "level": level}
    settings |= {"adaptive": True} if adaptive else {}
    settings["select"] = choice is not None and (choice or True)
    columns = pd.Index(data.covariates, tupleize_cols=False)
    windows = pd.DataFrame(used, data.y.index[[end - 1 for end in ends]], columns, dtype=bool)
    same_day = data.lag == 0 and not all(source.known for source in data.sources)
    orders = {name: each.order for name, each in rivals.items()}
    notes = [*data.notes, *[NO_FORECAST] * same_day]
    return Backtest(forecasts, windows, settings, data.dropped, orders, notes)


def _as_aligned(sample: Sample) -> Aligned:
    """The inverse of `sample_of`. The presample kept no labels or covariates, and needs none."""
    first, columns = len(sample.presample), np.vstack([sample.covariates, sample.pending])
    # A categorical's dummies add up to its codes.
    columns = columns * [source.level or 1 for source in sample.sources]
    entering = np.full((first + len(columns), len(sample.groups)), np.nan)
    for j, group in enumerate(sample.groups.values()):
        entering[first:, j] = columns[:, group].sum(axis=1)
    y = sample.centre + sample.scale * np.append(sample.presample, sample.returns)
    labels = sample.index[np.arange(-first, sample.nobs).clip(0)]
    sources = tuple(replace(source, level=0) for source in distinct(sample.sources))
    return Aligned(pd.Series(y, labels), entering, sources, sample.lag)


def _selected(past: Aligned, mean: str, method: str = "score", **rule: Any) -> list[Hashable]:
    tuning = {key: rule.pop(key) for key in rule.keys() & {"estimator", "window", *UNSET}}
    own_mean = None if mean == "constant" else mean  # None is the test's default
    return select_aligned(past, Method(method, **tuning), mean=own_mean, **rule).selected


def _window(past: Aligned, seen: Aligned, design: Design) -> pd.DataFrame:
    """Fit every model on `past`, and score its forecasts of the rows that `seen` adds.

    All are scored about the first model's mean, so that their losses differ by variance alone.
    """
    model, new = design.model, slice(len(past.y) - len(seen.y), None)
    means, *own = _one_step(model, past, seen, design)
    errors = seen.y.iloc[-len(means) :] - means
    bare = past.keep([]), seen.keep([]), design
    if design.mean == "regression":  # the covariates stay in the mean, and leave only the variance
        residuals = Aligned(errors, np.empty((len(errors) + past.lag, 0)), (), past.lag)
        bare = residuals.window(0, new.start), residuals, design._replace(mean="zero")

    benchmark = Specification.of("additive", GJR_GARCH, dist=model.options["dist"])
    runs = {"": own, "benchmark_": _one_step(benchmark, *bare)[1:]}
    for name, rival in design.rivals.items():
        runs[f"{name}_"] = _one_step(rival, past, seen, design)[1:]
    if past.covariates and model != benchmark:
        runs["no_covariates_"] = _one_step(model, *bare)[1:]
    else:  # it has been fitted already
        runs["no_covariates_"] = runs["benchmark_" if past.covariates else ""]
    columns = {}
    for prefix, (variance, quantile) in runs.items():
        columns[f"{prefix}variance"] = variance[new]
        columns[f"{prefix}value_at_risk"] = -(means[new] + quantile[new])
        columns[f"{prefix}qlike"] = qlike(errors.to_numpy()[new] ** 2, variance[new])
    return pd.DataFrame(columns, seen.y.index[new])


def _one_step(model: Specification, past: Aligned, seen: Aligned, design: Design) -> list[Any]:
    """Fit on `past`, and forecast each row of `seen` from the one before, in y's units.

    Returns the mean, the variance, and the `level` quantile of the return less its mean: each
    of shape (n,), for the last n rows of `seen`, as the first ones serve only as lags.
    """
    training = sample_of(past, model.order, design.mean)
    process = Process.fit(model.estimator, training, **model.options)
    sample = frozen_window(training, seen)
    means, variance = process.means(sample), process.variances(sample)
    quantile = np.quantile(process.shocks, design.level)
    if design.adaptive:
        shocks = (sample.returns - means) / np.sqrt(variance)
        quantile *= tracking_factors(shocks, quantile, design.level)[:-1]
    variance = sample.scale**2 * variance
    return [sample.centre + sample.scale * means, variance, quantile * np.sqrt(variance)]
