"""Estimates and standard errors against `arch`, and against two published fits."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model

import archmx
from archmx.engines.qmle import maximise
from archmx.engines.recursion import Recursion


@pytest.fixture
def panel(market):
    def read(name):
        path = market.parent / "panel" / f"{name}.csv"
        if not path.exists():
            pytest.skip(f"needs the published data set {name}.csv, in panel/ beside ARCHMX_DATA")
        return pd.read_csv(path)

    return read


@pytest.mark.parametrize("dist", ["normal", "t"])
@pytest.mark.parametrize("order", [(1, 1, 1), (1, 0, 1)], ids=["alpha on its bound", "inside"])
def test_errors_and_pvalues_are_those_of_arch(order, dist):
    y = 100 * archmx.datasets.sp500_sample()[0]
    p, o, q = order
    theirs = arch_model(y, mean="Zero", p=p, o=o, q=q, dist=dist).fit(disp="off")
    ours = archmx.fit(y, order=order, mean="zero", dist=dist)
    names = ours.params.index
    assert ours.std_errors.to_numpy() == pytest.approx(theirs.std_err[names].to_numpy(), rel=0.02)
    assert list(names[ours.pvalues.isna()]) == (["alpha[1]"] if o else [])
    assert np.log(ours.pvalues["omega"]) == pytest.approx(np.log(theirs.pvalues["omega"]), rel=0.04)


def test_spy_with_its_realized_kernel_gives_the_fit_in_garchxs_vignette(panel):
    data = 100 * panel("spyreal")[["oc", "rk"]]
    model = archmx.fit(data["oc"], data["rk"], "linear", order=(1, 0, 1), mean="zero")
    assert model.params[["beta[1]", "rk"]].tolist() == pytest.approx([0.7187, 0.2815], abs=1e-3)


def test_the_garch_benchmark_differs_by_its_mean_and_starting_variance_alone(panel):
    """Fiorentini, Calzolari and Panattoni (1996), on the mark against the pound."""
    y = panel("dmbp")["ret"].to_numpy()
    ours = archmx.fit(y, order=(1, 0, 1)).params
    assert ours[["alpha[1]", "beta[1]"]].tolist() == pytest.approx([0.1435, 0.8191], abs=1e-4)

    residuals = y + 0.00619041  # less their estimate of the mean
    variance = np.mean(residuals**2)
    recursion = Recursion(residuals / np.sqrt(variance), (1, 0, 1), backcast=1.0)
    theirs = maximise(recursion, np.ones((1, len(y))))
    assert theirs.dynamics == pytest.approx([0.153134, 0.805974], abs=2e-6)
    assert theirs.coefficients * variance == pytest.approx([0.0107613], abs=1e-6)


def test_omega_on_its_bound_is_announced_and_sets_no_ratio(panel):
    data = panel("dmbp")
    model = archmx.fit(data["ret"], data[["monday"]], "linear", order=(1, 0, 1), known=["monday"])
    assert "not normal: omega" in str(model) and np.isnan(model.pvalues["omega"])
    with pytest.warns(archmx.DataWarning, match="floor"):
        size = model.effect_sizes().loc["monday"]
    assert np.isnan(size["sustained"]) and size["next_period"] == pytest.approx(1.12, abs=0.01)
