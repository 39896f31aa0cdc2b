import numpy as np
import pytest
from scipy.stats import chi2
from statsmodels.stats.diagnostic import het_arch

import archmx
from archmx.model.diagnostics import residual_tests


def test_both_statistics_equal_their_formulas():
    z, lags = np.random.default_rng(0).standard_t(6, 400), 3
    centred = z**2 - np.mean(z**2)
    correlations = [centred[k:] @ centred[:-k] / (centred @ centred) for k in (1, 2, 3)]
    ljung_box = 400 * 402 * np.sum(np.square(correlations) / (400 - np.arange(1, 4)))
    rows = np.lib.stride_tricks.sliding_window_view(z**2, lags + 1)
    design, square = np.column_stack([np.ones(len(rows)), rows[:, :-1]]), rows[:, -1]
    explained = design @ np.linalg.lstsq(design, square)[0]
    arch_lm = len(rows) * explained.var() / square.var()
    table = residual_tests(z, lags)
    assert table["statistic"].to_numpy() == pytest.approx([ljung_box, arch_lm])
    assert table["pvalue"].to_numpy() == pytest.approx(chi2.sf([ljung_box, arch_lm], lags))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arch_lm_agrees_with_statsmodels():
    z = np.random.default_rng(1).standard_t(6, 400)
    assert residual_tests(z, 5).loc["ARCH-LM", "pvalue"] == pytest.approx(het_arch(z, nlags=5)[1])


@pytest.mark.filterwarnings("error::FutureWarning")
def test_they_see_memory_that_the_model_lacks():
    y = archmx.simulate(lambda x: 0.05, np.zeros(3000), 0.1, beta=0.87, seed=0)
    assert archmx.fit(y, order=1).diagnostics()["pvalue"].max() < 1e-6
    assert archmx.fit(y).diagnostics()["pvalue"].min() > 0.01


def test_too_many_lags():
    with pytest.raises(archmx.InputError, match="use 15"):
        residual_tests(np.ones(60), 16)
