import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import archmx
from archmx import select_many

DAYS = pd.bdate_range("2015-01-05", periods=900)


@pytest.fixture(scope="module")
def markets():
    """Three markets with correlated shocks. The size of a's return drives b's volatility."""
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((900, 3)) + 0.5 * rng.standard_normal((900, 1))
    Y = pd.DataFrame(shocks, DAYS, ["c", "a", "b"])
    Y["b"] *= np.sqrt(0.4 + 0.6 * Y["a"].shift(fill_value=0) ** 2)
    return Y


@pytest.fixture(scope="module")
def spillovers(markets):
    return select_many(markets, markets)


def test_it_is_a_loop_over_select_with_one_correction(markets, spillovers):
    assert spillovers.selected == {"c": [], "a": [], "b": ["a"]}
    singles = {
        name: archmx.select(y, markets.drop(columns=name)).table for name, y in markets.items()
    }
    expected = pd.concat(singles, names=["series"])
    rejected, adjusted, *_ = multipletests(expected["pvalue"], method="fdr_by")
    expected = expected.assign(adjusted_pvalue=adjusted, selected=rejected)
    pd.testing.assert_frame_equal(spillovers.table, expected)
    saved = pd.read_csv(io.StringIO(spillovers.table.to_csv()), index_col=[0, 1])
    pd.testing.assert_frame_equal(saved, expected)


@pytest.mark.parametrize("options", [{}, {"method": "linear"}, {"search": "backward", "lag": 2}])
def test_series_that_share_covariates_or_have_their_own_dates(markets, options):
    X = markets[["a"]].assign(noise=np.random.default_rng(1).standard_normal(900))
    Y = markets[["b", "c"]].assign(short=markets["b"].iloc[300:].drop(DAYS[400:800:50]))
    many = select_many(Y, X, **options)
    for name, y in Y.items():
        single = archmx.select(y.dropna(), X, **options)
        np.testing.assert_allclose(many.table.loc[name, "pvalue"], single.table["pvalue"])
        assert many.nobs[name] == single.nobs


def test_arrays_and_dicts_are_read_alike(markets, spillovers):
    array = markets.to_numpy()
    by_name = dict(markets.items())
    assert select_many(array, array).selected == {"x1": [], "x2": [], "x3": ["x2"]}
    assert select_many(array[:, 2:], array[:, :2]).selected == {"y1": ["x2"]}
    pd.testing.assert_frame_equal(select_many(by_name, by_name).table, spillovers.table)


def test_a_series_that_cannot_be_tested_is_named_and_stops_nothing(markets):
    Y = {"new": markets["c"].iloc[-30:], "b": markets["b"], "flat": 0 * markets["c"]}
    with pytest.warns(archmx.DataWarning, match="Not tested") as caught:
        many = select_many(Y, markets["a"])
    assert "'new'" in str(caught[0].message) and "too short" in many.skipped["new"]
    assert many.selected == {"b": ["a"]} and "Not tested: new, flat" in str(many)


def test_a_warning_that_many_series_share_is_given_once(markets):
    twins = {"x": markets["a"], "twin": 2 * markets["a"]}
    with pytest.warns(archmx.CollinearityWarning, match="Series 'b'.*Likewise for 'c'") as caught:
        many = select_many(markets[["b", "c"]], twins)
    assert len(caught) == 1 and "hide each other" in many.notes["b"][0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda Y: {}, {}, "no series"),
        (lambda Y: Y[["a", "a"]], {}, "two columns named 'a'"),
        (lambda Y: Y["a"].to_numpy(), {}, "use select"),
        (lambda Y: Y, {"fdr": 5}, "fdr"),
        (lambda Y: Y, {"known": ["oil"]}, "No series could be tested.*oil"),
    ],
)
def test_bad_arguments_name_their_cause(markets, change, options, message):
    with pytest.raises(archmx.InputError, match=message):
        select_many(change(markets), markets, **options)


def test_a_delay_keeps_shared_hours_from_passing_for_a_spillover():
    rng = np.random.default_rng(2)
    days = pd.bdate_range("2010-01-04", periods=2000)
    halves = rng.standard_normal(4001) * rng.lognormal(0, 0.7, 4001)  # no half day predicts another
    Y = pd.DataFrame(
        {"east": halves[:-1:2] + halves[1::2], "west": halves[1::2] + halves[2::2]}, days
    )
    assert select_many(Y, Y).selected["east"] == ["west"]
    assert select_many(Y, Y, delay={"west": "1D"}).selected == {"east": [], "west": []}


def test_the_heat_map_marks_the_selected_cells_and_names_stay_text(markets):
    named = markets.set_axis(["<script>", "$x_{$", 7], axis=1)
    many = select_many(named, named)
    assert many.selected[7] == ["$x_{$"] and "<script>" not in many._repr_html_()
    ax = many.plot()
    ax.figure.canvas.draw()
    assert ax.lines[0].get_xydata().tolist() == [[1, 2]]
    assert (ax.images[0].get_array().mask == np.eye(3)).all()
    plt.close(ax.figure)
