"""Models that a release saved keep giving that release's numbers.

Each folder fixtures/model-format-*/ holds models, and the answers that they gave when written. It
is never rewritten. To add one, run `python tests/model/test_released_models.py FOLDER` with the
release installed.
"""

import json
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.model.effects import in_units
from archmx.model.fitted import process_of

pytestmark = pytest.mark.filterwarnings("ignore::archmx.DataWarning")
FIXTURES = Path(__file__).parents[1] / "fixtures"
MODELS = sorted(FIXTURES.glob("model-format-*/*-*.json"))
TRAIN, N = 300, 340
VARIANTS = {
    "none": ([], {}),
    "size": (["size"], {}),
    "mean": (["change"], {"mean": "regression", "lag": 2, "order": 2}),
    "kinds": (["kind", "event"], {"known": ["kind"], "dist": "t"}),
}
# Format 2's release took a categorical's dummies to be independent, where the level was unknown.
CORRECTED = {("model-format-2", "multiplicative-kinds", "effects")}
# These formats' releases forecast unknown covariates badly. So their answers hold only for the
# periods whose covariates are all observed: for each variant, this many of the first entries.
EARLY = ("model-format-2", "model-format-3")
OBSERVED = {"none": None, "size": 1, "mean": 1, "kinds": 0}


def write(folder):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "size": rng.lognormal(0, 0.7, N),
            "change": rng.normal(size=N),
            "kind": rng.choice(list("abc"), N),
            "event": 1.0 * (rng.random(N) < 0.2),
        },
        pd.bdate_range("2020", periods=N),
    )
    m = 0.02 + X["size"] ** 2 + 4 * X["event"] + 5 * (X["change"].abs() < 0.5)
    y = archmx.simulate(lambda m: m, m, 0.05, 0.2, 0.3, "t", rng) * (1 + (X["kind"] == "a"))
    x = X["change"].shift(2, fill_value=0)
    X["y"], X["y_mean"] = y, y + 4 * x + 3 * x**2 + 15 * (x > 0.5) + 20 * np.abs(x + 0.7)
    X.iloc[TRAIN + 10 : TRAIN + 12, :2] = [[30, 6], [0.001, -6]]  # beyond the fitted data
    folder.mkdir()
    X.round(4).to_csv(folder / "data.csv")
    given = {}
    for estimator in ("additive", "multiplicative", "linear", "spline", "kernel"):
        for variant, (_, options) in VARIANTS.items():
            path = folder / f"{estimator}-{variant}.json"
            options = {k: v for k, v in options.items() if (estimator, k) != ("kernel", "dist")}
            y, X = data(path)
            archmx.fit(y[:TRAIN], X[:TRAIN], estimator, **options).save(path)
            given[path.stem] = answers(path)
    (folder / "answers.json").write_text(json.dumps(given) + "\n")


def data(path):
    table = pd.read_csv(path.with_name("data.csv"), index_col=0, parse_dates=True)
    variant = path.stem.split("-")[1]
    return table["y_mean" if variant == "mean" else "y"], table[VARIANTS[variant][0]]


def effects(model):
    """Each curve at the three values where the releases drew it."""
    estimate = process_of(model).estimate
    curves = []
    for column, x in enumerate(estimate.sample.covariates.T):
        grid = np.unique(x)
        if len(grid) > 10:
            is_geometric = model.multiplies and grid[0] >= 0 and grid[-1] > 20 * np.median(grid)
            grid = (np.geomspace if is_geometric else np.linspace)(grid[0], grid[-1], 3)
        curves += in_units(estimate, estimate.effect(column, grid)[0]).tolist()
    return curves


def answers(path):
    model, (y, X) = archmx.load(path), data(path)
    future = X[TRAIN:] if model.covariates else None
    return {
        "variances": model.conditional_variance.iloc[::15].tolist(),
        "later variances": model.filter(y, X).iloc[TRAIN - N :: 3].tolist(),
        "later means": model.filter_mean(y, X).iloc[TRAIN - N :: 3].tolist(),
        "forecasts": model.forecast(30).iloc[[0, 1, 4, 29]].tolist(),
        "scenario": model.forecast(15, future).iloc[[0, 4, 14]].tolist(),
        "risk": [model.value_at_risk(0.05), model.value_at_risk(0.05, horizon=3, paths=1000)],
        "effects": effects(model),
    }


