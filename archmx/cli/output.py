"""What the commands print and write."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from archmx.display.panels import Displayed, Panel
from archmx.errors import InputError
from archmx.wording import Notice, collected, day, warn
from archmx.writing import csv_text, write_file

if TYPE_CHECKING:
    from archmx.backtesting.arguments import BacktestRules
    from archmx.backtesting.result import Backtest
    from archmx.cli.inputs import Inputs
    from archmx.inference.results import Selection
    from archmx.model.fitted import FittedModel

JSON_VERSION = 1
SUFFIXES = {
    "output": (".csv", ".json"),
    "plot": (".png", ".svg", ".pdf"),
    "report": (".html", ".htm"),
}
_LOSSES = {"value_at_risk": "value at risk (VaR)", "expected_shortfall": "expected shortfall"}


@contextmanager
def recorded_warnings() -> Iterator[list[Notice]]:
    """The block's warnings. They are passed on when it ends, even by an error."""
    try:
        with collected() as notices:
            yield notices
    finally:
        for notice in notices:
            warn(*notice)


def show(inputs: Inputs, warned: Sequence[Notice], *results: Displayed | Panel | None) -> None:
    """Print what was read and then each result, less the notes that repeat a warning or a note."""
    print(f"Target: {inputs.y.name}", *inputs.notes, sep="\n")
    shown = {notice.message for notice in warned}
    for result in results:
        if result is not None:
            panel = result if isinstance(result, Panel) else result.panel()
            notes = [note for note in panel.notes if note not in shown]
            print(f"\n{replace(panel, notes=notes)}")
            shown.update(notes)


def check_destinations(inputs: Sequence[Path], **outputs: Path | None) -> None:
    """Refuse a bad path before the work is done, and never write over an input.

    A disk may ignore case, so existing files are compared as files, and new ones without case.
    """
    taken = set()
    for option, path in outputs.items():
        if path is None:
            continue
        if (suffixes := SUFFIXES.get(option)) and path.suffix.lower() not in suffixes:
            raise InputError(f"--{option} must end in {' or '.join(suffixes)}; got '{path}'.")
        if not path.parent.is_dir():
            raise InputError(f"--{option}: there is no folder '{path.parent}'.")
        if path.is_dir():
            raise InputError(f"--{option}: '{path}' is a folder. Name a file.")
        is_input = path.exists() and any(file.exists() and file.samefile(path) for file in inputs)
        if is_input or str(path.resolve()).casefold() in taken:
            raise InputError(f"--{option} would overwrite '{path}', which this command uses.")
        taken.add(str(path.resolve()).casefold())


def write_table(path: Path | None, table: pd.DataFrame, kind: str, **facts: Any) -> None:
    """As CSV, the table alone; as JSON, with its format's version and the facts behind it."""
    if path is None:
        return
    if path.suffix.lower() == ".csv":
        text = csv_text(table)
    else:
        rows = table.astype(object).where(table.notna(), None).rename(index=day)
        record = {"format": f"archmx-{kind}", "version": JSON_VERSION, **facts}
        text = json.dumps(record | {"table": rows.to_dict("index")}, indent=2, default=str) + "\n"
    write_file(path, text)


def write_selection(path: Path | None, selection: Selection, **facts: Any) -> None:
    facts |= {name: getattr(selection, name) for name in ("nobs", "settings", "selected")}
    write_table(path, selection.table, "selection", **facts)


def write_fit(path: Path | None, model: FittedModel, **facts: Any) -> None:
    facts |= {name: getattr(model, name) for name in ("nobs", "settings", "covariates")}
    volatility = model.conditional_variance.pow(0.5).to_frame("volatility")
    write_table(path, volatility, "fit", **facts, params=model.params.to_dict())


def write_backtest(path: Path | None, result: Backtest, **facts: Any) -> None:
    facts |= {key: getattr(result, key) for key in ("nobs", "settings", "covariate_gain", "gain")}
    facts["notes"] = list(result.notes)
    if path is not None:  # the comparison takes a bootstrap
        facts |= {key: getattr(result, key).to_dict("index") for key in ("tests", "comparison")}
    write_table(path, result.forecasts, "backtest", **facts)


def write_plot(path: Path | None, plot: Callable[[], Any]) -> None:
    """Write the figure of a result's `plot` method, which returns it or its axes."""
    if path is None:
        return
    from archmx.display.plots import as_bytes

    write_file(path, as_bytes(plot().figure, format=path.suffix[1:].lower(), dpi=150))


def side_by_side(selections: Sequence[Selection]) -> str:
    shown = ["pvalue", "adjusted_pvalue", "selected"]
    tables = {str(s.settings["method"]): s.panel().table[shown] for s in selections}
    lines = [pd.concat(tables, axis=1).to_string()]
    for selection in selections:
        settings = dict(selection.settings)
        method = settings.pop("method")
        lines += [
            "",
            f"{method} selects {', '.join(map(str, selection.selected)) or 'none'} "
            f"on {selection.nobs} observations",
            "  " + ", ".join(f"{name}={value}" for name, value in settings.items()),
        ]
    return "\n".join(line.rstrip() for line in "\n".join(lines).splitlines())


def coming_risk(
    model: FittedModel, rules: BacktestRules, log_returns: bool
) -> dict[str, Any] | None:
    """The risk of the next periods' summed return, or None if it needs tomorrow's covariates.

    If y is known to be decimal `log_returns`, the losses are also given as simple returns.
    """
    from archmx.model.fitted import risk_forecast

    if model.uses_same_day:
        return None
    risk = risk_forecast(model, rules.level, rules.horizon, rules.adaptive)
    facts: dict[str, Any] = {"after": day(model.last_day)}
    facts |= {name: getattr(rules, name) for name in ("horizon", "level", "adaptive")}
    facts |= {name: getattr(risk, name) for name in ("volatility", *_LOSSES)}
    if log_returns:
        facts["simple_losses"] = dict(zip(_LOSSES, risk.simple_losses(), strict=True))
    return facts


def risk_text(risk: dict[str, Any] | None) -> str:
    if risk is None:
        return "No forecast: with --lag 0 it would need tomorrow's covariates."
    simple = risk.get("simple_losses")
    # The units of returns that came from a file are unknown.
    spec = ".2%" if simple else ".4g"
    units = "as a log return" if simple else "in the units of the returns"
    span = "period" if risk["horizon"] == 1 else f"{risk['horizon']} periods"
    lines = [f"Forecast for the {span} after {risk['after']}, {units}"]
    lines.append(f"  {'volatility':<28}{risk['volatility']:{spec}}")
    for key, words in _LOSSES.items():
        name = f"{100 * risk['level']:g}% {words}"
        share = f"  (a loss of {simple[key]:.2%} of the position)" if simple else ""
        lines.append(f"  {name:<28}{risk[key]:{spec}}{share}")
    if risk["adaptive"]:
        lines.append("The losses are adapted to recent breaches.")
    return "\n".join(lines)
