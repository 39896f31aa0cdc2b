"""Responses against known truths. benchmarks/truths_response.py has the whole grid."""

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.studies.true_responses import response_figures
from archmx.studies.truths import COVARIATES, draw

pytestmark = pytest.mark.filterwarnings("ignore::archmx.DataWarning")
OWN_WORLDS = [("additive", "garch_x"), ("multiplicative", "factor")]


def coverage(estimator, world, seeds):
    """Of each interval, over every kind of covariate. No two draws share a seed."""
    kinds = list(COVARIATES) * seeds
    draws = (draw(world, kind, 1_000, seed) for seed, kind in enumerate(kinds))
    figures = pd.DataFrame(response_figures(truth, estimator) for truth in draws)
    return figures.filter(regex=r"_\d+$").mean()


@pytest.mark.parametrize(("estimator", "world"), OWN_WORLDS)
@pytest.mark.parametrize("covariate", ["dummy", "sparse", "gap"])
def test_the_held_response_is_near_the_truth(estimator, world, covariate):
    truth = draw(world, covariate, 5_000)
    table = archmx.fit(truth.y, truth.X, estimator).response(5, held=True)
    expected = truth.response(*table.attrs["values"]["x"], 5, held=True)
    # Smoothing leaves the multiplicative ratios of the last two about a tenth too high.
    assert np.log(table["ratio"].to_numpy()) == pytest.approx(np.log(expected), rel=0.6)
    assert table["lower"].iloc[0] > 1


@pytest.mark.parametrize(("estimator", "world"), OWN_WORLDS)
def test_most_intervals_hold_the_truth(estimator, world):
    assert coverage(estimator, world, seeds=1).mean() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "world"), OWN_WORLDS)
def test_aic_prefers_the_form_whose_intervals_hold(estimator, world):
    wins = 0
    for seed, covariate in enumerate(COVARIATES):
        truth = draw(world, covariate, 5_000, seed)
        fits = {name: archmx.fit(truth.y, truth.X, name, **truth.options) for name, _ in OWN_WORLDS}
        wins += min(fits, key=lambda name: fits[name].aic) == estimator
    assert wins >= len(COVARIATES) - 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("estimator", "world"),
    [*OWN_WORLDS, ("additive", "no_effect"), ("multiplicative", "no_effect")],
)
def test_each_interval_has_about_its_coverage(estimator, world):
    shares = coverage(estimator, world, seeds=8)
    assert shares.min() > 0.85 and shares.mean() < 0.995  # of 64 draws