def check(path):
    released = json.loads(path.with_name("answers.json").read_text())[path.stem]
    if path.parent.name not in EARLY:
        for name, values in answers(path).items():
            # Beyond one period the multiplicative model fits plain GARCH, to a tolerance.
            tolerance = 1e-5 if name in ("forecasts", "scenario", "risk") else 1e-9
            assert values == pytest.approx(released[name], rel=tolerance), (path, name)
        return
    # Their value at risk used NumPy's default quantile, which lies too far in.
    with mock.patch("archmx.model.risk.tail_quantile", np.quantile):
        today = answers(path)
    for name, values in today.items():
        if (path.parent.name, path.stem, name) in CORRECTED:
            continue
        held = slice(OBSERVED[path.stem.split("-")[1]] if name in ("forecasts", "risk") else None)
        assert values[held] == pytest.approx(released[name][held], rel=1e-9), (path, name)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_model_gives_the_numbers_of_its_release(path):
    check(path)


def test_the_corrected_forecast_is_the_mean_over_the_unknown_levels():
    path = FIXTURES / "model-format-2" / "multiplicative-kinds.json"
    model, (_, X) = archmx.load(path), data(path)
    shares = X["kind"][1:TRAIN].value_counts(normalize=True)
    given = [model.forecast(1, {"kind": [kind], "event": [0.0]}).iloc[0] for kind in shares.index]
    assert model.forecast(1).iloc[0] == pytest.approx(shares @ given, rel=0.1)  # 300 rows


def test_what_the_format_fixes_is_unchanged():
    from archmx.engines import fixed

    constants = {name: value for name, value in vars(fixed).items() if name.isupper()}
    functions = constants.pop("MEAN_FUNCTIONS")
    assert {name: f(np.array([-2.0, 3.0])).tolist() for name, f in functions.items()} == {
        "line": [-2, 3],
        "parabola": [4, 9],
        "step": [0, 1],
        "kink": [2, 3],
    }
    assert constants.pop("KNOTS") == pytest.approx([-2, -1.2, -0.4, 0.4, 1.2, 2], abs=1e-15)
    assert constants == {
        "M_FLOOR": 1e-8,
        "KERNEL_FLOOR": 0.01,
        "BACKCAST_ROWS": 75,
        "BACKCAST_DECAY": 0.94,
        "AVERAGING_ROWS": 2000,
        "SLOPE_SPAN": 0.25,
        "RECENT_ROWS": 500,
        "HAR_CEILING": 0.999,
        "KINKS": (0.1, 0.5, 0.9),
        "SHRINKAGE": 2.0,
        "LEVERAGE_DECAY": 0.8,
        "DECAYS": (0.0, 0.7, 0.94),
        "KNOT_WIDTH": 0.5,
        "MAX_LOG_FACTOR": 50.0,
        "TRANSIENT": 0.5,
    }


def change_constants(monkeypatch, chosen):
    """Move each chosen constant of the estimators by a tenth, wherever it was imported."""
    folders = ("archmx.engines", "archmx.estimators")
    for module in [m for name, m in sys.modules.items() if name.startswith(folders)]:
        for name, value in list(vars(module).items()):
            numeric = name.isupper() and type(value) in (int, float, tuple, np.ndarray)
            if numeric and np.asarray(value).dtype.kind in "if" and chosen(name, value):
                moved = (0.9 * np.asarray(value)).astype(np.asarray(value).dtype)
                monkeypatch.setattr(module, name, moved if moved.ndim else moved.item())


@pytest.mark.parametrize(
    ("constant", "model"),
    [
        ("DECAYS", "multiplicative-size"),
        ("LEVERAGE_DECAY", "multiplicative-size"),
        ("KNOTS", "multiplicative-size"),
        ("SLOPE_SPAN", "additive-size"),
        ("KERNEL_FLOOR", "kernel-mean"),
    ],
)
def test_the_saved_models_notice_a_changed_constant(constant, model, monkeypatch):
    change_constants(monkeypatch, lambda name, _: name == constant)
    with pytest.raises(AssertionError):
        check(FIXTURES / "model-format-2" / f"{model}.json")


@pytest.mark.slow
def test_no_saved_model_depends_on_a_constant_elsewhere(monkeypatch):
    from archmx.engines import fixed

    def is_free(name, value):
        is_label = isinstance(value, int) and value < 5  # of a kind of term
        return getattr(fixed, name, None) is not value and not is_label

    change_constants(monkeypatch, is_free)
    for path in FIXTURES.glob("model-format-2/*-*.json"):
        check(path)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
