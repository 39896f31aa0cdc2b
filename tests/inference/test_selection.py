import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

import archmx

METHODS = ["score", "anova", "linear"]
X = pd.DataFrame(np.random.default_rng(0).gamma(2, size=(1200, 3)), columns=["a", "b", "c"])
Y = archmx.simulate(lambda x: 0.1 + x["b"] ** 2, X, 0.1, seed=1)


@pytest.mark.parametrize("method", METHODS)
def test_the_driver_is_selected_by_the_same_test_as_covariate_test(method):
    selection = archmx.select(Y, X, method)
    assert selection.selected == ["b"]
    assert list(selection.table) == ["statistic", "pvalue", "adjusted_pvalue", "selected"]
    single = archmx.covariate_test(Y, X, "c", method)
    assert single.pvalue == pytest.approx(selection.table.loc["c", "pvalue"])
    assert f"method={method}" in str(single) and "1199 observations" in str(selection)


@pytest.mark.parametrize("options", [{"estimator": "spline"}, {"bandwidth": "cv"}])
def test_the_anova_test_runs_on_either_null_fit(options):
    assert archmx.select(Y, X, "anova", **options).selected == ["b"]


@pytest.mark.parametrize(
    ("correction", "name"), [("by", "fdr_by"), ("bh", "fdr_bh"), ("bonferroni", "bonferroni")]
)
def test_adjusted_pvalues_equal_statsmodels(correction, name):
    table = archmx.select(Y, X, fdr=0.3, correction=correction).table
    rejected, adjusted, *_ = multipletests(table["pvalue"], 0.3, name)
    np.testing.assert_allclose(table["adjusted_pvalue"], adjusted)
    np.testing.assert_array_equal(table["selected"], rejected)


