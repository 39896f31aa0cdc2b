"""`backtest`: fit on the past, forecast the next rows with the fit frozen, and move on."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd
from tqdm import tqdm

from archmx.backtesting.arguments import BacktestRules, Rivals, rival_specifications
from archmx.backtesting.proxy import proxy_on_rows
from archmx.backtesting.result import Backtest
from archmx.backtesting.window import score_window
from archmx.display.panels import NO_FORECAST
from archmx.errors import InputError
from archmx.estimators.table import UNSET
from archmx.hints import (
    Bandwidth,
    Covariates,
    Delays,
    DistName,
    EstimatorName,
    MeanName,
    Names,
    OrderLike,
    Returns,
    Scheme,
)
from archmx.inference.methods import PROGRESS_DELAY
from archmx.model.process import Process
from archmx.model.risk import tail_probability, warn_if_beyond
from archmx.model.specification import Specification, select_then_fit
from archmx.sample.alignment import Aligned, align, read_as
from archmx.wording import collected, day, once, warn


def backtest(
    y: Returns,
    X: Covariates | None = None,
    estimator: EstimatorName = "additive",
    *,
    train: Hashable = None,
    refit: int | None = 250,
    scheme: Scheme = "expanding",
    select: bool | Mapping[str, Any] = False,
    level: float = 0.01,
    lag: int = 1,
    order: OrderLike | None = None,
    mean: MeanName | None = None,
    knots: int | None = None,
    bandwidth: Bandwidth = "silverman",
    progress: bool = True,
    dist: DistName = "normal",
    known: Names | None = None,
    delay: Delays | None = None,
    rivals: Rivals = (),
    adaptive: bool = False,
    horizon: int = 1,
    proxy: Returns | None = None,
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
        As in `fit`. With no `mean`, the model's is "constant".
    train : int or date, optional
        The first training window: its number of rows, or its last date, such as "2011" or
        "2011-12-31". By default it is half of the rows.
    refit : int or None
        Rows between refits, rounded up to whole blocks of `horizon`. None fits once and freezes
        the model.
    scheme : {"expanding", "rolling"}
        Whether the training window grows, or keeps its length.
    select : bool or dict
        Choose the covariates inside each window with `select`. A dict gives its options, such
        as ``{"fdr": 0.1}``. An `order` or `mean` that you give holds for the test too, and the
        "anova" test of a "kernel" or "spline" model uses that estimator and its tuning.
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
    horizon : int
        Forecast the summed return of this many rows. The test period is cut into blocks that do
        not overlap, so the tests stay valid. Each gets what `FittedModel.forecast` and
        `FittedModel.value_at_risk` would have said before it began, and its variance is scored
        against the sum of its squared residuals. The risk is simulated, which takes longer.
    proxy : Series or array, optional
        A better measure of each row's variance than its squared residual, such as a realized
        variance or `range_variance`, labelled like `y` and not lagged. It replaces the squares in
        the loss, which sharpens the tests (Patton, 2011). Each training window rescales it to the
        returns' variance, so its units do not matter; but it must be a variance, not a
        volatility. Where it is missing, the square stands in. It is never a covariate: to use
        its past as one, put it in `X` too.

    Returns
    -------
    Backtest

    References
    ----------
    Diebold and Mariano (1995); Christoffersen (1998); Hansen, Lunde and Nason (2011); Patton
    (2011); Lazarus, Lewis, Stock and Watson (2018). The book's bibliography has each.

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> result = archmx.backtest(y, X[["range"]], train="2011", refit=None)
    >>> result.forecasts.index[0].year
    2012
    """
    model = Specification.of(
        estimator,
        order=order,
        mean=mean,
        select=select,
        knots=knots,
        bandwidth=bandwidth,
        dist=dist,
    )
    rules = BacktestRules(
        train=train,
        refit=refit,
        scheme=scheme,
        horizon=horizon,
        level=tail_probability(level),
        adaptive=adaptive,
        rivals=rival_specifications(rivals, model, order, mean),
    )
    with once():
        data = align(y, X, lag=lag, known=known, delay=delay)
        measure = None
        if proxy is not None:
            given, _ = read_as(data.sources, y, X)
            measure = proxy_on_rows(proxy, given.index, data.y.index)
        return backtest_aligned(model, data, rules, measure, progress)


