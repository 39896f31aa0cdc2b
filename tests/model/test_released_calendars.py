"""Models of weekly and monthly returns that a release saved keep their timing.

Each folder fixtures/calendars-format-*/ holds models, and the answers that they gave when
written. It is never rewritten. `python tests/model/test_released_calendars.py FOLDER` writes such
a folder with the release that is installed.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import archmx

pytestmark = pytest.mark.filterwarnings("ignore::archmx.DataWarning")
FOLDERS = sorted((Path(__file__).parents[1] / "fixtures").glob("calendars-format-*"))
TRAIN, N = 120, 132
CALENDARS = {
    "fridays": pd.date_range("2001", periods=N, freq="W-FRI"),
    "mondays": pd.date_range("2001", periods=N, freq="W-MON"),
    "weeks": pd.period_range("2001-01-01", periods=N, freq="W"),
    "month_ends": pd.date_range("2001", periods=N, freq="ME"),
    "month_starts": pd.date_range("2001", periods=N, freq="MS"),
    "months": pd.period_range("2001-01", periods=N, freq="M"),
}
ESTIMATORS = ("additive", "multiplicative")
MODELS = [f"{estimator}-{calendar}" for estimator in ESTIMATORS for calendar in CALENDARS]
DAYS = pd.bdate_range("2000-10", "2012-01")
MONTHS = pd.date_range("2000-10", "2012-01", freq="MS")


def data(calendar):
    """Returns, and four covariates: on their calendar, daily, monthly, and known in advance."""
    rng = np.random.RandomState(0)  # NumPy never changes this generator's stream
    labels = CALENDARS[calendar]
    own = pd.Series(rng.lognormal(0, 0.7, N), labels)
    event = pd.Series(1.0 * (rng.random_sample(N) < 0.3), labels)
    y = np.sqrt(0.2 + own.shift(1, fill_value=1) + event) * rng.standard_normal(N)
    daily = pd.Series(rng.standard_normal(len(DAYS)), DAYS)
    monthly = pd.Series(rng.standard_normal(len(MONTHS)), MONTHS)
    return y, {"own": own, "daily": daily, "monthly": monthly, "event": event}


def answers(path):
    model = archmx.load(path)
    y, X = data(path.stem.split("-")[1])
    return {
        "variances": model.conditional_variance.iloc[::10].tolist(),
        "later variances": model.filter(y, X).iloc[TRAIN - N :].tolist(),
        "next variance": model.forecast(1).tolist(),
        "next variance after more rows": model.forecast(1, history=(y[:-1], X)).tolist(),
    }


def write(folder):
    folder.mkdir()
    given = {}
    for name in MODELS:
        estimator, calendar = name.split("-")
        y, X = data(calendar)
        model = archmx.fit(y[:TRAIN], X, estimator, known="event", delay={"monthly": "15D"})
        model = model.append(y[TRAIN : TRAIN + 3], X)  # from format 4 on
        model.save(folder / f"{name}.json")
        given[name] = answers(folder / f"{name}.json")
    (folder / "answers.json").write_text(json.dumps(given) + "\n")


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_saved_model_keeps_its_timing(folder, name):
    released = json.loads((folder / "answers.json").read_text())[name]
    for question, values in answers(folder / f"{name}.json").items():
        assert values == pytest.approx(released[question], rel=1e-9), question


if __name__ == "__main__":
    write(Path(sys.argv[1]))
