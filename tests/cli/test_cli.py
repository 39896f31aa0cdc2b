import json
import os
import re
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.cli import main
from archmx.cli.inputs import read_inputs
from archmx.cli.options import Data, parse_tickers
from archmx.inference.selection import select_aligned

FILES = ["stock.csv", "noise.csv", "fear.csv"]
ONLY_FEAR = ["--levels", "fear", "--fdr", "0.01"]  # by chance, `noise` has a p-value of 0.03
AWKWARD = ["=1+1", "<script>", "$x_{"]


@pytest.fixture
def prices(tmp_path, monkeypatch):
    """Made-up files in the working folder: yesterday's `fear` drives the stock's volatility."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    fear = rng.uniform(10, 40, 600)
    moves = rng.normal(size=(2, 600)) * [np.roll(fear, 1) ** 2 / 5e4, np.full(600, 0.01)]
    table = pd.DataFrame(100 * np.exp(moves.cumsum(axis=1)).T, columns=["stock", "noise"])
    table = table.assign(fear=fear).set_axis(pd.bdate_range("2020-01-01", periods=600, name="Date"))
    for name in table:
        table[name].rename("Close").to_csv(f"{name}.csv")
    return table


@pytest.fixture
def run(capsys):
    def command(*arguments, status=0):
        assert main(arguments) == status
        return capsys.readouterr()

    return command


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a report's time."""
    monkeypatch.setattr("archmx.report.page._image", lambda figure, _: plt.close(figure) or "")


def returns_of(prices):
    returns = archmx.log_returns(prices, levels=["fear"])
    return returns["stock"], returns.drop(columns="stock")


def test_demo_shows_both_tests(run):
    out, err = run("demo")
    assert "score selects" in out and "anova selects" in out and err == ""
    assert all(name in out for name in ["nasdaq", "wti", "volume", "range"])


def test_select_gives_the_librarys_answer(run, prices, tmp_path):
    out, _ = run("select", *FILES, *ONLY_FEAR, "-o", "out.json", "--plot", "out.png")
    expected = archmx.select(*returns_of(prices), fdr=0.01)
    assert str(expected) in out
    record = json.loads((tmp_path / "out.json").read_text())
    assert (record["version"], record["selected"]) == (1, ["fear"])
    assert record["table"]["noise"]["pvalue"] == pytest.approx(expected.table["pvalue"]["noise"])
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_options_reach_the_library(run, prices):
    options = "--method anova --window 9 --bandwidth 2 --lag 0 --order 2 --end 2021-06-30"
    out, _ = run("select", *FILES[::-1], "--target", "stock", "--levels", "fear", *options.split())
    y, X = returns_of(prices[:"2021-06-30"])
    expected = archmx.select(
        y, X[["fear", "noise"]], "anova", window=9, bandwidth=2.0, lag=0, order=2
    )
    assert str(expected) in out


def test_returns_are_taken_as_they_are_and_prices_are_noticed(run, prices):
    y, X = returns_of(prices)
    X.assign(stock=y).to_csv("returns.csv")
    out, err = run("select", "returns.csv", "--returns", "--target", "stock")
    assert str(archmx.select(y, X)) in out and err == ""
    assert "looks like prices" in run("select", *FILES, "--returns").err
    assert "--returns" in run("select", "returns.csv", status=1).err


@pytest.mark.parametrize("covariates", [[], ["fear"]])
def test_fit_prints_tomorrows_risk(run, prices, tmp_path, covariates):
    files = [*FILES, *ONLY_FEAR] if covariates else FILES[:1]
    out, _ = run("fit", *files, "--save", "model.json", "-o", "fit.json", "--plot", "fit.svg")
    y, X = returns_of(prices)
    model = archmx.fit(y, X[covariates])
    assert f"{model.value_at_risk():.2%}" in out and f"{model.forecast()[1] ** 0.5:.2%}" in out
    assert archmx.load("model.json").covariates == covariates
    forecast = json.loads((tmp_path / "fit.json").read_text())["forecast"]
    assert forecast["value_at_risk"] == pytest.approx(model.value_at_risk(), rel=1e-4)


