"""The commands. Each imports the library when it runs, so that --help is quick."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Exit, Option, Typer

import archmx
from archmx.cli import options as opt
from archmx.cli import output as out
from archmx.cli.options import option, with_groups
from archmx.errors import InputError
from archmx.wording import day
from archmx.writing import csv_text

app = Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _examples(*commands: str) -> str:
    """The backspace keeps the lines from being wrapped together."""
    return "\b\nExamples:\n" + "\n".join(f"  archmx {command}" for command in commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"archmx {archmx.__version__}")
        raise Exit


@app.callback(
    epilog=_examples(
        "demo",
        "select sp500.csv oil.csv vix.csv --levels vix",
        "fit AAPL.csv --range --estimator multiplicative --report AAPL.html",
        "backtest sp500.csv vix.csv --levels vix --estimator multiplicative",
        "select --help",
    )
)
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Which outside variables drive the volatility of a series, and how?"""


@app.command(epilog=_examples("demo", "demo --plot demo.png"))
def demo(output: opt.Output = None, plot: opt.Plot = None) -> None:
    """Select covariates for the S&P 500, on bundled data.

    Shows the default score test beside the paper's ANOVA test. --output and --plot
    hold the score test's selection.
    """
    out.check_destinations([], output=output, plot=plot)
    y, X = archmx.datasets.sp500_sample()
    score = archmx.select(y, X, "score")
    anova = archmx.select(y, X, "anova")
    print("Which of yesterday's covariates drive the volatility of the S&P 500?")
    print(f"Daily returns, {day(y.index[0])} to {day(y.index[-1])}\n")
    print(out.side_by_side([score, anova]))
    print("\nscore is the default test; anova is the test of Zambom and Wang.")
    out.write_selection(output, score, target=y.name)
    out.write_plot(plot, score.plot)


@app.command(
    epilog=_examples(
        "select sp500.csv oil.csv vix.csv --levels vix",
        "select table.xlsx --target dax -o selection.csv --plot selection.png",
        "select sp500.csv cpi.csv fomc.csv --delay cpi=15D --known fomc",
        "select returns.csv --returns --method anova --window 9",
    )
)
@with_groups
def select(
    data: opt.Data,
    test: opt.Test,
    model: opt.Model,
    estimator: Annotated[
        str | None, option("NAME", "The anova test's null fit: kernel or spline.")
    ] = None,
    window: Annotated[int, option("ODD", "The anova test's window.")] = 7,
    output: opt.Output = None,
    plot: opt.Plot = None,
) -> None:
    """Find the series that drive the target's volatility.

    Each series becomes log returns, unless named in --levels. Covariates are lagged for you.
    """
    from archmx.cli.inputs import read_inputs

    out.check_destinations(data.files, output=output, plot=plot)
    options = asdict(test) | model.arguments
    options |= {"lag": model.lag, "estimator": estimator, "window": window}
    with out.recorded_warnings() as warned:
        inputs = read_inputs(data)
        if not inputs.X:
            raise InputError(
                f"There is only one series, {inputs.y.name!r}, so no covariates to select from. "
                "Add files or --range, or model it alone with archmx fit."
            )
        selection = archmx.select(inputs.y, inputs.X, **options, **inputs.timing(inputs.X))
    out.show(inputs, warned, selection)
    out.write_selection(output, selection, **inputs.facts)
    out.write_plot(plot, selection.plot)


@app.command(
    epilog=_examples(
        "fit AAPL.csv --range --estimator multiplicative --horizon 10",
        "fit sp500.csv vix.csv --levels vix --estimator multiplicative --report sp500.html",
        "fit table.csv --keep-all --estimator linear --dist t --save model.json",
    )
)
@with_groups
def fit(
    data: opt.Data,
    test: opt.Test,
    model: opt.Model,
    fitting: opt.Fitting,
    horizon: Annotated[int, option("PERIODS", "Give the risk of this many periods' return.")] = 1,
    output: opt.Output = None,
    plot: opt.Plot = None,
    report: Annotated[Path | None, option("PATH", "Write a self-contained HTML report.")] = None,
    save: Annotated[Path | None, option("PATH", "Save the model as JSON, for archmx.load.")] = None,
) -> None:
    """Select, fit, and forecast tomorrow's volatility and risk.

    It first gives the volatility's response to each covariate. With a single series the default
    model is plain GJR-GARCH. --output and --plot hold the fitted volatility; as JSON, --output
    also has the parameters, the responses and the forecast.
    """
    from archmx.backtesting.arguments import BacktestRules
    from archmx.cli.inputs import read_inputs
    from archmx.model.findings import findings
    from archmx.model.fitted import FittedModel
    from archmx.model.risk import tail_probability
    from archmx.model.specification import Specification, select_then_fit
    from archmx.report import write_page
    from archmx.report.responses import response_panel

    out.check_destinations(data.files, output=output, plot=plot, report=report, save=save)
    level = tail_probability(fitting.var_level, "--var-level")
    rules = BacktestRules(horizon=horizon, level=level, adaptive=fitting.adaptive)
    specification = Specification.of(**opt.model_arguments(test, model, fitting))
    with out.recorded_warnings() as warned:
        inputs = read_inputs(data)
        aligned = partial(inputs.aligned, model.lag)
        selection, process = select_then_fit(
            specification, aligned(inputs.X), realign=aligned, progress=True
        )
        fitted = FittedModel(process)

    found = findings(fitted)
    response = response_panel(found, selection is not None) if found else None
    out.show(inputs, warned, response, selection, fitted)
    if save is not None:
        fitted.save(save)
    risk = out.coming_risk(fitted, rules, inputs.from_prices)
    print(f"\n{out.risk_text(risk)}")
    responses = {str(finding.curve.label): finding.record() for finding in found}
    facts = {"forecast": risk, "response": responses, "misfit": process.misfit}
    out.write_fit(output, fitted, **inputs.facts, **facts)
    out.write_plot(plot, fitted.plot_volatility)
    if report is not None:
        write_page(report, fitted, selection, None, inputs.from_prices, rules, inputs.notes)


