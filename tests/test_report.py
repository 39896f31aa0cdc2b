import re
from html import escape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.backtesting.arguments import BacktestRules
from archmx.model.findings import findings
from archmx.model.fitted import process_of
from archmx.report import write_page, write_report
from archmx.report.answer import out_of_sample
from archmx.report.evidence import check_backtest, own_backtest
from archmx.wording import collected

NAME = "<em>a & b</em>"
X = pd.DataFrame({NAME: np.random.default_rng(0).normal(size=420)})
y = archmx.simulate(lambda x: 0.3 + x**2, X, seed=1).rename("</title><em>")


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr("archmx.report.page._image", lambda figure, _: plt.close(figure) or "")


def page(folder, *results, **options):
    write_report(folder / "report.html", *results, **options)
    return (folder / "report.html").read_text(encoding="utf-8")


def test_the_page_is_complete_and_self_contained(tmp_path):
    model, open_before = archmx.fit(y, X), plt.get_fignums()
    html = page(tmp_path, model, archmx.select(y, X))
    headings = ["The answer", "Selection", "Model", "Effects", "Volatility", "Next period"]
    headings += ["Out of sample", "Diagnostics"]
    assert re.findall("<h2>(.*?)</h2>", html) == headings
    assert re.findall('(?:src|href)="(.{14})', html) == ["data:image/png"] * 5
    assert "<em>" not in html and "&lt;em&gt;a &amp; b" in html
    assert f"{model.value_at_risk():#.4g}" in html
    assert plt.get_fignums() == open_before


def test_no_covariates_and_same_day_covariates(tmp_path, no_pictures):
    assert "has no covariates" in page(tmp_path, archmx.fit(y[:70]))
    html = page(tmp_path, archmx.fit(y, X, "spline", lag=0))
    assert "no forecast" in html and "value at risk" not in html


def test_the_answer_comes_first_in_sentences(tmp_path, no_pictures):
    model, trial = archmx.fit(y, X), archmx.backtest(y, X, refit=None)
    answer = page(tmp_path, model, archmx.select(y, X)).split("<h2>")[1]
    assert "helps to predict the volatility" in answer
    ratio, lower, upper = model.response().iloc[0]
    assert (
        f"volatility {ratio:.2f} times as high (95% interval {lower:.2f} to {upper:.2f})" in answer
    )
    assert f"1% chance of losing more than {model.value_at_risk():#.4g}" in answer
    assert "beat GJR-GARCH" in answer and "selection saw those days" in answer
    assert answer.index("The covariates improved the forecasts") < answer.index("beat GJR")
    gain = float(re.search(r"QLIKE gain (\S+),", answer)[1])
    assert gain == round(trial.gain, 3)


def test_a_loss_out_of_sample_is_said_plainly():
    noise = np.random.default_rng(4).normal(size=3000)
    garch = archmx.simulate(lambda x: 0.02, noise, 0.12, 0.0, 0.87, seed=1)
    wilder = np.append(garch[:1500], 3 * garch[1500:])
    for words, arguments in {
        "lost to GJR-GARCH": (garch, noise, "linear"),
        "1% value at risk failed": (wilder, noise, "linear"),
        "could not be told apart": (garch,),
    }.items():
        assert words in out_of_sample(archmx.backtest(*arguments, refit=None), False)


@pytest.mark.parametrize("estimator", ["additive", "multiplicative"])
def test_a_categorical_is_compared_by_its_levels(tmp_path, no_pictures, estimator):
    kind = pd.Series(np.random.default_rng(2).choice(["a", "b", "b", "c"], 3000), name="kind")
    returns = kind.map({"a": 2, "b": 1, "c": 3}) * np.random.default_rng(3).normal(size=3000)
    model = archmx.fit(returns, kind, estimator, known=["kind"])
    with pytest.warns(archmx.DataWarning, match="has no value for") as caught:
        ratios = re.findall(
            r"from b to (.) makes .*? volatility (\S+) times", page(tmp_path, model)
        )
    assert {level: float(ratio) for level, ratio in ratios} == pytest.approx({"a": 2, "c": 3}, 0.1)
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
        (MIXED.assign(x=DAYS.year > 2016), {"known": ["day"]}),  # x is constant in training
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
    check_backtest(direct, process_of(archmx.load(tmp_path / "model.json")))
    pd.testing.assert_frame_equal(trial.forecasts, direct.forecasts, atol=0.01, check_freq=False)
    assert trial.settings == direct.settings and trial.notes == direct.notes


