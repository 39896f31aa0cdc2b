import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter
from scipy.stats import binom, chi2, chi2_contingency, power_divergence, ttest_1samp

from archmx.backtesting.losses import (
    christoffersen,
    diebold_mariano,
    kupiec,
    nested_diebold_mariano,
)


def test_diebold_mariano_is_a_newey_west_t_ratio():
    rng = np.random.default_rng(0)
    gain = 0.1 + np.convolve(rng.normal(size=1002), [1, 0.5, 0.3], "valid")
    peer = sm.OLS(gain, np.ones(1000)).fit(cov_type="HAC", cov_kwds={"maxlags": 6})
    assert diebold_mariano(gain) == pytest.approx((peer.tvalues[0], peer.pvalues[0]))


def test_equal_forecasts_are_no_evidence():
    assert diebold_mariano(np.zeros(100)) == (0, 1)


def test_nested_models_need_a_gain_that_is_positive_and_not_negligible():
    gain = 0.2 + np.random.default_rng(1).normal(size=1000)
    assert nested_diebold_mariano(gain)[1] < 0.001 and nested_diebold_mariano(-gain)[1] > 0.999
    assert diebold_mariano(1e-4 * gain)[1] < 0.05 < nested_diebold_mariano(1e-4 * gain)[1]


def test_with_few_blocks_the_nested_test_is_students():
    gain = 1e4 * (0.3 + np.random.default_rng(2).normal(size=21))
    peer = ttest_1samp(gain, 0, alternative="greater")
    assert nested_diebold_mariano(gain) == pytest.approx((peer.statistic, peer.pvalue))


def test_the_nested_test_keeps_its_level_when_luck_lasts():
    gains = lfilter([1], [1, -0.95], np.random.default_rng(3).normal(size=(1000, 2000)))
    assert 0.035 < np.mean([nested_diebold_mariano(gain)[1] < 0.05 for gain in gains]) < 0.07


def test_coverage_tests_are_g_tests():
    breaches = np.repeat(np.random.default_rng(0).random(500) < 0.04, 2)
    count = breaches.sum()
    rate = power_divergence([1000 - count, count], [950, 50], lambda_="log-likelihood")
    moves = pd.crosstab(breaches[:-1], breaches[1:])
    both = rate.statistic + chi2_contingency(moves, False, "log-likelihood").statistic
    assert kupiec(breaches, 0.05)[0] == pytest.approx(rate.statistic)
    assert christoffersen(breaches, 0.05) == pytest.approx((both, chi2.sf(both, 2)))


def test_no_breach_at_all():
    none, statistic = np.zeros(250, dtype=bool), -500 * np.log(0.99)
    assert kupiec(none, 0.01)[0] == christoffersen(none, 0.01)[0] == pytest.approx(statistic)


@pytest.mark.parametrize(("days", "level"), [(250, 0.01), (60, 0.05), (25, 0.01)])
def test_kupiec_keeps_its_level_in_a_short_record(days, level):
    counts = np.arange(days + 1)
    chances = binom.pmf(counts, days, level)
    pvalues = np.array([kupiec(np.arange(days) < count, level)[1] for count in counts[:15]])
    assert pvalues == pytest.approx([chances[chances <= each].sum() for each in chances[:15]])
    assert 0.01 < 1 - chances[:15][pvalues >= 0.05].sum() <= 0.05
    assert pvalues[0] > 0.05