def test_fit_leads_with_the_response_and_its_interval(run, prices, tmp_path):
    out, _ = run("fit", *FILES, *ONLY_FEAR, "-o", "fit.json")
    y, X = returns_of(prices)
    expected = archmx.fit(y, X["fear"]).response().iloc[0]
    assert out.index("{:.2f} ({:.2f} to {:.2f})".format(*expected)) < out.index("Selection on")
    record = json.loads((tmp_path / "fit.json").read_text())["response"]["fear"]
    assert record["first"] == pytest.approx({"period": 1, **expected})

    out, err = run("fit", *FILES, *ONLY_FEAR, "--estimator", "kernel", "-o", "fit.json")
    assert out.count("no band") == 1 and "no band" not in err
    record = json.loads((tmp_path / "fit.json").read_text())["response"]["fear"]
    assert record["first"]["lower"] is None


def test_a_failed_self_check_is_said_once(run, random_walk, tmp_path):
    stale = np.random.default_rng(1).random(len(random_walk)) < 0.45
    np.exp(random_walk.mask(stale, 0).cumsum()).to_csv("stock.csv")
    out, err = run("fit", "stock.csv", "--dist", "t", "-o", "fit.json")
    misfit = json.loads((tmp_path / "fit.json").read_text())["misfit"]
    assert 'dist="normal"' in misfit and (out + err).count(misfit) == 1


def test_same_day_covariates_give_no_forecast(run, prices):
    assert (
        "No forecast" in run("fit", *FILES, "--keep-all", "--lag", "0", "--estimator", "linear").out
    )


def test_fit_gives_the_risk_over_a_horizon(run, prices):
    out, _ = run("fit", "stock.csv", "--horizon", "10", "--dist", "t")
    limit = archmx.fit(returns_of(prices)[0], dist="t").value_at_risk(horizon=10)
    assert "Forecast for the 10 periods after 2022-04-19" in out and f"{limit:.2%}" in out


@pytest.mark.filterwarnings("ignore:The range may look ahead")  # here it is a true outside driver
def test_the_range_comes_from_the_targets_own_file(run, prices):
    width = np.exp(prices["fear"] / 5000)
    bars = pd.DataFrame({"High": width, "Low": 1 / width, "Close": 1}).mul(prices["stock"], axis=0)
    bars.to_csv("stock.csv")
    out, _ = run("select", "noise.csv", "stock.csv", "--target", "stock", "--range")
    y, X = returns_of(prices)
    expected = archmx.select(y, X[["noise"]].assign(range=archmx.range_variance(bars)))
    assert str(expected) in out and "range" in expected.selected
    out, _ = run("backtest", "stock.csv", "--proxy", "range", "--refit", "0", "--keep-all")
    assert str(archmx.backtest(y, proxy=archmx.range_variance(bars), refit=None)) in out


@pytest.mark.slow
def test_the_range_survives_real_bars_with_bad_lows(run, market):
    bars = market.parent / "panel" / "bars" / "TRV.csv"
    if not bars.exists():
        pytest.skip("needs vendors' daily bars, in panel/bars beside ARCHMX_DATA")
    out, err = run("fit", str(bars), "--range", "--estimator", "multiplicative")
    assert "Selected: range" in out and "value at risk" in out and "2008-06-06" in err


def test_series_known_and_delay_reach_the_library(run, prices):
    prices[["noise", "stock"]].stack().rename_axis(["Date", "Ticker"]).rename("Close").to_csv(
        "all.csv"
    )
    events = pd.Series(1.0 * (np.arange(600) % 9 == 0), prices.index, name="event")
    monthly = prices["fear"].resample("MS").mean().rename("cpi")
    events.to_csv("event.csv"), monthly.to_csv("cpi.csv")
    flags = ["--series", "stock", "--known", "event", "--levels", "cpi", "--delay", "cpi=15D"]
    out, _ = run("select", "all.csv", "event.csv", "cpi.csv", *flags)
    X = pd.concat([events, monthly], axis=1, sort=True)
    expected = archmx.select(returns_of(prices)[0], X, known=["event"], delay={"cpi": "15D"})
    assert str(expected) in out


