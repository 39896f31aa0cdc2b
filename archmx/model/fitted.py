"""What `fit` returns. Labels and y's units are put on here; `Process` does the computing."""

import os
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from archmx.display.panels import Displayed, Panel
from archmx.errors import ArchmxWarning, InputError
from archmx.hints import Covariates, Returns, Seed, Values
from archmx.model.diagnostics import residual_tests
from archmx.model.effects import effect_sizes, effect_table
from archmx.model.process import Process
from archmx.model.response import Pairs, response_table
from archmx.model.risk import PATHS, Risk, checked_horizon, checked_risk, path_shocks
from archmx.model.saving import write_model
from archmx.model.summary import criteria, parameter_table, persistence_of, settings_of, summarise
from archmx.sample.history import frozen_sample, history_sample
from archmx.sample.newdata import covariate_rows, future_rows
from archmx.sample.rows import Sample
from archmx.wording import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

History = tuple[Returns, Covariates | None] | None


class FittedModel(Displayed):
    """A volatility model, as `fit` and `load` return it.

    Attributes
    ----------
    params, std_errors : Series
        ``alpha[1]``, ``gamma[1]``, ``beta[1]``, ...; where m is linear or constant, also
        ``omega`` and each covariate; with ``dist="t"``, ``nu``. The errors are robust, and NaN
        for a kernel fit and for a slope that rests on fewer than five rows.
    pvalues : Series
        Two-sided, that each parameter is zero, as in `arch`. They are NaN on a bound, where an
        estimate is not normal. To test a covariate, use `select`.
    returns, conditional_mean, conditional_variance, std_residuals : Series
        Labelled like y, without the first rows that serve only as lags, and with any appended.
    lagged_covariates : DataFrame
        The values that entered each of those variances; a categorical has a column per dummy.
    last_day : label
        The last return used. Forecasts start from it.
    target, covariates : name, list
        The names of y and of the covariates.
    timing : dict
        How each covariate was matched to the returns' calendar.
    known : list
        The columns of `lagged_covariates` that are known in advance.
    uses_same_day : bool
        Whether others enter with ``lag=0``, so that there is no forecast without `X_future`.
    settings : dict
        The arguments that produced the fit, with the knots or the bandwidth used.
    nobs : int
        Observations in the likelihood.
    mean : float
        The constant subtracted from y. A regression's part comes on top.
    multiplies : bool
        Whether the covariates multiply the variance, or add to it.
    persistence, half_life : float
        alpha + gamma / 2 + beta, and the periods in which a shock to the variance halves at
        that rate. Persistence in the covariates, or in their factor, comes on top.
    loglikelihood, aic, bic : float
        Under `dist`, in y's units. The criteria count effective parameters (a kernel fit has
        none), and the first returns that serve only as lags, so that fits of one period compare.
    converged : bool
        Whether the optimiser reached an optimum.
    """

    def __init__(self, process: Process) -> None:
        sample = process.latest
        estimate = process.estimate
        self._process = process
        self._sample = sample
        self._estimate = estimate
        self.settings: dict[str, Any] = settings_of(process)
        self.covariates: list[Hashable] = list(sample.groups)
        self.target = sample.target
        self.last_day = sample.last_day
        self.timing = sample.timing
        self.nobs = process.sample.nobs
        self.mean = sample.centre
        self.converged = estimate.converged
        self.known = [name for name, known in zip(sample.names, sample.known, strict=True) if known]
        self.uses_same_day = sample.lag == 0 and len(self.known) < len(sample.names)
        self.multiplies = estimate.multiplies
        self.persistence, self.half_life = persistence_of(estimate)

    @property
    def params(self) -> pd.Series:
        return parameter_table(self._estimate)["estimate"]

    @property
    def std_errors(self) -> pd.Series:
        return parameter_table(self._estimate)["std_error"]

    @property
    def pvalues(self) -> pd.Series:
        return parameter_table(self._estimate)["pvalue"]

    @property
    def returns(self) -> pd.Series:
        return pd.Series(self._as_y(self._sample.returns), self._sample.index, name=self.target)

    @property
    def lagged_covariates(self) -> pd.DataFrame:
        names = pd.Index(self._sample.names, tupleize_cols=False)
        return pd.DataFrame(self._sample.covariates, self._sample.index, names, copy=True)

    @property
    def conditional_mean(self) -> pd.Series:
        return self._means(self._sample)

    @property
    def conditional_variance(self) -> pd.Series:
        return self._in_units(self._process.latest_estimate.fitted_variance, self._sample.index)

    @property
    def std_residuals(self) -> pd.Series:
        return pd.Series(
            self._process.latest_estimate.shocks, self._sample.index, name="std_residual"
        )

    @property
    def loglikelihood(self) -> float:
        return criteria(self._process)[0]

    @property
    def aic(self) -> float:
        return criteria(self._process)[1]

    @property
    def bic(self) -> float:
        return criteria(self._process)[2]

    def m(self, X: Values) -> pd.Series | np.ndarray:
        """The fitted m at the rows of `X`: always positive, never lagged.

        It is in y's units squared; for "multiplicative" it is a factor, with no units.
        `X` is a DataFrame, read by name, which gives a Series; or an array with the fit's
        columns, which gives an array.

        Beyond the data, "multiplicative" goes on ever more slowly. An "additive" curve goes on
        as a line from an end where it is rising, and is held flat where it is falling. In a long
        tail that line starts at the fifth most extreme value, unless the days beyond refute the
        rise. One saved in format 1 is flat at both ends, as "spline" is. A forecast on a flat
        part warns.
        "linear" goes on rising, and stops falling at zero or at the covariate's negative
        minimum. "kernel" tends to the value of the nearest observation; its smooth can be
        negative, so it is raised to 1% of the variance of y wherever it is lower.
        """
        rows = covariate_rows(X, self._sample)
        units = 1.0 if self.multiplies else self._sample.scale**2
        m = pd.Series(units * self._estimate.m(rows.to_numpy()), rows.index, name="m")
        return m if isinstance(X, pd.Series | pd.DataFrame) else m.to_numpy()

    def filter(self, y: Returns, X: Covariates | None = None) -> pd.Series:
        """One-step variances on other data, with everything estimated held frozen.

        The variance of day t uses y up to day t - 1 and `X` up to day t - lag. The recursion
        starts from the variance that started the fit, which takes a few half-lives to forget:
        pass the earlier history too, and slice the result. Other columns of `X` are ignored.
        Data that seem to be in other units, or of another frequency, are warned of or refused.
        """
        sample = frozen_sample(self._sample, y, X)
        return self._in_units(self._process.variances(sample), sample.index)

    def filter_mean(self, y: Returns, X: Covariates | None = None) -> pd.Series:
        """The one-step means that go with `filter`. They vary only with ``mean="regression"``."""
        return self._means(frozen_sample(self._sample, y, X))

    def append(self, y: Returns, X: Covariates | None = None) -> "FittedModel":
        """The model moved on to later rows, with the same estimates. It can be saved.

        `last_day`, the fitted series and every forecast then run to the end of `y`, exactly as
        with the whole history. The parameters, `nobs`, the criteria, the effects, the diagnostics
        and the shocks that risk figures draw on remain those of the fit.

        Parameters
        ----------
        y : Series or array
            The returns after `last_day`. Rows that the model has already replace its own.
        X : optional
            The covariates, as in the fit. Their new rows are enough, and a column may be blank
            where no new value is due.

        Raises
        ------
        InputError
            If `y` does not continue the model's rows: it skips days that `X` shows were open, or
            more than holidays have so far.

        Examples
        --------
        >>> import archmx
        >>> y, X = archmx.datasets.sp500_sample()
        >>> model = archmx.fit(y[:-1], X[["range"]]).append(y[-1:], X[-1:])
        >>> model.last_day == y.index[-1]
        True
        """
        process = self._process.append(y, X)
        if process.misfit:
            warn(process.misfit, ArchmxWarning, key="misfit")
        return FittedModel(process)

    def forecast(
        self, horizon: int = 1, X_future: Covariates | None = None, *, history: History = None
    ) -> pd.Series:
        """The expected variance of each period after `last_day`, indexed 1 to `horizon`.

        Parameters
        ----------
        horizon : int
            Periods ahead. The first `lag` of them use covariates that are already observed.
        X_future : DataFrame or array, optional
            The covariates of the coming periods, not lagged. Dated rows are read by their dates;
            others in order, starting with the next period. It may leave out covariates or
            periods, as ``{"vix": 45}`` does. Their effect is then forecast from its own past and
            from what is stated, and a warning says what was filled in. A model fitted with
            ``lag=0`` needs a scenario.
        history : (y, X), optional
            Forecast from the end of this data. Rows that follow or overlap the model's are
            joined as by `append`, so the new rows are enough. Other data restart the recursion,
            as in `filter`. If too short to forget its start, they are warned of, or refused
            where they skip trading days.
        """
        path = self._process.forecast(*self._origin(horizon, X_future, history))
        return self._in_units(path, _periods(horizon))

    def simulate(
        self,
        horizon: int = 1,
        paths: int = 1000,
        seed: Seed = 0,
        *,
        X_future: Covariates | None = None,
        history: History = None,
    ) -> pd.DataFrame:
        """Returns that continue from `last_day`: a row per period, a column per path.

        This is filtered historical simulation. Each period draws one of the `std_residuals`,
        scales it by the path's volatility, and feeds the result back into the next variance.

        Every path shares the covariates of `forecast`. So a crash on a path does not raise its
        VIX, and the far tail of a long horizon can be too thin. "multiplicative" makes up for
        that: where covariates are unknown, its paths react to shocks as plain GJR-GARCH does.
        Skewed residuals make paths more persistent than `forecast`, and a warning says if they
        explode.
        """
        sample, future = self._origin(horizon, X_future, history)
        shocks = path_shocks(self._process, horizon, paths, seed)
        returns = self._as_y(self._process.paths(sample, future, shocks))
        return pd.DataFrame(returns, _periods(horizon)).rename_axis(columns="path")

    def value_at_risk(
        self,
        level: float = 0.01,
        X_future: Covariates | None = None,
        *,
        history: History = None,
        horizon: int = 1,
        paths: int = PATHS,
        seed: Seed = 0,
        adaptive: bool = False,
    ) -> float:
        """The loss that is exceeded with probability `level`: positive, in y's units.

        It is the loss on the sum of the `horizon` returns after `last_day`, and assumes no
        distribution for the shocks. If y is a log return, so is the loss: a position loses
        ``1 - exp(-loss)`` of its value. For a short position, fit ``-y``.

        Parameters
        ----------
        level : float
            The probability of a greater loss.
        X_future, history
            As in `forecast`.
        horizon, paths, seed
            One period scales the standardised residuals' own quantile, at Weibull's plotting
            position, which is breached with probability `level`. More take it from `simulate`,
            with these `paths` and `seed`.
        adaptive : bool
            Track the quantile, so that breaches keep to `level` when the market's tail changes.
            A factor runs through the sample and any `history`: up by about 5% after a one-period
            breach, and a little down otherwise. It multiplies the loss, measured from the mean.
            A longer horizon takes the same factor, though its own breaches are not tracked.
        """
        origin = self._origin(horizon, X_future, history)
        risk = checked_risk(self._process, *origin, level, adaptive, paths, seed, "value at risk")
        return risk.value_at_risk

    def expected_shortfall(
        self,
        level: float = 0.01,
        X_future: Covariates | None = None,
        *,
        history: History = None,
        horizon: int = 1,
        paths: int = PATHS,
        seed: Seed = 0,
        adaptive: bool = False,
    ) -> float:
        """The mean loss, given that it reaches `value_at_risk`, whose arguments it shares.

        Every standardised residual counts in full. If those beyond ten standard deviations make
        over 12% of the result, as one wrong price can, a warning names their days.
        """
        origin = self._origin(horizon, X_future, history)
        risk = checked_risk(
            self._process, *origin, level, adaptive, paths, seed, "expected shortfall"
        )
        return risk.expected_shortfall

    def response(
        self,
        periods: int = 20,
        *,
        values: Pairs | None = None,
        held: bool = False,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The volatility's impulse response to each covariate, with a pointwise interval.

        Set a covariate to its high value and not its low one, with the past, its later values,
        the other covariates and the shocks the same. The response says how many times as high
        the volatility then is, from the variance's mean over the sample's days. A ratio under 1
        means that the high value calms. It is the model's prediction, and shows no cause.

        Parameters
        ----------
        periods : int
            How far to follow it. Period 1 is the first whose variance the value enters.
        values : dict, optional
            The (low, high) values of any covariates, as in ``{"vix": (15, 30)}``. By default they
            are the 5th and 95th percentiles; 0 and 1 for a dummy; and for an amount that is nearly
            always zero, 0 and the median of the rest. Each level of a categorical is compared
            with the commonest.
        held : bool
            Whether the covariate stays at those values, or takes them for one period. Holding one
            that never stays put, such as an event, is an extrapolation.
        confidence : float
            The interval's level. It is that of the fit without its penalty or bounds, widened to
            hold the estimate, so it can be lopsided. It does not allow for an earlier selection.

        Returns
        -------
        DataFrame
            Columns ratio, lower and upper, indexed by covariate and period.
            ``attrs["values"]`` has the values compared. A kernel fit has no interval, nor has a
            value that fewer than five rows reach: a warning and ``attrs["notes"]`` say why.

        Examples
        --------
        >>> import archmx
        >>> y, X = archmx.datasets.sp500_sample()
        >>> response = archmx.fit(y, X[["range"]]).response(held=True)
        >>> bool(response.loc[("range", 5), "lower"] > 1)
        True
        """
        return response_table(self._estimate, periods, values, held, confidence)

    def effects(self, confidence: float = 0.95, points: int = 100) -> pd.DataFrame:
        """Each covariate's effect, with a pointwise band.

        For "multiplicative" an effect says how many times higher than typical the volatility is
        when the covariate is at x, after a past that usually goes with that value. For the others
        it is m along the covariate, in y's units squared, centred so that its mean over the
        sample is zero. "spline" and "kernel" hold the other covariates at their medians, and have
        no band. A penalised curve's band has its stated coverage on average over the curve, not
        at every point.

        Returns
        -------
        DataFrame
            Columns x, effect, lower and upper, indexed by covariate. The x are `points` of its
            observed values, evenly spread by rank, without the most extreme 0.5% at each end; or
            all of them, if it has few. A value that fewer than five rows reach has no band.
        """
        return effect_table(self._estimate, confidence, points)

    def effect_sizes(self) -> pd.DataFrame:
        """How many times higher each covariate can make the volatility.

        Among its usual values, its 5th to 95th percentiles or its categories, ``calmest`` and
        ``most_volatile`` are the extremes of its curve in `effects`, and ``ratio`` is read off
        it. The other two are the ends of `response` between those values, with ``held=True``:
        ``next_period`` is its first period, and ``sustained`` its limit. That limit magnifies
        estimation error, and is NaN where m is on its floor. To quote an effect, use `response`.
        """
        return effect_sizes(self._estimate)

    def summary(self) -> Panel:
        """The parameters, persistence and fit, to print or to show in Jupyter."""
        return summarise(self._process)

    def panel(self) -> Panel:
        return self.summary()

    def diagnostics(self, lags: int = 10) -> pd.DataFrame:
        """Ljung-Box on the squared standardised residuals, and the ARCH-LM test.

        A small p-value says that volatility clustering remains. Neither test allows for the
        estimated parameters, so read the p-values as approximate.
        """
        return residual_tests(self._process.shocks, lags)

    def plot_volatility(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the returns, and two fitted standard deviations either side of their mean."""
        from archmx.display.plots import plot_volatility

        volatility = self.conditional_variance.pow(0.5).rename(self.target)
        mean = self.conditional_mean.to_numpy()
        return plot_volatility(self.returns.to_numpy(), mean, volatility, ax)

    def plot_effects(self, confidence: float = 0.95) -> "Figure":
        """Draw `effects`: a panel per covariate, with its band and a rug of its values."""
        from archmx.display.effect_plots import plot_effects

        if not self.covariates:
            raise InputError("The model has no covariates, so no effects: fit it with an X.")
        fitted_rows = self.lagged_covariates.iloc[: self.nobs]
        return plot_effects(self.effects(confidence), fitted_rows, self.multiplies)

    def plot_response(
        self,
        periods: int = 20,
        *,
        values: Pairs | None = None,
        held: bool = False,
        confidence: float = 0.95,
    ) -> "Figure":
        """Draw `response`, whose arguments it shares: a panel per covariate, with its band."""
        from archmx.display.effect_plots import plot_response

        if not self.covariates:
            raise InputError("The model has no covariates, so no response: fit it with an X.")
        table = self.response(periods, values=values, held=held, confidence=confidence)
        return plot_response(table, held)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, for `load`. The file includes the fitted data."""
        write_model(path, self._process)

    def _origin(
        self, horizon: int, X_future: Covariates | None, history: History
    ) -> tuple[Sample, np.ndarray]:
        """The sample that a forecast continues, and the covariates of the periods after it."""
        horizon = checked_horizon(horizon)
        if history is None:
            sample = self._sample
        elif isinstance(history, tuple | list) and len(history) == 2:
            sample = history_sample(self._sample, history[0], history[1], self._process.decay)
        else:
            raise InputError("history must be the pair (y, X); X is None without covariates.")
        return sample, future_rows(sample, horizon, X_future)

    def _means(self, sample: Sample) -> pd.Series:
        return pd.Series(self._as_y(self._process.means(sample)), sample.index, name="mean")

    def _as_y(self, returns: np.ndarray) -> np.ndarray:
        return self.mean + self._sample.scale * returns

    def _in_units(self, variance: np.ndarray, index: pd.Index) -> pd.Series:
        return pd.Series(variance * self._sample.scale**2, index=index, name="variance")


def process_of(model: FittedModel) -> Process:
    """A model's inside, for the package's own use."""
    return model._process  # noqa: SLF001


def risk_forecast(
    model: FittedModel, level: float, horizon: int = 1, adaptive: bool = False
) -> Risk:
    """All of a model's risk figures from one simulation, for the report and the command line."""
    process = process_of(model)
    future = future_rows(process.latest, checked_horizon(horizon), None)
    return checked_risk(process, process.latest, future, level, adaptive)


def _periods(horizon: int) -> pd.Index:
    return pd.RangeIndex(1, horizon + 1, name="horizon")
