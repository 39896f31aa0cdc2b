"""The self-check, against worlds whose volatility is known. The full grid is a benchmark."""

import re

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