def test_backtest_gives_the_librarys_answer(run, prices, tmp_path):
    flags = "--levels fear --rivals linear,spline --train 2020 --refit 0 -o out.json --plot out.png"
    out, _ = run("backtest", *FILES, *flags.split())
    options = {"train": "2020", "refit": None, "select": True, "rivals": ["linear", "spline"]}
    expected = archmx.backtest(*returns_of(prices), **options)
    record = json.loads((tmp_path / "out.json").read_text())
    assert str(expected) in out and record["gain"] == pytest.approx(expected.gain)
    assert record["covariate_gain"] == pytest.approx(expected.covariate_gain)
    assert out.index("The covariates improved") < out.index("better than GJR-GARCH")
    assert list(record["comparison"]) == ["additive", "linear", "spline", "benchmark"]
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "flags",
    ["--mean constant", "--order 1", "--method anova --order 2 --estimator spline --knots 1"],
)
def test_the_same_flags_run_the_same_test_in_every_command(run, prices, monkeypatch, flags):
    tables = []

    def spy(*arguments, **options):
        tables.append((selection := select_aligned(*arguments, **options)).table)
        return selection

    monkeypatch.setattr("archmx.inference.selection.select_aligned", spy)
    monkeypatch.setattr("archmx.model.specification.select_aligned", spy)
    for command in ("select --end", "fit --end", "backtest --refit 0 --train"):
        run(*command.split(), "2021-12-31", *FILES, "--levels", "fear", *flags.split())
    assert len(tables) == 3
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0])


def test_a_rejected_covariate_costs_the_fit_no_rows(run, prices):
    prices["noise"][100:-30].to_csv("noise.csv")
    out, _ = run("fit", *FILES, *ONLY_FEAR)
    assert "Selected: fear" in out and "598 observations, to 2022-04-19" in out


def test_horizon_and_proxy_reach_the_library(run, prices):
    (prices["fear"].shift() ** 4).dropna().rename("rv").to_csv("rv.csv")
    flags = "--levels fear --keep-all --horizon 3 --proxy rv --train 2022-01-24"
    out, _ = run("backtest", "stock.csv", "fear.csv", "rv.csv", *flags.split())
    y, X = returns_of(prices)
    proxy = archmx.read_prices("rv.csv")["rv"]
    assert str(archmx.backtest(y, X["fear"], train="2022-01-24", horizon=3, proxy=proxy)) in out


@pytest.mark.parametrize("pull", [0.7, 0.995])
def test_a_target_in_levels_is_told_how_to_pass_its_differences(run, random_walk, pull):
    spread = 0.02 + random_walk.ewm(alpha=1 - pull, adjust=False).mean() / (1 - pull)
    spread.to_csv("spread.csv")
    command = ["fit", "spread.csv", "--levels", "spread"]
    warning, *lines = run(*command).err.splitlines()
    assert "by its differences" in warning and "--returns" not in "".join(lines)
    exec("\n".join(line.strip() for line in lines if line.startswith("    ")))
    out, err = run(*command, *warning.rpartition(": ")[2].split())
    printed = float(re.search(r"\(VaR\) +(\S+)", out)[1])
    assert printed == pytest.approx(2.326 * spread.diff().std(), rel=0.1) and err == ""


def test_the_output_names_the_column_behind_each_series(run, prices, tmp_path):
    bars = {"Open": 1.0, "High": 1.01, "Low": 0.99, "Close": 1.0}
    pd.DataFrame({name: k * prices["stock"] for name, k in bars.items()}).to_csv("stock.csv")
    prices[["noise", "fear"]].to_csv("table.csv")
    out, _ = run("select", "stock.csv", "table.csv", "-o", "out.json")
    assert "Read from stock.csv: column 'Close' as stock." in out
    assert "Read from table.csv: columns noise, fear." in out
    columns = json.loads((tmp_path / "out.json").read_text())["columns"]
    assert columns["stock"] == {"file": "stock.csv", "column": "Close"}
    assert "column 'Low' as stock" in run("fit", "stock.csv", "--column", "4").out