def test_a_step_is_reported_at_once_and_when_held(tmp_path, no_pictures):
    after = pd.Series(1.0 * (np.arange(3000) >= 2400), name="after")
    calm = archmx.simulate(lambda x: np.full(len(x), 9e-6), after, 0.06, 0, 0.85, seed=0)
    model = archmx.fit(calm * (1 + after), after)
    html = page(tmp_path, model)
    assert float(re.search(r"next period&#x27;s volatility (\S+) times", html)[1]) < 1.3
    ratio, lower, upper = model.response(held=True).iloc[-1]
    assert f"20 periods, it is {ratio:.2f} ({lower:.2f} to {upper:.2f})" in html
    assert 1.5 < ratio < 2  # on its way to the true doubling
    assert "No covariate varied in training" in html


def test_the_command_lines_notes_and_log_returns_are_said(tmp_path, no_pictures):
    model = archmx.fit(y / 10, X)
    rules = BacktestRules(adaptive=True)
    write_page(tmp_path / "r.html", model, None, None, True, rules, ["<vix> stayed a level."])
    answer = (tmp_path / "r.html").read_text().split("<h2>")[1]
    loss = model.value_at_risk(adaptive=True)
    assert "&lt;vix&gt; stayed a level." in answer
    assert f"{loss:.2%}, as a log return" in answer and f"are {1 - np.exp(-loss):.2%} and" in answer


def test_the_value_at_risk_quoted_is_the_one_tested(tmp_path, no_pictures):
    model = archmx.fit(y, X)
    risk = {"level": 0.025, "horizon": 2, "adaptive": True}
    html = page(tmp_path, model, backtest=archmx.backtest(y, X, train=380, **risk))
    assert f"2.5% chance of losing more than {model.value_at_risk(**risk):#.4g}" in html
    assert "For the 2 periods after" in html and "Its 2.5% value at risk" in html


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"y": y[::-1].set_axis(y.index)}, "its returns differ"),
        ({"y": -y.rename("short")}, "its returns are of 'short'"),
        ({"X": None}, "its covariates are none"),
        ({"X": X.assign(more=X[NAME] ** 3)}, "its covariates are .*, more"),
        ({"X": X**2}, "other values"),
        ({"lag": 2}, "another lag"),
        ({"estimator": "linear"}, "estimator=linear"),
        ({"order": 1}, r"order=ARCH\(1\)"),
        ({"mean": "zero"}, "mean=zero"),
        ({"dist": "t"}, "dist=t"),
        ({"knots": 2}, "knots=2"),
    ],
)
def test_a_backtest_of_something_else_is_refused(tmp_path, changes, message):
    other = archmx.backtest(**{"y": y, "X": X, "refit": None} | changes)
    with pytest.raises(archmx.InputError, match=message):
        page(tmp_path, archmx.fit(y, X), backtest=other)
    assert not list(tmp_path.iterdir())


def test_a_backtest_may_have_other_units_rows_and_candidates(tmp_path, no_pictures):
    candidates = X.assign(noise=np.random.default_rng(7).normal(size=len(X)))
    trial = archmx.backtest(100 * y, candidates, select=True, refit=None)
    html = page(tmp_path, archmx.fit(y[50:], X), archmx.select(y, candidates), backtest=trial)
    assert "tried out of sample" in html and "flatters" not in html


def test_a_failed_self_check_comes_first(tmp_path, no_pictures):
    rng = np.random.default_rng(3)
    with pytest.warns(archmx.ArchmxWarning) as caught:
        model = archmx.fit(rng.normal(size=500) * (rng.random(500) > 0.45), dist="t")
    with collected():  # the risk figures are in doubt too
        first = re.search("<p.*?>(.*?)</p>", page(tmp_path, model), re.DOTALL)[1]
    assert first == escape(str(caught[-1].message))


def test_an_effect_that_comes_a_day_later_is_not_read_as_calming():
    returns, covariates = archmx.datasets.sp500_sample()
    model = archmx.fit(returns, covariates["range"], "multiplicative")
    (finding,) = findings(model)
    assert finding.later == pytest.approx((5, *model.response().loc["range", 5]))
    assert finding.first.ratio < 1 < min(finding.later.lower, finding.held.lower)
    assert str(finding.later) in finding.sentences()