@pytest.mark.parametrize("method", METHODS)
@settings(derandomize=True, deadline=None, max_examples=4)
@given(st.lists(st.floats(-6, 6), min_size=4, max_size=4), st.permutations(["a", "b", "c"]))
def test_units_and_column_order_change_nothing(method, powers, columns):
    units = 10.0 ** np.array(powers)
    changed = archmx.select(Y * units[0], (X * units[1:])[columns], method).table
    original = archmx.select(Y, X, method).table
    pd.testing.assert_frame_equal(changed.loc[original.index], original, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_lag_zero_on_lagged_covariates_is_the_same_test_and_says_no_forecast(method):
    same_day = archmx.select(Y, X.shift(1), method, lag=0)
    assert same_day.selected == ["b"]
    assert "no forecast" in str(same_day)
    assert archmx.select(Y, X.shift(1), method).selected == []


@pytest.mark.parametrize("method", METHODS)
def test_twins_hide_each_other_until_the_search_goes_backward(method):
    twins = X.assign(twin=X["b"] + 1e-3 * np.random.default_rng(2).random(len(X)))
    with pytest.warns(archmx.CollinearityWarning, match=r"\['b', 'twin'\].*backward"):
        assert archmx.select(Y, twins, method).selected == []
    backward = archmx.select(Y, twins, method, search="backward")
    assert backward.selected in (["b"], ["twin"])
    reordered = archmx.select(Y, twins.iloc[:, ::-1], method, search="backward")
    assert reordered.selected == backward.selected
    assert archmx.select(Y, X[["a", "c"]], method, search="backward").selected == []


def test_names_stay_text():
    selection = archmx.select(Y, X.set_axis(["<script>", "$x_{$", 7], axis=1))
    assert selection.selected == ["$x_{$"]
    assert "<script>" not in selection._repr_html_()
    ax = selection.plot()
    ax.figure.canvas.draw()
    assert ax.get_yticklabels()[-1].get_text() == r"\$x_{\$"
    plt.close(ax.figure)


@pytest.mark.parametrize(
    ("covariate", "options", "message"),
    [
        ("oil", {}, "Unknown covariate 'oil'"),
        ([], {}, "empty"),
        (["a", "b"], {"method": "anova"}, "one covariate at a time"),
        ("a", {"method": "anova", "window": 8}, "must be odd"),
        ("a", {"method": "anova", "window": 1}, "at least 3"),
        ("a", {"method": "anova", "window": 999}, "over half"),
        ("a", {"method": "anova", "bandwidth": 0}, "bandwidth must"),
        ("a", {"method": "anova", "order": (1, 1, 1)}, "ARCH\\(p\\) only"),
        ("a", {"method": "anova", "estimator": "additive"}, "unknown"),
        ("a", {"method": "anova", "knots": -3}, "at least 0"),
        ("a", {"method": "anova", "estimator": "spline", "knots": -3}, "at least 0"),
        ("a", {"method": "anova", "estimator": "spline", "bandwidth": "wide"}, "bandwidth must"),
        ("a", {"method": "lasso"}, "unknown"),
        ("a", {"window": 9}, "belong to method='anova'"),
    ],
)
def test_bad_arguments_name_their_cause(covariate, options, message):
    with pytest.raises(archmx.InputError, match=message):
        archmx.covariate_test(Y, X, covariate, **options)


@pytest.mark.parametrize("options", [{"knots": 3}, {"bandwidth": 3, "estimator": "spline"}])
def test_the_other_estimators_setting_is_said_once_to_be_ignored(options):
    with pytest.warns(archmx.DataWarning, match=f"no {next(iter(options))}: ignoring") as caught:
        assert archmx.select(Y, X, "anova", search="backward", **options).selected == ["b"]
    assert len(caught) == 1


@pytest.mark.parametrize("options", [{"fdr": 5}, {"correction": "holm"}, {"search": "forward"}])
def test_bad_selection_rules_are_named(options):
    with pytest.raises(archmx.InputError, match=next(iter(options))):
        archmx.select(Y, X, **options)


def spillover(seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.standard_normal((1500, 2)), columns=["abroad", "noise"])
    return X["abroad"].shift(fill_value=0) + rng.standard_normal(1500), X


def test_the_score_test_takes_the_mean_out_by_default():
    y, X = spillover()
    result = archmx.select(y, X)
    assert (result.settings["mean"], result.selected) == ("regression", [])
    assert archmx.select(y, X, search="backward").selected == []
    assert archmx.select(y, X, mean="constant").selected == ["abroad"]


@pytest.mark.parametrize("method", ["anova", "linear"])
def test_the_other_tests_warn_of_a_predictable_mean(method):
    y, X = spillover()
    with pytest.warns(archmx.DataWarning, match=r"\['abroad'\] predict the mean"):
        assert archmx.select(y, X, method).settings["mean"] == "constant"
    assert archmx.select(y, X, method, mean="regression").selected == []


def test_the_linear_test_does_not_depend_on_a_covariates_origin():
    original = archmx.select(Y, X, "linear").table
    for offset in (-5, 20, 1e6):
        pd.testing.assert_frame_equal(
            archmx.select(Y, X + offset, "linear").table, original, rtol=1e-4
        )


def test_the_linear_test_does_not_depend_on_how_a_category_is_spelled():
    rng = np.random.default_rng(0)
    stress, coin = rng.random((2, 1500)) < 0.3
    colour = rng.integers(3, size=1500)
    y = np.sqrt(1 + np.roll(2 * stress + colour, 1)) * rng.standard_normal(1500)

    def pvalues(two, three):
        columns = {"regime": two[1 * stress], "coin": two[1 * coin], "colour": three[colour]}
        tests = (
            archmx.covariate_test(y, pd.DataFrame(columns), x, "linear") for x in ("regime", "coin")
        )
        return [test.pvalue for test in tests]

    first = pvalues(np.array(["calm", "stress"]), np.array(list("abc")))
    second = pvalues(np.array(["normal", "crisis"]), np.array(list("cab")))
    assert first == pytest.approx(second, rel=1e-2)
    assert first[0] < 1e-6 < 0.05 < first[1]


def test_the_linear_test_of_a_category_is_two_sided():
    flag = np.random.default_rng(3).random(len(X)) < 0.4
    category = archmx.covariate_test(Y, np.where(flag, "on", "off"), "x1", "linear")
    one_sided = [archmx.covariate_test(Y, 1.0 * x, "x1", "linear").pvalue for x in (flag, ~flag)]
    assert category.pvalue == pytest.approx(2 * min(one_sided), rel=1e-3)


def test_no_printed_statistic_reads_as_a_calming_effect():
    assert "statistic" not in str(archmx.select(Y, X))
    anova = archmx.select(Y, X.shift(5), "anova")
    assert anova.table["statistic"].min() < 0 and "not a calming effect" in str(anova)
