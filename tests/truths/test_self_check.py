"""The self-check, against worlds whose volatility is known. The full grid is a benchmark."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm, t

import archmx
from archmx.estimators.self_check import implausible_loss
from archmx.model.fitted import process_of
from archmx.studies import misfits
from archmx.studies.misfits import TOLERANCE, attempt
from archmx.studies.truths import COVARIATES, draw
from archmx.wording import collected

FAILS = "fails its self-check"


def heard(call):
    with collected() as notices:
        result = call()
    return result, [notice.message for notice in notices]


def run_line(warning, y, X):
    """X, after the line of code that the warning offers."""
    names = {"pd": pd, "y": y, "X": X}
    exec(warning.partition("this line: ")[2], names)
    return names["X"]


def finding(y, X=None, **options):
    return process_of(heard(lambda: archmx.fit(y, X, **options))[0]).misfit


@pytest.mark.parametrize(
    ("case", "options", "words"),
    [
        (misfits.time_of_day(0, days=60, bars=13), {}, "at 10:00 is too low"),
        (misfits.zero_returns(0, n=1_000), {"dist": "t"}, 'too high .* dist="normal"'),
        (misfits.broken_peg(0), {}, "two regimes: since 2008-11-03 .* on 2008-11-04"),
        (misfits.broken_peg(0, band=0.001, after=50), {"estimator": "multiplicative"}, "too few"),
        (misfits.one_crash(0, n=1_000), {}, 'too high .* 2006-12-04.* dist="t"'),
        (misfits.calming_stock(0), {}, "decay curve"),
        (misfits.earnings_days(0), {}, "too high .* after 'earnings'"),
    ],
)
def test_a_wrong_fit_names_a_remedy_that_works(case, options, words):
    outcome = attempt(case, **options)
    assert re.search(words, outcome.warning)
    assert outcome.error_after <= TOLERANCE < outcome.error


@pytest.mark.parametrize(
    ("case", "options"),
    [
        (misfits.zero_returns(0, n=1_000), {"dist": "normal"}),
        (misfits.one_crash(0, n=1_000), {"dist": "t"}),
    ],
)
def test_the_second_remedy_works_too(case, options):
    outcome = attempt(case, **options)
    assert not outcome.warning and outcome.error <= TOLERANCE


def test_the_line_for_the_time_of_day_runs():
    y = misfits.time_of_day(1, days=60, bars=13).y
    X = run_line(finding(y), y, None)
    assert not finding(y, X, estimator="multiplicative", known=["usual_size"])


def test_the_stated_factor_is_near_the_true_one():
    outcome = attempt(misfits.zero_returns(1, n=1_000), dist="t")
    stated = float(re.search(r"factor of (\d+\.\d)", outcome.warning)[1])
    assert stated == pytest.approx(outcome.error, rel=0.15)


@pytest.mark.parametrize("covariate", COVARIATES)
def test_a_correct_model_passes(covariate):
    for world, estimator in (("garch_x", "additive"), ("factor", "multiplicative")):
        truth = draw(world, covariate, 500)
        assert not finding(truth.y, truth.X, estimator=estimator, **truth.options)


@pytest.mark.parametrize("estimator", ["additive", "multiplicative", "linear", "spline"])
def test_the_sp500_passes(estimator):
    y, X = archmx.datasets.sp500_sample()
    assert not finding(y, X[["range"]], estimator=estimator)


def test_a_model_without_memory_is_wrong_at_the_end_of_2008():
    y = archmx.datasets.sp500_sample()[0][:"2008-11"]
    assert re.search("too low .* last 60 periods.*multiplicative", finding(y, order=1))
    assert not finding(y, estimator="multiplicative")


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(-6, 3))
def test_the_words_do_not_depend_on_units(exponent):
    y = misfits.one_crash(0, n=400).y
    assert finding(y * 10**exponent) == finding(y) != ""


def test_the_fit_the_summary_and_a_saved_model_say_the_same(tmp_path):
    model, said = heard(lambda: archmx.fit(misfits.broken_peg(0).y))
    (words,) = [message for message in said if FAILS in message]
    model.save(tmp_path / "model.json")
    assert words in repr(model.summary())
    assert words in repr(archmx.load(tmp_path / "model.json"))
    assert not any("keep it" in message for message in said)


def test_a_backtest_says_it_once():
    y = misfits.one_crash(0, n=1_000, when=0.2).y
    _, said = heard(lambda: archmx.backtest(y, refit=125))
    assert sum(FAILS in message for message in said) == 1
    _, said = heard(lambda: archmx.backtest(y, None, "multiplicative", refit=None))
    assert not any(FAILS in message for message in said)  # only its benchmark fails


def test_an_appended_break_is_noticed():
    y = misfits.broken_peg(0, after=20).y
    model, said = heard(lambda: archmx.fit(y[:1_000]))
    assert not said
    _, said = heard(lambda: model.append(y[1_000:]))
    assert any("two regimes" in message for message in said)


@pytest.mark.parametrize(("days", "bars"), [(100, 13), (12, 130)])
def test_select_offers_a_line_that_ends_the_false_discovery(days, bars):
    case = misfits.time_of_day(0, days, bars)
    usual = case.volatility.groupby(case.y.index.time).transform("mean")
    noise = np.exp(0.3 * np.random.default_rng(1).standard_normal(len(usual)))
    X = pd.DataFrame({"volume": noise * np.roll(usual, -1)}, usual.index)
    selection, said = heard(lambda: archmx.select(case.y, X))
    (warning,) = [message for message in said if "time of day" in message]
    assert selection.selected == ["volume"]

    X = run_line(warning, case.y, X)
    selection, said = heard(lambda: archmx.select(case.y, X, known=["time_of_day"]))
    assert "volume" not in selection.selected
    assert not any("follows the time of day" in message for message in said)


@pytest.mark.parametrize("tick", [1e-9, 1.0])
def test_intraday_returns_with_no_pattern_raise_no_alarm(tick):
    truth = draw("no_effect", n=2_880)
    index = pd.date_range("2024", periods=2_880, freq="5min", tz="Europe/London")
    y = (tick * (truth.y / tick).round()).set_axis(index)
    assert not finding(y)
    _, said = heard(lambda: archmx.select(y, truth.X.set_axis(index)))
    assert not any("time of day" in message for message in said)


@pytest.mark.parametrize("level", [0.001, 0.01, 0.05, 0.5])
@pytest.mark.parametrize("shocks", [norm(), t(3, scale=3**-0.5)])
def test_a_true_value_at_risk_is_plausible(level, shocks):
    assert not implausible_loss("value at risk", -2 * shocks.ppf(level), level, volatility=2)


def test_a_loss_that_cannot_be_right_gets_a_comment():
    assert "too small" in implausible_loss("value at risk", -0.1, 0.01, volatility=1)
    assert "any distribution" in implausible_loss("expected shortfall", 10, 0.01, volatility=1)
    model, _ = heard(lambda: archmx.fit(100 + draw("no_effect").y))
    loss, said = heard(model.value_at_risk)
    assert loss < 0 and any("Do not rely on it" in message for message in said)