def test_the_output_says_what_was_tested(run, prices, tmp_path, no_pictures):
    out, _ = run("fit", *FILES, "-o", "fit.json", "--report", "fit.html")
    advice = "reverts to its mean may predict more as a level than as returns: try --levels fear"
    for text in (out, (tmp_path / "fit.html").read_text("utf-8")):
        assert "Used as log returns: stock, noise, fear." in text and advice in text
    assert "--levels noise" not in out
    assert json.loads((tmp_path / "fit.json").read_text())["series"]["fear"] == "log returns"

    out, _ = run("select", *FILES, "--levels", "fear", "-o", "out.json")
    assert "Used as log returns: stock, noise.\nUsed as levels: fear." in out
    assert "try --levels" not in out
    forms = json.loads((tmp_path / "out.json").read_text())["series"]
    assert forms == {"stock": "log returns", "noise": "log returns", "fear": "levels"}
    assert "Used as given: stock, noise, fear." in run("select", *FILES, "--returns").out


@pytest.fixture
def random_walk(tmp_path, monkeypatch):
    """Independent returns, as the prices in stock.csv. They start on a Wednesday."""
    monkeypatch.chdir(tmp_path)
    days = pd.bdate_range("2010-01-06", periods=2000, name="Date")
    returns = pd.Series(np.random.default_rng(0).normal(0, 0.01, len(days)), days, name="Close")
    (100 * np.exp(returns.cumsum())).to_csv("stock.csv")
    return returns


def test_labels_stop_a_covariates_look_ahead(run, random_walk, tmp_path):
    wednesdays = random_walk.index[::5].repeat(5)
    random_walk.abs().groupby(wednesdays).mean().to_csv("size.csv")
    command = ["select", "stock.csv", "size.csv", "--levels", "size"]
    out, err = run(*command)
    assert "Selected: size" in out and "--labels" in err
    out, err = run(*command, "--labels", "size=start", "-o", "out.json")
    assert "Selected: none" in out and "Labels start their periods: size." in out and err == ""
    assert json.loads((tmp_path / "out.json").read_text())["labels"] == {"size": "start"}


def test_labels_may_be_the_targets(run, random_walk):
    daily = random_walk.abs().rename("size")
    daily.to_csv("size.csv")
    weekly = random_walk.groupby(random_walk.index[::5].repeat(5)).sum()
    weekly.to_csv("weekly.csv")
    out, err = run("select", "weekly.csv", "size.csv", "--returns", "--labels", "weekly=start")
    assert str(archmx.select(weekly.to_period("W-TUE"), daily)) in out and err == ""


@pytest.mark.parametrize("period", ["W-SUN", "W-TUE", "M"])
def test_a_faster_price_has_returns_over_the_labelled_targets_periods(random_walk, period):
    daily = archmx.read_prices("stock.csv")["stock"]
    daily.groupby(daily.index.to_period(period)).last().to_timestamp().to_csv("bars.csv")
    y, X, *_ = read_inputs(Data([Path("bars.csv"), Path("stock.csv")], labels=["bars=start"]))
    assert y.index.freqstr == period
    pd.testing.assert_series_equal(X["stock"], y[: len(X["stock"])], check_names=False)
    assert len(X["stock"]) >= len(y) - 1  # the daily prices stop inside the last period


def test_a_delay_for_the_range_ends_its_warning(run, random_walk):
    close = 100 * np.exp(random_walk.cumsum())
    both = pd.concat([close, close.shift(-1)], axis=1)  # the range holds the next day's move
    bars = {"High": both.max(axis=1) * 1.001, "Low": both.min(axis=1) / 1.001, "Close": close}
    pd.DataFrame(bars).to_csv("stock.csv")
    out, err = run("select", "stock.csv", "--range")
    assert "Selected: range" in out and "--delay range=1D" in err
    out, err = run("select", "stock.csv", "--range", "--delay", "range=1D")
    assert "Selected: none" in out and err == ""