def backtest_aligned(
    model: Specification,
    data: Aligned,
    rules: BacktestRules,
    proxy: pd.Series | None = None,
    progress: bool = False,
) -> Backtest:
    """`backtest`, on data that are aligned already. A `proxy` has the rows of `data.y`."""
    windows = rules.windows(data.y.index)
    is_same_day = data.lag == 0 and not all(source.known for source in data.sources)
    if is_same_day and rules.horizon > 1:
        raise InputError(
            "lag=0 uses same-day covariates, so it cannot forecast a block: use lag=1."
        )
    longest_order = max((each.order for each in (model, *rules.rivals.values())), key=max)
    scores = []
    used = []
    misfits = []
    steps = tqdm(windows, "Backtest", delay=PROGRESS_DELAY, leave=False, disable=not progress)
    for begin, end, stop in steps:
        past = data.window(begin, end)
        try:
            process = _fit_window(model, past.keep(past.varying(longest_order)))
            names = list(process.sample.groups)
            seen = data.window(begin, stop).keep(names)
            measure = None if proxy is None else proxy.to_numpy()[begin:stop]
            scores.append(score_window(process, seen, stop - end, rules, measure))
        except InputError as error:
            raise InputError(f"{_in_window(past)}: {error}") from error
        used.append([name in names for name in data.covariates])
        if process.misfit:
            misfits.append(f"{_in_window(past)}: {process.misfit}")

    ends = [end for _, end, _ in windows]
    warn_if_beyond(rules.level, ends[0] - data.first_row(model.order))
    notes = [*misfits[:1], *data.notes]
    if is_same_day:
        notes.append(NO_FORECAST)
    last_days = data.y.index[[end - 1 for end in ends]]
    covariates = pd.Index(data.covariates, tupleize_cols=False)
    return Backtest(
        forecasts=pd.concat(scores),
        used=pd.DataFrame(used, last_days, covariates, dtype=bool),
        settings=_settings(model, data.lag, rules, ends[0], proxy),
        dropped=data.dropped,
        rivals={name: rival.order for name, rival in rules.rivals.items()},
        notes=notes,
        specification=model,
        data=data,
    )


def _fit_window(model: Specification, past: Aligned) -> Process:
    """Select and fit on one training window, which its warnings name."""
    with collected() as notices:
        _, process = select_then_fit(model, past)
    for message, category, key in notices:
        warn(f"{_in_window(past)}: {message}", category, key)
    return process


def _in_window(past: Aligned) -> str:
    return f"In the training window that ends at {day(past.y.index[-1])}"


def _settings(
    model: Specification, lag: int, rules: BacktestRules, train: int, proxy: pd.Series | None
) -> dict[str, Any]:
    """The arguments behind a result. Those that are seldom set appear only when they are."""
    settings = {"estimator": model.estimator, "order": model.order, "lag": lag, "mean": model.mean}
    settings |= {name: value for name, value in model.options.items() if value != UNSET[name]}
    if model.estimator == "kernel":
        settings["bandwidth"] = model.options["bandwidth"]
    settings |= {"train": train, "refit": rules.refit, "scheme": rules.scheme, "level": rules.level}
    if rules.horizon > 1:
        settings["horizon"] = int(rules.horizon)
    if proxy is not None:
        settings["proxy"] = True if proxy.name is None else proxy.name
    if rules.adaptive:
        settings["adaptive"] = True
    settings["select"] = False if model.select is None else model.select or True
    return settings
