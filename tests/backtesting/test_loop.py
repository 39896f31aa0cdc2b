import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.bootstrap import MCS

import archmx
from archmx.backtesting.losses import diebold_mariano, nested_diebold_mariano, qlike


def driven_by_a():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1000, 2)), pd.bdate_range("2020", periods=1000), ["a", "b"])
    return archmx.simulate(lambda x: 0.1 + 2 * x["a"] ** 2, X, 0.1, 0.0, 0.3, seed=rng), X


y, X = driven_by_a()


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("scheme", "begin"), [("expanding", 0), ("rolling", 300)])
def test_a_refit_is_a_plain_fit_on_its_window(scheme, begin, adaptive):
    risk = {"level": 0.05, "adaptive": adaptive}
    result = archmx.backtest(y, X, train=500, refit=300, scheme=scheme, **risk)
    assert result.forecasts.index.equals(y.index[500:])
    assert result.used.index.equals(y.index[[499, 799]])
    day, history = result.forecasts.iloc[350], (y[begin:850], X[begin:850])
    for prefix, covariates in (("", X), ("benchmark_", None)):
        model = archmx.fit(y[begin:800], covariates)
        variance = model.forecast(history=history).iloc[0]
        loss = np.log(variance) + (y.iloc[850] - model.mean) ** 2 / variance
        expected = [variance, model.value_at_risk(history=history, **risk), loss]
        columns = [prefix + name for name in ("variance", "value_at_risk", "qlike")]
        assert day[columns].to_numpy() == pytest.approx(expected)
    assert result.gain == pytest.approx(result.benchmark_qlike - result.qlike)
    assert result.tests.loc["Diebold-Mariano", "statistic"] > 3 and "better" in str(result)


@pytest.mark.parametrize("day", [600, 700, 801])
def test_no_look_ahead_even_with_selection(day):
    later = np.arange(1000) >= day
    options = {"train": 600, "refit": 200, "select": True, "adaptive": True}
    before = archmx.backtest(y, X, **options)
    after = archmx.backtest(y.mask(later, -3 * y), X.add(1.0 * later, axis=0), **options)
    known = [run.forecasts.filter(regex="variance|risk")[: day - 599] for run in (before, after)]
    pd.testing.assert_frame_equal(*known, rtol=1e-10)
    assert before.used["a"].all() and not before.used["b"].any()


def test_a_loss_is_reported_as_one():
    garch = archmx.simulate(lambda x: 0.02, X, 0.12, 0.0, 0.87, seed=1)
    result = archmx.backtest(garch, X, "kernel", refit=None)
    assert result.gain < 0 and "WORSE" in str(result)


def test_nothing_selected_is_the_benchmark_itself():
    result = archmx.backtest(y, X[["b"]], refit=None, select={"fdr": 1e-6})
    assert result.gain == 0 and result.tests.loc["Diebold-Mariano", "pvalue"] == 1
    assert result.covariate_gain == 0 and "No covariate was selected" in str(result)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimator": "multiplicative"},
        {"estimator": "spline", "knots": 1, "dist": "t"},
        {"estimator": "kernel", "order": 2},
    ],
    ids=str,
)
def test_covariate_gain_is_over_the_same_model_without_them(options):
    result, bare = (archmx.backtest(y, each, refit=300, **options) for each in (X, None))
    gains = (bare.forecasts["qlike"] - result.forecasts["qlike"]).to_numpy()
    assert result.covariate_gain == pytest.approx(gains.mean())
    row = result.tests.loc["Diebold-Mariano, covariates"]
    assert list(row) == pytest.approx(nested_diebold_mariano(gains), rel=1e-6, abs=0)
    assert result.panel().notes[0] == "The covariates improved the forecasts."
    assert bare.covariate_gain == 0 and "covariate" not in str(bare)


def test_a_models_own_form_is_not_credited_to_noise():
    returns = archmx.datasets.sp500_sample()[0]
    noise = pd.Series(np.random.default_rng(1).normal(size=len(returns)), returns.index)
    result = archmx.backtest(returns, noise, "multiplicative", refit=None)
    assert result.gain > 0.01 and abs(result.covariate_gain) < 0.005
    assert result.panel().notes[0].startswith("The covariates did not")


def test_a_warning_is_given_once_for_all_windows():
    twins = X.assign(c=X["b"] + 0.1 * np.random.default_rng(2).normal(size=len(X)))
    with pytest.warns(archmx.CollinearityWarning) as caught:
        archmx.backtest(y, twins, select=True, refit=200)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_failed_self_check_is_said_once_and_kept():
    rng = np.random.default_rng(3)
    illiquid = pd.Series(rng.normal(size=1000) * (rng.random(1000) > 0.45), X.index)
    with pytest.warns(archmx.ArchmxWarning) as alone:
        archmx.fit(illiquid[:500], dist="t")
    with pytest.warns(archmx.ArchmxWarning) as caught:
        result = archmx.backtest(illiquid, dist="t", refit=300)
    words = f"In the training window that ends at 2021-11-30: {alone[-1].message}"
    assert [str(each.message) for each in caught if 'dist="normal"' in str(each.message)] == [words]
    assert result.notes == [words]