def test_adaptive_reaches_the_library(run, prices, tmp_path, no_pictures):
    y = returns_of(prices)[0]
    run("fit", "stock.csv", "--adaptive", "-o", "fit.json", "--report", "fit.html")
    forecast, model = json.loads((tmp_path / "fit.json").read_text())["forecast"], archmx.fit(y)
    limit = model.value_at_risk(adaptive=True)
    assert forecast["value_at_risk"] == pytest.approx(limit, rel=1e-4) != model.value_at_risk()
    assert forecast["adaptive"] and f"{limit:.2%}" in (tmp_path / "fit.html").read_text("utf-8")
    out, _ = run("backtest", "stock.csv", "--adaptive", "--refit", "0")
    assert "adaptive=True" in out


def test_the_volatility_is_that_of_the_summed_return(run, random_walk, tmp_path):
    returns = random_walk.ewm(alpha=0.6, adjust=False).mean()  # an autocorrelation of 0.4
    np.exp(returns.cumsum()).to_csv("fund.csv")
    run("fit", "fund.csv", "--mean", "regression", "--horizon", "10", "-o", "fit.json")
    forecast = json.loads((tmp_path / "fit.json").read_text())["forecast"]
    assert forecast["volatility"] == pytest.approx(returns.rolling(10).sum().std(), rel=0.12)


def test_no_holder_loses_more_than_everything(run, random_walk):
    np.exp(8 * random_walk.cumsum()).to_csv("coin.csv")
    out, _ = run("fit", "coin.csv", "--horizon", "60")
    log, simple = map(float, re.search(r"\(VaR\) +(\S+)%.* of (\S+)%", out).groups())
    assert "as a log return" in out and log > 100
    assert simple == pytest.approx(100 * (1 - np.exp(-log / 100)), abs=0.01)


def test_each_fact_is_said_once(run, prices):
    prices["fear"][:-1].to_csv("fear.csv")
    for flags in (["--levels", "fear"], []):
        out, err = run("fit", *FILES, *flags)
        assert err.count("no value after") == 1 and "no value after" not in out


def test_an_input_under_another_name_is_not_overwritten(run, prices):
    os.link("stock.csv", "other.csv")  # as STOCK.csv is, on a disk that ignores case
    assert "would overwrite" in run("fit", "stock.csv", "-o", "other.csv", status=1).err


def test_a_refusal_keeps_its_lines_of_pandas(run, tmp_path):
    (tmp_path / "x.csv").write_text("quarter,Index\n20191,5.5\n20192,5.6")
    assert "\n    table = pd.read_csv(" in run("fit", str(tmp_path / "x.csv"), status=1).err


