import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.backtesting.arguments import BacktestRules
from archmx.model.fitted import process_of
from archmx.report import write_page, write_report
from archmx.report.evidence import own_backtest

NAME = "<em>a & b</em>"
X = pd.DataFrame({NAME: np.random.default_rng(0).normal(size=400)})
y = archmx.simulate(lambda x: 0.3 + x**2, X, seed=1).rename("</title><em>")


def page(folder, *results, **options):
    write_report(folder / "report.html", *results, **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_page_is_complete_and_self_contained(tmp_path):
    model, open_before = archmx.fit(y, X), plt.get_fignums()
    html = page(tmp_path, model, archmx.select(y, X))
    headings = ["The answer", "Selection", "Model", "Effects", "Volatility", "Next period"]
    headings += ["Out of sample", "Diagnostics"]
    assert re.findall("<h2>(.*?)</h2>", html) == headings
    assert re.findall('(?:src|href)="(.{14})', html) == ["data:image/png"] * 4
    assert "<em>" not in html and "&lt;em&gt;a &amp; b" in html
    assert f"{model.value_at_risk():#.4g}" in html
    assert plt.get_fignums() == open_before


def test_no_covariates_and_same_day_covariates(tmp_path):
    assert "has no covariates" in page(tmp_path, archmx.fit(y[:70]))
    html = page(tmp_path, archmx.fit(y, X, "spline", lag=0))
    assert "no forecast" in html and "value at risk" not in html


def test_the_answer_comes_first_in_sentences(tmp_path):
    model, trial = archmx.fit(y, X), archmx.backtest(y, X, refit=None)
    answer = page(tmp_path, model, archmx.select(y, X)).split("<h2>")[1]
    assert "helps to predict the volatility" in answer
    assert f"is {model.effect_sizes()['next_period'].iloc[0]:.2f} times as high" in answer
    assert f"1% chance of losing more than {model.value_at_risk():#.4g}" in answer
    assert "beat GJR-GARCH" in answer and "selection saw those days" in answer
    assert answer.index("The covariates improved the forecasts") < answer.index("beat GJR")
    gain = float(re.search(r"QLIKE gain (\S+),", answer)[1])
    assert gain == round(trial.gain, 3)


def test_a_loss_out_of_sample_is_said_plainly(tmp_path):
    noise = np.random.default_rng(4).normal(size=3000)
    garch = archmx.simulate(lambda x: 0.02, noise, 0.12, 0.0, 0.87, seed=1)
    assert "lost to GJR-GARCH" in page(tmp_path, archmx.fit(garch, noise, "linear"))
    wilder = np.append(garch[:1500], 3 * garch[1500:])
    assert "1% value at risk failed" in page(tmp_path, archmx.fit(wilder, noise, "linear"))
    tie = archmx.backtest(garch, refit=None)
    assert "could not be told apart" in page(tmp_path, archmx.fit(garch), backtest=tie)


@pytest.mark.parametrize("estimator", ["additive", "multiplicative"])
def test_a_categorical_is_one_sentence(tmp_path, estimator):
    kind = pd.Series(np.random.default_rng(2).choice(["a", "b", "c"], 3000), name="kind")
    returns = kind.map({"a": 2, "b": 1, "c": 3}) * np.random.default_rng(3).normal(size=3000)
    model = archmx.fit(returns, kind, estimator, known=["kind"])
    assert model.effect_sizes().loc["kind", "ratio"] == pytest.approx(3, rel=0.1)
    with pytest.warns(archmx.DataWarning, match="has no value for") as caught:
        assert "when kind is c as when it is b." in page(tmp_path, model)
    assert [warning.filename for warning in caught] == [__file__]


DAYS = pd.bdate_range("2015", periods=700)
MIXED = pd.DataFrame(
    {
        "day": pd.Categorical(DAYS.day_name()),
        "x": np.random.default_rng(5).normal(size=700),
    },
    DAYS,
)
FRIDAYS = np.where(MIXED["day"] == "Friday", 2.5, 1) * np.random.default_rng(6).normal(size=700)
MONTHLY = pd.Series(np.sin(np.arange(36.0)), pd.period_range("2014-10", periods=36, freq="M"))


@pytest.mark.filterwarnings("ignore::archmx.DataWarning")
@pytest.mark.parametrize(
    ("covariates", "options"),
    [
        (MIXED, {"estimator": "linear", "known": ["day"], "order": 3}),
        (MIXED, {"estimator": "multiplicative", "known": ["day"], "lag": 2, "dist": "t"}),
        (MIXED, {"mean": "regression", "knots": np.int64(2)}),
        (MIXED[["day"]], {"known": ["day"], "mean": "zero"}),
        (MIXED[["x"]], {"estimator": "spline"}),
        (MIXED[["x"]], {"estimator": "kernel", "bandwidth": "cv"}),
        (MONTHLY.rename("m"), {"estimator": "linear", "delay": {"m": "15D"}}),
    ],
)
def test_the_backtest_is_of_the_very_model_even_once_loaded(tmp_path, covariates, options):
    returns = pd.Series(FRIDAYS, DAYS)
    archmx.fit(returns, covariates, **options).save(tmp_path / "model.json")
    trial = own_backtest(process_of(archmx.load(tmp_path / "model.json")), BacktestRules())
    direct = archmx.backtest(returns, covariates, refit=None, **options)
    # Restoring y's units rounds its last bit, which a flat likelihood magnifies.
    pd.testing.assert_frame_equal(trial.forecasts, direct.forecasts, atol=0.01, check_freq=False)
    assert trial.settings == direct.settings and trial.notes == direct.notes


def test_a_step_that_doubles_the_volatility_is_reported_as_a_doubling(tmp_path):
    after = pd.Series(1.0 * (np.arange(3000) >= 2400), name="after")
    calm = archmx.simulate(lambda x: np.full(len(x), 9e-6), after, 0.06, 0, 0.85, seed=0)
    html = page(tmp_path, archmx.fit(calm * (1 + after), after))
    assert float(re.search(r"next period&#x27;s volatility is (\S+) times", html)[1]) < 1.3
    assert float(re.search(r"sustained, .* settles (\S+) times", html)[1]) == pytest.approx(2, 0.15)
    assert "No covariate varied in training" in html


def test_the_command_lines_notes_and_log_returns_are_said(tmp_path):
    model = archmx.fit(y / 10, X)
    rules = BacktestRules(adaptive=True)
    write_page(tmp_path / "r.html", model, None, None, True, rules, ["<vix> stayed a level."])
    answer = (tmp_path / "r.html").read_text().split("<h2>")[1]
    loss = model.value_at_risk(adaptive=True)
    assert "&lt;vix&gt; stayed a level." in answer
    assert f"{loss:.2%}, as a log return" in answer and f"are {1 - np.exp(-loss):.2%} and" in answer
