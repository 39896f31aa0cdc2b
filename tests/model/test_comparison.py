import shutil
import subprocess
from functools import cache

import numpy as np
import pytest

import archmx

pytestmark = pytest.mark.filterwarnings("error")
AWKWARD = "[a]_b & 5% $#~^\\<i>{x}"


@cache
def data():
    y, X = archmx.datasets.sp500_sample()
    return y[-1500:], X[["range"]][-1500:]


@cache
def models():
    y, X = data()
    linear = archmx.fit(y, X, "linear", order=(1, 1, 1), dist="t")
    return {"GJR": archmx.fit(y), "linear": linear, "best": archmx.fit(y, X, "multiplicative")}


def test_the_table_holds_each_models_own_numbers():
    comparison = archmx.compare(models(), confidence=0.9)
    for heading, model in models().items():
        column = comparison.table[heading]
        for name, value in model.params.items():
            own = [column[name, statistic] for statistic in ("estimate", "std_error", "pvalue")]
            assert own == pytest.approx(
                [value, model.std_errors[name], model.pvalues[name]], nan_ok=True
            )
        for statistic in ("nobs", "loglikelihood", "aic", "bic"):
            assert column["model", statistic] == getattr(model, statistic)
    shown = comparison.table.loc["range", "best"]
    for suffix, period, held in [("_1", 1, False), ("_5", 5, False), ("_held", 20, True)]:
        response = models()["best"].response(held=held, confidence=0.9).loc["range", period]
        assert shown[response.index + suffix].tolist() == pytest.approx(response.tolist())
    assert np.isnan(comparison.table.loc[("range", "ratio_1"), "GJR"])
    assert "[{:.3f}, {:.3f}]".format(*response[1:]) in str(comparison)
    assert "Compare by AIC or BIC" in str(comparison)


@pytest.mark.parametrize(
    "other",
    [
        lambda y, X: archmx.fit(y, X[100:], "linear"),
        lambda y, X: archmx.fit(y[1:]),
        lambda y, X: archmx.fit(100 * y),
        lambda y, X: archmx.fit(-y),
    ],
    ids=["a later covariate", "one row less", "other units", "another series"],
)
def test_criteria_of_other_returns_are_left_out(other):
    comparison = archmx.compare({"GJR": models()["GJR"], "other": other(*data())})
    assert list(comparison.table.loc["model"].index) == ["nobs", "persistence"]
    for text in (str(comparison), comparison._repr_html_(), comparison.to_latex()):
        assert "are left out" in text and text.count("AIC") == 1


def test_subsamples_compare_at_the_same_values():
    y, X = data()
    halves = {"early": archmx.fit(y[:750], X), "late": archmx.fit(y[750:], X)}
    assert "different moves" in str(archmx.compare(halves))
    same = archmx.compare(halves | {"GJR": models()["GJR"]}, values={"range": (0.005, 0.015)})
    assert "different moves" not in str(same) and str(same).count("0.005 to 0.015") == 2


@cache
def awkward():
    y, X = data()
    model = archmx.fit(y, X.set_axis([AWKWARD], axis=1), "linear", order=(1, 1, 1))
    return archmx.compare({AWKWARD: model, ("*", 2): models()["best"]})


def test_names_stay_text():
    assert AWKWARD in str(awkward()) and "<i>" not in awkward()._repr_html_()
    latex = awkward().to_latex()
    escaped = r"{[}a{]}\_b \& 5\% \$\#\textasciitilde{}\textasciicircum{}\textbackslash{}"
    assert latex.count(escaped) >= 3 and AWKWARD not in latex and "$-$0." in latex


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(tmp_path):
    table = awkward().to_latex(caption=r"With $\beta$", label="tab:models")
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "table.tex").write_text(head + table + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_an_interval_that_a_bound_makes_lopsided_is_explained():
    y, X = archmx.datasets.sp500_sample()
    model = archmx.fit(y, X[["range"]], "linear", order=(1, 1, 1))
    assert np.isnan(model.pvalues["omega"])
    assert "a: The interval for range is lopsided" in str(archmx.compare({"a": model}))
    inside = archmx.fit(y, X[["range"]] ** 2, "linear")
    assert "lopsided" not in str(archmx.compare({"a": inside}))


def test_bad_requests():
    for bad in ({}, list(models().values()), {"a": data()[0]}):
        with pytest.raises(archmx.InputError, match="dict of fitted models"):
            archmx.compare(bad)
    with pytest.raises(archmx.InputError, match="'vix'.*'range'"):
        archmx.compare(models(), values={"vix": (15, 30)})
    with pytest.raises(archmx.InputError, match="confidence must"):
        archmx.compare(models(), confidence=95)
