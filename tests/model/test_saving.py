import copy
import json
import tracemalloc
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil import tz
from hypothesis import given, settings
from hypothesis import strategies as st

import archmx
from archmx.writing import checksum

FIXTURES = Path(__file__).parents[1] / "fixtures"
DAYS = pd.date_range("2024-01-01", periods=200, name="day")
X = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 2)), DAYS, ["a", "b"])
y = archmx.simulate(lambda x: 0.3 + (x["a"] + 1) ** 2, X, seed=1)


def round_trip(model, folder):
    model.save(folder / "model.json")
    return archmx.load(str(folder / "model.json"))


@pytest.mark.parametrize(
    "index",
    [
        DAYS.as_unit("s"),
        DAYS.as_unit("ns").tz_localize("America/New_York"),
        DAYS.tz_localize("UTC"),
        DAYS.tz_localize(timezone(timedelta(hours=5.5))),
        DAYS.to_period("D"),
        pd.period_range("2000-01", periods=200, freq="M"),
        DAYS - DAYS[0],
        pd.Index(DAYS.date),
        DAYS.strftime("%Y-%m-%d"),
        pd.RangeIndex(200),
        pd.Index(np.arange(200) ** 2 + 2**60),
        pd.Index(np.arange(200) / 7),
    ],
    ids=lambda index: str(index.dtype),
)
def test_labels_and_names_survive(index, tmp_path):
    names = pd.Index([("Close", "é$"), np.int64(3)], tupleize_cols=False)
    model = archmx.fit(y.set_axis(index), X.set_axis(index).set_axis(names, axis=1), "linear")
    again = round_trip(model, tmp_path)
    assert again.covariates == [("Close", "é$"), 3]
    pd.testing.assert_series_equal(
        again.conditional_variance, model.conditional_variance, check_freq=False
    )


@pytest.fixture
def released_quantile(monkeypatch):
    monkeypatch.setattr("archmx.model.risk.tail_quantile", np.quantile)


# Never rewrite these files or numbers: they stand for the models that users have saved.
# The second, a forecast whose covariate is unknown, has been corrected and is not compared.
FORMAT_1 = {
    "additive": [1.64333568, 2.12304112, 2.21338457, 1.06553857],
    "linear": [2.03981234, 2.58559129, 2.27067638, 1.73215229],
    "spline": [1.99878305, 2.68878487, 2.42527156, 2.2222606],
    "kernel": [2.06552866, 2.53678354, 2.24819592, 2.38459737],
}


@pytest.mark.parametrize("estimator", FORMAT_1)
def test_format_1_still_opens(estimator, released_quantile):
    model = archmx.load(FIXTURES / f"model-format-1-{estimator}.json")
    answers = [*model.forecast(1), model.value_at_risk(0.05), *model.m([0.5])]
    assert answers == pytest.approx(np.delete(FORMAT_1[estimator], 1), rel=1e-7)
    assert str(model.conditional_variance.index[-1]) == "2024-04-09 00:00:00-04:00"


FORMAT_2 = {
    "additive": [9.87438475, 4.40810517, 3.67559535, 4.43878839],
    "multiplicative": [17.84437108, 6.51200782, 5.10513282, 4.58107339],
}


@pytest.mark.parametrize("estimator", FORMAT_2)
def test_format_2_still_opens(estimator, released_quantile):
    model = archmx.load(FIXTURES / f"model-format-2-{estimator}.json")
    answers = [*model.forecast(1), model.value_at_risk(0.05), model.params["nu"]]
    assert answers == pytest.approx(np.delete(FORMAT_2[estimator], 1), rel=1e-7)
    assert model.covariates == ["x", "month", "kind"] and "5 days" in model.timing["month"]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(place=st.floats(0, 0.999), byte=st.binary(max_size=1), cut=st.booleans())
def test_damage_is_refused_or_harmless(place, byte, cut, tmp_path_factory):
    source = FIXTURES / "model-format-1-additive.json"
    data, path = source.read_bytes(), tmp_path_factory.getbasetemp() / "damaged.json"
    at = int(place * len(data))
    path.write_bytes(data[:at] + (b"" if cut else byte + data[at + 1 :]))
    try:
        model = archmx.load(path)
    except archmx.InputError as error:
        assert str(path) in str(error)
    else:
        assert model.forecast(2).equals(archmx.load(source).forecast(2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1]", "not a saved archmx model"),
        (json.dumps({"format": "archmx-model", "version": 99}), "version 99.*Upgrade"),
        (json.dumps({"format": "archmx-model", "version": 1}), "damaged"),
    ],
    ids=["empty", "nested", "other", "newer", "incomplete"],
)
def test_other_files(text, message, tmp_path):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(archmx.InputError, match=message):
        archmx.load(tmp_path / "model.json")


def test_bad_paths(tmp_path):
    with pytest.raises(archmx.InputError, match="Cannot read"):
        archmx.load(tmp_path / "absent.json")
    with pytest.raises(archmx.InputError, match="Cannot write"):
        archmx.fit(y).save(tmp_path / "absent" / "model.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "model.json"
    path.write_text("old")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(archmx.InputError, match="No space"):
        archmx.fit(y).save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("is_named", [True, False])
def test_a_dateutil_zone_keeps_its_dates(is_named, tmp_path):
    zone = tz.gettz("America/New_York")
    if not is_named:  # as /etc/localtime is not
        zone = copy.copy(zone)
        zone._filename = "localtime"
    returns = y.tz_localize(zone)
    model = archmx.fit(returns[:-1])
    again = round_trip(model, tmp_path)
    assert list(again.returns.index.date) == list(model.returns.index.date)
    new = (returns[-1:], None)
    assert again.forecast(history=new).equals(model.forecast(history=new))


def test_loading_takes_memory_in_proportion_to_the_file():
    path = FIXTURES / "model-format-1-additive.json"
    tracemalloc.start()
    archmx.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_a_lack_of_memory_is_named(monkeypatch):
    def exhausted(text):
        raise MemoryError

    monkeypatch.setattr("archmx.model.saving.json.loads", exhausted)
    with pytest.raises(archmx.InputError, match="not enough memory"):
        archmx.load(FIXTURES / "model-format-1-additive.json")


def test_an_old_model_whose_returns_shared_a_period_is_warned_of(tmp_path):
    document = json.loads((FIXTURES / "calendars-format-3" / "additive-fridays.json").read_text())
    document["model"]["sources"][0]["timing"] |= {"period": "M", "rows": "M"}
    document["sha256"] = checksum(document["model"])
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.warns(archmx.DataWarning, match="'own' may look ahead. Fit it again"):
        archmx.load(tmp_path / "model.json")
