"""The S&P 500 chapter's control, and its stored results."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import archmx
from archmx.studies import application

RESULTS = Path(__file__).parents[2] / "book" / "results"

pytestmark = pytest.mark.filterwarnings("ignore::archmx.DataWarning")


@pytest.fixture(scope="module")
def twelve(market):
    y, X = archmx.datasets.sp500_paper(start="2008-01-01")
    if application.fingerprint(y, X) != (RESULTS / "sp500_fingerprint.txt").read_text().strip():
        pytest.skip("these twelve series are not the book's: Yahoo revises its history")
    return y, X


def test_the_control_keeps_the_mean_and_loses_the_changing_variance():
    y, X = archmx.datasets.sp500_sample()
    design = sm.add_constant(X)
    real, control = (sm.OLS(v, design).fit() for v in (y, application.control_returns(y, X, 1)))
    assert (np.abs(control.params - real.params) < 3 * control.bse).all()
    assert control.scale == pytest.approx(real.scale, rel=0.05)
    assert sm.stats.het_breuschpagan(real.resid, design)[1] < 1e-6
    assert sm.stats.het_breuschpagan(control.resid, design)[1] > 0.01


def test_the_printed_test_finds_todays_covariate_and_the_lagged_one_yesterdays(monkeypatch):
    """The variance follows `early` a day later, and `late` on the same day."""
    rng = np.random.default_rng(0)
    days = pd.bdate_range("2010-01-04", periods=1200)
    X = pd.DataFrame(rng.uniform(size=(1200, 3)), days, ["early", "late", "noise"])
    variance = 0.1 + (X["early"].shift(fill_value=0) > 0.7) + (X["late"] > 0.7)
    y = np.sqrt(variance) * rng.standard_normal(1200)
    monkeypatch.setattr(application, "BANDWIDTHS", (3,))
    monkeypatch.setattr(application, "WINDOWS", (31,))

    printed, lagged = application._grid(y, X, {"printed": 0, "lagged": 1}, "2010")
    assert [name for name in X if printed[name] <= 0.05] == ["late"]
    assert [name for name in X if lagged[name] <= 0.05] == ["early"]

    # The package's own route agrees, also as printed, once one column is moved a day earlier.
    package = application.sensitivity(y, X, ["2010"], [31], [3]).loc[1]
    np.testing.assert_allclose([lagged[name] for name in X], package.iloc[0], rtol=1e-2)
    moved = X.assign(late=X["late"].shift(-1, fill_value=0.5))
    late = archmx.covariate_test(y, moved, "late", "anova", bandwidth=3, window=31)
    assert np.log(printed["late"]) == pytest.approx(np.log(late.pvalue * 5.5), rel=1e-2)  # d H_d


def test_stored_experiments_still_belong_to_the_code(twelve, monkeypatch):
    fewer = {
        "STARTS": ("2020",),
        "WINDOWS": (3,),
        "BANDWIDTHS": ("silverman", 5),
        "CONTROL_RUNS": 1,
    }
    for name, value in fewer.items():
        monkeypatch.setattr(application, name, value)

    def by_setting(table):
        table = table.fillna({"window": 0}).astype({"run": int, "window": int, "start": int})
        return table.assign(bandwidth=table["bandwidth"].map(str)).set_index(application.KEYS)

    recomputed = by_setting(application.experiments(*twelve))
    stored = by_setting(pd.read_csv(RESULTS / "sp500.csv")).loc[recomputed.index]
    assert len(recomputed) == 10
    np.testing.assert_allclose(recomputed, stored, atol=2e-3, err_msg="Run benchmarks/sp500.py.")


def test_stored_series_still_belong_to_the_code(twelve):
    stored = pd.read_csv(RESULTS / "sp500_series.csv", index_col="covariate")
    np.testing.assert_allclose(application.describe(*twelve), stored, rtol=1e-3)