def test_a_dummy_joins_once_it_has_varied():
    dummy = X.assign(b=np.arange(1000) >= 599)
    assert archmx.backtest(y, dummy, train=600, refit=200).used["b"].tolist() == [False, True]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_train_can_be_a_date(zone):
    for train in ("2021", "2021-12-31", pd.Timestamp("2021-12-31", tz=zone)):
        result = archmx.backtest(y.tz_localize(zone), train=train, refit=None)
        assert str(result.forecasts.index[0].date()) == "2022-01-03"


def test_units_and_arrays_change_nothing():
    result = archmx.backtest(y, X, refit=None)
    other = archmx.backtest(100 * y.to_numpy(), X.to_numpy()[:, ::-1], refit=None)
    pd.testing.assert_frame_equal(result.tests, other.tests, rtol=1e-4)


def test_rivals_are_their_own_backtests_on_the_same_days():
    rivals = {"line": {"estimator": "linear", "order": (1, 1, 1)}, "twin": {}}
    result = archmx.backtest(y, X, refit=300, rivals=rivals)
    alone = archmx.backtest(y, X, "linear", order=(1, 1, 1), refit=300)
    table = result.comparison
    assert list(table.index) == ["additive", "line", "twin", "benchmark"]
    assert table.loc["line", "gain"] == pytest.approx(alone.gain)
    assert table["in_set"].tolist() == [True, False, True, False]
    losses = result.forecasts[["qlike", "line_qlike", "benchmark_qlike"]]
    peer = MCS(losses, size=0.1, reps=1000, seed=0)
    peer.compute()
    assert table.loc["line", "mcs_pvalue"] == peer.pvalues.loc["line_qlike", "Pvalue"]
    assert "confidence set (MCS): additive, twin" in str(result)


def test_a_covariate_that_moves_only_the_mean_gains_nothing():
    returns = X["b"].shift(fill_value=0) + np.random.default_rng(1).normal(size=len(X))
    result = archmx.backtest(returns, X[["b"]], mean="regression", refit=None)
    assert abs(result.gain) < 0.02 and result.forecasts["benchmark_variance"].mean() < 1.2


def test_same_day_covariates_are_called_no_forecast():
    assert "no forecast" in str(archmx.backtest(y, X, "linear", lag=0, refit=None))
    planned = archmx.backtest(y, X["a"].rename(3), "linear", lag=0, known=3, refit=None)
    assert "no forecast" not in str(planned)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"train": 995}, "at least 20 rows after"),
        ({"train": 10}, "training window.*too short"),
        ({"train": 0.5}, "whole number"),
        ({"train": "soon"}, "not a date"),
        ({"train": "1990"}, "inside the sample"),
        ({"refit": 0}, "refit"),
        ({"scheme": "sliding"}, "rolling"),
        ({"select": "score"}, "True, False or a dict"),
        ({"select": {"rate": 0.1}}, "fdr"),
        ({"level": 0.95}, "level=0.05"),
        ({"rivals": ["garch"]}, "'garch' is unknown"),
        ({"rivals": 3}, "list of estimators"),
        ({"rivals": {"benchmark": {}}}, "rename the rival"),
        ({"rivals": {"short": {"lag": 2}}}, "must be a dict of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(archmx.InputError, match=message):
        archmx.backtest(y, X, **options)


def gain_over_arch(y, X):
    y = 100 * y
    train, test = y[:"2011"], y["2012":]
    peer = arch_model(y, o=1).fit(last_obs=len(train), disp="off")
    variance = peer.forecast(start=len(train) - 1).variance.to_numpy()[:-1, 0]
    ours = archmx.backtest(y, X, train="2011", refit=None).forecasts["qlike"]
    return (qlike((test - peer.params["mu"]) ** 2, variance) - ours).to_numpy()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
def test_the_vix_beats_arch_and_useless_covariates_cost_little(market):
    prices = archmx.read_prices(market / "sp500.csv", market / "vix.csv")
    returns = archmx.log_returns(prices, levels=["vix"])
    assert diebold_mariano(gain_over_arch(returns["sp500"], returns[["vix"]]))[0] > 3
    assert gain_over_arch(*archmx.datasets.sp500_paper(start="2008-01-01")).mean() > -0.02
