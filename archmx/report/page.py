"""The report's page. It holds its own figures and styles, and no script."""

import base64
import os
from collections.abc import Sequence
from html import escape
from typing import Any

import pandas as pd

from archmx.backtesting.arguments import BacktestRules
from archmx.backtesting.result import Backtest
from archmx.display.panels import NO_FORECAST, Panel, format_tests
from archmx.errors import InputError
from archmx.inference.results import Selection
from archmx.model.findings import findings
from archmx.model.fitted import FittedModel, process_of, risk_forecast
from archmx.model.risk import TAIL_OUTCOMES
from archmx.report import answer
from archmx.report.evidence import check_backtest, own_backtest
from archmx.report.responses import caveats
from archmx.wording import collected, once
from archmx.writing import write_file

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 46rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ccc }
img { max-width: 100% }
.archmx { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 0.2rem 0.8rem; text-align: right; border-bottom: 1px solid #e4e4e4 }
tbody th { text-align: left; font-weight: normal }
.misfit { padding: 0.6rem 0.9rem; border-left: 4px solid #d55e00; background: #fdf1e8 }
footer { margin-top: 2.5rem; color: #666; font-size: 0.85rem }
"""
LEVELS = (0.05, 0.01)  # of the value at risk, where the sample is long enough to show them
DPI = 144
CSS_PIXELS_PER_INCH = 96


def write_report(
    path: str | os.PathLike[str],
    model: FittedModel,
    selection: Selection | None = None,
    *,
    backtest: Backtest | None = None,
    as_percent: bool = False,
) -> None:
    """Write one page about a model: the answer in plain sentences, then the evidence for it.

    Parameters
    ----------
    path : str or path
        The HTML file, which is replaced if it exists. It needs no network and no other file.
    model : FittedModel
        What `fit` or `load` returned.
    selection : Selection, optional
        The `select` result that chose the model's covariates.
    backtest : Backtest, optional
        The out-of-sample evidence. The page quotes the value at risk that it tested: at its
        `level` and `horizon`, and adaptive if it was. By default the model is fitted again on the
        first half of its sample, frozen, and scored on the second, as with ``refit=None``.
    as_percent : bool
        Whether y is a decimal log return, as from `log_returns`, to show in percent.

    Raises
    ------
    InputError
        If `backtest` is of another series, of other covariates, or of a model with other options.
    """
    if backtest is None:
        rules = BacktestRules(level=min(_levels_shown(model)))
    else:
        check_backtest(backtest, process_of(model))
        rules = BacktestRules(
            horizon=backtest.horizon,
            level=backtest.settings["level"],
            adaptive=backtest.settings.get("adaptive", False),
        )
    with once():
        write_page(path, model, selection, backtest, as_percent, rules)


def write_page(
    path: str | os.PathLike[str],
    model: FittedModel,
    selection: Selection | None,
    backtest: Backtest | None,
    as_percent: bool,
    rules: BacktestRules,
    notes: Sequence[str] = (),
) -> None:
    """`write_report`, with what the command line adds: `notes` say how it read the series.

    `rules` say which value at risk is quoted, and tested if there is no `backtest`.
    """
    backtest, verdict = _out_of_sample(model, selection, backtest, rules)
    risk_sentences, risk_table = _coming_risk(model, rules, as_percent)
    found = findings(model)
    paragraphs = [
        answer.drivers(model, selection),
        *(finding.sentences() for finding in found),
        " ".join(caveats(found, selection is not None)),
        risk_sentences,
        verdict,
        " ".join(notes),
    ]
    sections = {"The answer": _misfit(model) + _paragraphs(paragraphs)}
    if selection is not None:
        chart = _image(selection.plot().figure, "Adjusted p-value of each covariate")
        sections["Selection"] = selection._repr_html_() + chart
    sections["Model"] = model._repr_html_()
    sections["Effects"] = _effects(model, selected=selection is not None)
    sections["Volatility"] = _image(model.plot_volatility().figure, "Returns and volatility")
    if risk_table:
        heading = "Next period" if rules.horizon == 1 else f"Next {rules.horizon} periods"
        sections[heading] = risk_table
    if backtest is not None:
        chart = _image(backtest.plot(), "Running gains, and breaches")
        sections["Out of sample"] = backtest._repr_html_() + chart
    sections["Diagnostics"] = _diagnostics(model)
    title = "Volatility report" if model.target is None else f"Volatility report: {model.target}"
    write_file(path, _document(escape(title), sections))


def _document(title: str, sections: dict[str, str]) -> str:
    from archmx import __version__

    body = "\n".join(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items())
    return (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        f"{body}\n<footer>Made with archmx {__version__}.</footer>\n</body>\n</html>\n"
    )


def _paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)


def _misfit(model: FittedModel) -> str:
    misfit = process_of(model).misfit
    return f'<p class="misfit">{escape(misfit)}</p>' if misfit else ""


def _out_of_sample(
    model: FittedModel, selection: Selection | None, given: Backtest | None, rules: BacktestRules
) -> tuple[Backtest | None, str]:
    """The backtest and its verdict; or None, and why there is none."""
    if given is None and model.uses_same_day:
        return None, "There is no backtest, as same-day covariates give no forecast to test."
    try:
        result = given or own_backtest(process_of(model), rules)
    except InputError as error:
        return None, f"The model could not be tried out of sample. {error}"
    chose_in_advance = selection is not None and not result.settings["select"]
    return result, answer.out_of_sample(result, chose_in_advance and bool(model.covariates))


def _coming_risk(model: FittedModel, rules: BacktestRules, as_percent: bool) -> tuple[str, str]:
    """The risk as sentences and as an HTML table; or why there is none, and no table."""
    if model.uses_same_day:
        return NO_FORECAST, ""
    levels = sorted({*_levels_shown(model), rules.level}, reverse=True)
    try:
        risks = {p: risk_forecast(model, p, rules.horizon, rules.adaptive) for p in levels}
    except InputError as error:
        return f"There is no forecast. {error}", ""
    tested = risks[rules.level]
    rows = {"volatility": tested.volatility}
    for level, risk in risks.items():
        rows[f"{100 * level:g}% value at risk"] = risk.value_at_risk
        rows[f"{100 * level:g}% expected shortfall"] = risk.expected_shortfall
    panel = Panel(
        title=f"The {answer.coming_periods(model, rules.horizon)}",
        settings={"adaptive": rules.adaptive},
        table=pd.Series(rows).apply(answer.amount, as_percent=as_percent).to_frame("forecast"),
        notes=[f"Losses are positive, {answer.units(as_percent)}."],
    )
    text = answer.coming_risk(model, tested, rules.level, rules.horizon, rules.adaptive, as_percent)
    return text, panel._repr_html_()


def _levels_shown(model: FittedModel) -> list[float]:
    return [level for level in LEVELS if level * model.nobs >= TAIL_OUTCOMES]


def _effects(model: FittedModel, selected: bool) -> str:
    if not model.covariates:
        return "<p>The model has no covariates.</p>"
    with collected():  # the answer says why a band is missing
        response = _image(model.plot_response(), "Response of the volatility to each covariate")
    response += "<p>The response to one period at the high value, and not the low one.</p>"
    if model.multiplies:
        caption = "Each curve counts a value together with the past that usually goes with it."
    else:
        caption = "Each curve is the next period's effect, less its sample mean."
    caption += " The ticks show where the data lie."
    if model.effects(points=2)["lower"].notna().all():
        caption += " Bands are pointwise, at 95%."
        if selected:
            caption += " They do not allow for the selection."
    else:
        caption += " Other covariates are held at their medians."
    return response + _image(model.plot_effects(), "Effect of each covariate") + f"<p>{caption}</p>"


def _diagnostics(model: FittedModel) -> str:
    tests = model.diagnostics()
    table = format_tests(tests.drop(columns="lags"))
    settings = {"lags": tests["lags"].iloc[0]}
    note = "A small p-value says that volatility clustering remains."
    return Panel("Squared standardised residuals", settings, table, [note])._repr_html_()


def _image(figure: Any, description: str) -> str:
    from archmx.display.plots import as_bytes

    picture = as_bytes(figure, format="png", dpi=DPI, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(picture).decode()
    width = CSS_PIXELS_PER_INCH * figure.get_figwidth()
    return f'<img alt="{description}" width="{width:.0f}" src="{source}">'
