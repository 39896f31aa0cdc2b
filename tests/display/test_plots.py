import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import archmx

DAYS = pd.date_range("2024-01-01", periods=300)
rng = np.random.default_rng(0)
X = pd.DataFrame({r"$\bad$": rng.normal(size=300), ("a", 1): rng.random(300) < 0.3}, DAYS)
y = archmx.simulate(lambda x: 0.3 + x.iloc[:, 0] ** 2, X, seed=rng).rename(r"$\worse$")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("estimator", ["additive", "kernel"])
def test_effects_draws_the_table(estimator):
    model = archmx.fit(y, X, estimator)
    figure, table = model.plot_effects(), model.effects()
    figure.canvas.draw()  # would fail if a name were read as mathematics
    drawn = np.vstack([ax.lines[-1].get_xydata() for ax in figure.axes])
    assert drawn == pytest.approx(table[["x", "effect"]].to_numpy())
    assert len(figure.axes[1].lines[-1].get_xdata()) == 2  # a dummy has two points


@pytest.mark.parametrize(
    "index",
    [DAYS.tz_localize("Asia/Tokyo"), DAYS.to_period(), DAYS.astype(str), pd.RangeIndex(300)],
    ids=["zoned", "period", "text", "integer"],
)
def test_volatility_takes_any_labels(index):
    model = archmx.fit(y.set_axis(index))
    ax = model.plot_volatility()
    ax.figure.canvas.draw()
    assert ax.lines[0].get_ydata() == pytest.approx(y.to_numpy())
    upper = y.mean() + 2 * model.conditional_variance**0.5
    assert ax.lines[1].get_ydata() == pytest.approx(upper.to_numpy())


def test_backtest_marks_each_breach():
    result = archmx.backtest(y, X, "linear", refit=None, level=0.1)
    figure = result.plot()
    top, bottom = figure.axes
    assert figure.get_suptitle() == result.panel().notes[0]
    assert top.lines[-2].get_ydata()[-1] == pytest.approx(result.covariate_gain * result.nobs)
    days = result.forecasts
    assert top.lines[-1].get_ydata()[-1] == pytest.approx(result.gain * result.nobs)
    assert len(bottom.lines[-1].get_xdata()) == (days["return"] < -days["value_at_risk"]).sum() > 0


def test_no_covariates_no_effects():
    for plot in (archmx.fit(y).plot_effects, archmx.fit(y).plot_response):
        with pytest.raises(archmx.InputError, match="no covariates"):
            plot()


def test_response_draws_the_table():
    model = archmx.fit(y, X)
    figure = model.plot_response(5, values={X.columns[0]: (0, 1.5)}, held=True)
    table = model.response(5, values={X.columns[0]: (0, 1.5)}, held=True)
    drawn = np.concatenate([ax.lines[-1].get_ydata() for ax in figure.axes])
    assert drawn == pytest.approx(table["ratio"].to_numpy())
    assert figure.axes[0].get_title().endswith("0 to 1.5, held")


def test_no_curve_is_drawn_across_a_gap():
    amount = (40 + X.iloc[:, 0]) * X.iloc[:, 1]
    (ax,) = archmx.fit(y, amount, "linear").plot_effects().axes
    _, zero, rest = (line.get_xdata() for line in ax.lines)
    assert list(zero) == [0] and rest.min() > 35


def every_figure(name):
    covariates = X.set_axis([name, "other"], axis=1)
    model = archmx.fit(y.rename(name + " too"), covariates, "linear")
    yield model.plot_response
    yield model.plot_effects
    yield lambda: model.plot_volatility().figure
    yield lambda: archmx.select(y, covariates).plot().figure


@pytest.mark.slow
def test_a_long_name_stays_inside_the_figure():
    name = "Market Yield on U.S. Treasury Securities at 10-Year Constant Maturity, Quoted Daily"
    for plot in every_figure(name):
        figure = plot()
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
        assert min(drawn.min) >= 0 and (drawn.max <= figure.get_size_inches()).all()
        assert figure.axes[0].get_position().width > 0.35


@pytest.mark.slow
def test_letters_that_no_font_has_give_one_warning():
    for plot in every_figure("\U00016fe1\U00016fe3 index"):
        with pytest.warns(archmx.DataWarning, match="No installed font") as caught:
            plot().draw_without_rendering()
        assert len(caught) == 1


@pytest.mark.filterwarnings("error")
def test_letters_that_another_font_has_are_drawn_in_it():
    name = "\u306e"  # of the fonts that come with matplotlib, only STIX has this hiragana
    *_, selection = every_figure(name)
    figure = selection()
    figure.draw_without_rendering()
    assert name in [label.get_text() for label in figure.axes[0].get_yticklabels()]