@pytest.mark.slow
def test_awkward_names_stay_text(run, prices, tmp_path):
    prices.assign(other=prices["noise"][::-1].to_numpy()).set_axis(["y", *AWKWARD], axis=1).to_csv(
        "t.csv"
    )
    run("select", "t.csv", "-o", "out.csv", "--plot", "out.pdf")
    assert pd.read_csv("out.csv")["covariate"].tolist() == ["'=1+1", "<script>", "$x_{"]
    run("fit", "t.csv", "--keep-all", "--report", "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page and "<script>" not in page


def test_a_warning_is_one_line_and_is_shown_once(run, prices):
    (prices["noise"] / np.where(prices.index.year > 2021, 100, 1)).to_csv("noise.csv")
    (line,) = run("select", *FILES).err.splitlines()
    assert line.startswith("Warning: 'noise' jumps by a factor near 100")


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("select absent.csv", 1, "absent.csv: there is no such file"),
        ("select stock.csv", 1, "only one series"),
        ("select stock.csv fear.csv --target oil", 1, "--target names 'oil'"),
        ("select stock.csv fear.csv --levels oil", 1, "--levels names 'oil'"),
        ("select stock.csv fear.csv --method guess", 1, "'guess' is unknown"),
        ("select stock.csv fear.csv --order a", 1, "--order"),
        ("select stock.csv fear.csv -o stock.csv", 1, "would overwrite"),
        ("select stock.csv fear.csv -o out.txt", 1, ".csv or .json"),
        ("fit stock.csv --report absent/out.html", 1, "no folder"),
        ("fit stock.csv --var-level 0.99", 1, "--var-level=0.01"),
        ("fit stock.csv --horizon 0", 1, "horizon"),
        ("fit stock.csv --range", 1, "high"),
        ("fit stock.csv fear.csv --known oil", 1, "--known names 'oil'"),
        ("fit stock.csv fear.csv --delay 15D", 1, "like cpi=15D"),
        ("fit stock.csv fear.csv --delay oil=15D", 1, "--delay names 'oil'"),
        ("fit stock.csv fear.csv --labels start", 1, "like vix=start"),
        ("fit stock.csv fear.csv --labels oil=start", 1, "--labels names 'oil'"),
        ("fit stock.csv fear.csv --labels fear=middle", 1, "'middle' is unknown: use 'start'"),
        ("fit stock.csv fear.csv --delay stock=1D", 1, "--delay names the target"),
        ("fit stock.csv fear.csv --column Mid", 1, "Set --column to one of 'Close'"),
        ("fit stock.csv -o a.json --save A.JSON", 1, "would overwrite"),
        ("backtest stock.csv --rivals guess", 1, "'guess' is unknown"),
        ("backtest stock.csv --proxy rv", 1, "--proxy names 'rv'"),
        ("backtest stock.csv --proxy stock", 1, "--proxy names the target"),
        ("reproduce --preset guess", 1, "'guess' is unknown"),
        ("select stock.csv fear.csv --fdr much", 2, "--fdr"),
        ("select", 2, "Missing argument"),
        ("guess", 2, "No such command"),
    ],
)
def test_an_error_is_one_line(run, prices, command, status, message):
    out, err = run(*command.split(), status=status)
    assert out == "" and err.startswith("Error: ") and err.count("\n") == 1 and message in err


def test_download_writes_what_select_reads(run, yahoo, tmp_path):
    period = ["--start", "2020-03-02", "--end", "2020-03-31"]
    run("download", "sp500=^GSPC", "7203.T", *period, "-o", str(tmp_path / "prices.csv"))
    table = archmx.read_prices(tmp_path / "prices.csv")
    assert list(table) == ["sp500", "7203.T"]
    np.testing.assert_array_equal(table["sp500"], yahoo.adjusted(table.index))
    assert run("download", "^GSPC", *period).out.startswith("Date,^GSPC\n2020-03-02,")
    assert "'NOPE' is unknown" in run("download", "NOPE", status=1).err


def test_an_equals_sign_may_be_part_of_a_ticker():
    tickers = parse_tickers(["CL=F", "oil=CL=F", "EURUSD=X", "ford=F"])
    assert tickers == {"CL=F": "CL=F", "oil": "CL=F", "EURUSD=X": "EURUSD=X", "ford": "F"}


def test_reproduce_passes_its_options_on(run, monkeypatch):
    monkeypatch.setattr(
        "archmx.studies.reproduce", lambda *given, **named: (*map(str, given), named)
    )
    out, _ = run("reproduce", "--preset", "paper", "--workers", "3")
    assert out.strip() == str(("paper", "archmx-results", {"workers": 3, "scheduler": None}))


@pytest.mark.parametrize("command", ["demo", "select", "fit", "backtest", "download", "reproduce"])
def test_help_has_examples(run, command):
    assert f"Examples:\n    archmx {command}" in run(command, "--help").out
    assert command in run().out


def test_version(run):
    assert run("--version").out == f"archmx {archmx.__version__}\n"


def test_help_loads_no_slow_module():
    command = [sys.executable, "-X", "importtime", "-m", "archmx", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Usage" in done.stdout and "archmx" in loaded
    assert not loaded & {
        "scipy",
        "matplotlib",
        "yfinance",
        "arch",
        "statsmodels",
        "sklearn",
        "openpyxl",
    }