@app.command(
    epilog=_examples(
        "backtest AAPL.csv --range --estimator multiplicative --rivals additive",
        "backtest sp500.csv vix.csv --levels vix --train 2011 --refit 0 --plot gain.png",
        "backtest AAPL.csv vix.csv --levels vix --horizon 10 --proxy range",
    )
)
@with_groups
def backtest(
    data: opt.Data,
    test: opt.Test,
    model: opt.Model,
    fitting: opt.Fitting,
    rivals: Annotated[opt.Names, opt.repeatable("NAME", "Another estimator to compare.")] = None,
    train: Annotated[
        str | None,
        option("DATE", "The first window's last day, month or year. Default: half of the days."),
    ] = None,
    refit: Annotated[int, option("ROWS", "Rows between refits; 0 fits once.")] = 250,
    scheme: Annotated[str, option("NAME", "The window: expanding or rolling.")] = "expanding",
    horizon: Annotated[int, option("PERIODS", "Forecast this many periods' summed return.")] = 1,
    proxy: Annotated[
        str | None,
        option("NAME", "Score against this series of variances, or range. It is no covariate."),
    ] = None,
    output: opt.Output = None,
    plot: opt.Plot = None,
) -> None:
    """Test whether the covariates improve forecasts.

    Each day, or block of --horizon days, is forecast from its past, and compared with the same
    model without covariates, and with GJR-GARCH. Covariates are selected inside each training
    window. --output holds the forecasts.
    """
    from archmx.cli.inputs import read_inputs

    out.check_destinations(data.files, output=output, plot=plot)
    with out.recorded_warnings() as warned:
        inputs = read_inputs(data, proxy)
        result = archmx.backtest(
            inputs.y,
            inputs.X,
            **opt.model_arguments(test, model, fitting),
            **inputs.timing(inputs.X),
            lag=model.lag,
            train=train,
            refit=refit or None,
            scheme=cast(Any, scheme),
            level=fitting.var_level,
            adaptive=fitting.adaptive,
            rivals=opt.split_names(rivals),
            horizon=horizon,
            proxy=inputs.proxy,
        )
    out.show(inputs, warned, result)
    out.write_backtest(output, result, **inputs.facts)
    out.write_plot(plot, result.plot)


@app.command(
    epilog=_examples(
        'download "sp500=^GSPC" oil=CL=F "vix=^VIX" --start 2010-01-01 -o prices.csv',
        "select prices.csv --levels vix",
    )
)
def download(
    tickers: Annotated[
        list[str], Argument(metavar="TICKER", help="Yahoo's symbols, as TICKER or name=TICKER.")
    ],
    start: opt.Start = None,
    end: opt.End = None,
    refresh: Annotated[bool, Option("--refresh", help="Download even what is cached.")] = False,
    output: opt.Output = None,
) -> None:
    """Get daily adjusted closes from Yahoo Finance.

    By default from 2000 to yesterday. They are cached for offline use, and printed as CSV unless
    --output names a file.
    """
    out.check_destinations([], output=output)
    symbols = opt.parse_tickers(tickers)
    prices = archmx.download(symbols, start, end, refresh=refresh)
    if output is None:
        print(csv_text(prices), end="")
    else:
        out.write_table(output, prices, "download", tickers=symbols)
        print(f"Wrote {len(prices)} days of {prices.shape[1]} series to {output}.")


@app.command(epilog=_examples("reproduce", "reproduce --preset paper --workers 8 --output results"))
def reproduce(
    preset: Annotated[
        str, option("NAME", "quick, paper, alternatives, book, full or stored.")
    ] = "quick",
    output: Annotated[
        Path, Option("--output", "-o", metavar="FOLDER", help="Where the results go.")
    ] = Path("archmx-results"),
    workers: Annotated[
        int | None, option("COUNT", "Processes to use. Default: one per core.")
    ] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "A Dask scheduler to run on instead.")
    ] = None,
) -> None:
    """Run the paper's simulation studies.

    Compares the results with the published tables. An interrupted run resumes where it stopped.
    """
    from archmx.studies import reproduce as run_studies

    print(run_studies(cast(Any, preset), output, workers=workers, scheduler=scheduler))
