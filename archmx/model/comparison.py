"""Models side by side, as in a paper's table."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from archmx.display.latex import latex_table
from archmx.display.panels import Displayed, Panel, format_number
from archmx.errors import InputError
from archmx.model.findings import HELD, LATER, Finding, findings, interval_notes
from archmx.model.fitted import FittedModel, process_of
from archmx.model.response import Pairs, checked_pairs, multi_index
from archmx.model.summary import on_bounds, parameter_table
from archmx.wording import day

CRITERIA = {"loglikelihood": "Log-likelihood", "aic": "AIC", "bic": "BIC"}

Row = tuple[str, Hashable, str]  # a section, a term, and a statistic of it
SECTIONS = ("alpha", "gamma", "beta", "parameter", "response", "model")  # from top to bottom


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Displayed):
    """Models side by side, as `compare` returns them. It prints as a table.

    Attributes
    ----------
    table : DataFrame
        The numbers, with a column per model, indexed by term and statistic. A parameter has an
        ``estimate``, ``std_error`` and ``pvalue``. A covariate has ``ratio_1``, ``lower_1`` and
        ``upper_1``; the same with ``_5`` and ``_held``; and the ``low`` and ``high`` values, if
        they are numbers. The term ``model`` has ``nobs``, ``persistence`` and, if they compare,
        ``loglikelihood``, ``aic`` and ``bic``.
    settings : dict
        The arguments that produced the ratios.
    notes : list
        The sentences under the table.
    """

    table: pd.DataFrame
    settings: dict[str, Any]
    notes: list[str]
    _cells: pd.DataFrame

    def panel(self) -> Panel:
        return Panel("Volatility models compared", self.settings, self._cells, self.notes)

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """The printed table and its notes as a LaTeX table. It needs the booktabs package.

        Names are escaped; those in other scripts than Latin need XeLaTeX or LuaLaTeX. The
        `caption` is your own LaTeX, and is not escaped.
        """
        return latex_table(self._cells, self.notes, caption, label)


def compare(
    models: Mapping[Hashable, FittedModel],
    *,
    values: Pairs | None = None,
    confidence: float = 0.95,
) -> Comparison:
    """Put models, markets or subsamples side by side: a column for each.

    The rows are the estimates with their standard errors, each covariate's `response`, the rows
    used, the log-likelihood, AIC and BIC. The last three depend on the returns, so they are left
    out unless every model was fitted to the same ones. An effect may come late or build up, so the
    response has three ratios: in periods 1 and 5, and in period 20 with ``held=True``.

    Parameters
    ----------
    models : dict
        Each column's heading, and its model.
    values : dict, optional
        The (low, high) values to compare, as in `response`, for every model that has the
        covariate. By default each model takes the usual values of its own sample.
    confidence : float
        The level of the intervals.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import archmx
    >>> y, X = archmx.datasets.sp500_sample()
    >>> models = {"GJR": archmx.fit(y), "range": archmx.fit(y, X[["range"]])}
    >>> table = archmx.compare(models).table
    >>> bool(table.loc[("range", "lower_held"), "range"] > 1)
    True
    """
    is_mapping = isinstance(models, Mapping) and len(models) > 0
    if not is_mapping or not all(isinstance(model, FittedModel) for model in models.values()):
        raise InputError("compare needs a dict of fitted models, as in {'GJR': archmx.fit(y)}.")
    covariates = {name: None for model in models.values() for name in model.covariates}
    pairs = checked_pairs(values, list(covariates))
    moves = {}
    for heading, model in models.items():
        own = {name: pair for name, pair in pairs.items() if name in model.covariates}
        moves[heading] = findings(model, own, confidence)

    first, *others = models.values()
    comparable = all(_same_returns(first, other) for other in others)
    numbers = {name: _numbers(model, moves[name], comparable) for name, model in models.items()}
    cells = {name: _cells(model, moves[name], comparable) for name, model in models.items()}
    table = _side_by_side(numbers, np.nan).astype(float)
    text = _side_by_side(cells, "")
    text.index = pd.Index([_row_label(*row) for row in text.index])

    settings = {"confidence": confidence}
    notes = ["Robust standard errors are in parentheses."]
    if covariates:
        notes += _response_notes(moves, confidence)
    notes += _model_notes(models, comparable)
    return Comparison(table, settings, notes, text)


def _same_returns(a: FittedModel, b: FittedModel) -> bool:
    """Whether the criteria, which also score the rows that serve as lags, cover the same data."""
    first, second = (process_of(model).sample.data.y.to_numpy() for model in (a, b))
    if len(first) != len(second):
        return False
    return np.allclose(first, second, rtol=0, atol=1e-9 * first.std())


def _numbers(model: FittedModel, moves: list[Finding], comparable: bool) -> dict[Row, float]:
    """One model's column of `Comparison.table`."""
    column: dict[Row, float] = {}
    for name, statistics in parameter_table(process_of(model).estimate).iterrows():
        for statistic in ("estimate", "std_error", "pvalue"):
            column[_section(model, name), name, statistic] = statistics[statistic]
    for first, later, held, curve, _ in moves:
        for suffix, figure in ((1, first), (LATER, later), ("held", held)):
            for statistic in ("ratio", "lower", "upper"):
                column["response", curve.label, f"{statistic}_{suffix}"] = getattr(
                    figure, statistic
                )
        for statistic, value in (("low", curve.low), ("high", curve.high)):
            if not isinstance(value, str):
                column["response", curve.label, statistic] = value
    for statistic in ["nobs", "persistence", *(CRITERIA if comparable else ())]:
        column["model", "model", statistic] = getattr(model, statistic)
    return column


def _cells(model: FittedModel, moves: list[Finding], comparable: bool) -> dict[Row, str]:
    """One model's column of the printed table."""
    column: dict[Row, str] = {}
    for name, statistics in parameter_table(process_of(model).estimate).iterrows():
        section = _section(model, name)
        column[section, name, "estimate"] = format_number(statistics["estimate"])
        column[section, name, "std_error"] = f"({format_number(statistics['std_error'])})"
    for finding in moves:
        label = finding.curve.label
        column["response", label, "move"] = finding.move
        for when, (_, ratio, lower, upper) in (
            ("period 1", finding.first),
            (f"period {LATER}", finding.later),
            (f"held to {HELD}", finding.held),
        ):
            interval = "[n/a]" if finding.curve.note else f"[{lower:.3f}, {upper:.3f}]"
            column["response", label, when] = f"{ratio:.3f}"
            column["response", label, f"{when}, interval"] = interval
    rows = process_of(model).sample.index  # as fitted, without any that were appended
    is_plain = not model.covariates and not model.multiplies
    facts = {
        "Estimator": "plain" if is_plain else model.settings["estimator"],
        "Persistence": f"{model.persistence:.4f}",
        "Observations": str(model.nobs),
        "From": day(rows[0]),
        "To": day(rows[-1]),
    }
    if comparable:
        for attribute, title in CRITERIA.items():
            value = getattr(model, attribute)
            facts[title] = "n/a" if np.isnan(value) else f"{value:.1f}"
    return column | {("model", title, "value"): text for title, text in facts.items()}


def _section(model: FittedModel, parameter: Hashable) -> str:
    is_dynamic = parameter in model.settings["order"].names
    return str(parameter).partition("[")[0] if is_dynamic else "parameter"


def _side_by_side(columns: Mapping[Hashable, Mapping[Row, Any]], missing: Any) -> pd.DataFrame:
    """Every row that any column has, by section, and indexed by term and statistic."""
    rows = list({row: None for column in columns.values() for row in column})
    rows.sort(key=lambda row: SECTIONS.index(row[0]))
    cells = [[column.get(row, missing) for column in columns.values()] for row in rows]
    terms = [term for _, term, _ in rows]
    statistics = [statistic for _, _, statistic in rows]
    index = multi_index(term=terms, statistic=statistics)
    return pd.DataFrame(cells, index, pd.Index(list(columns), tupleize_cols=False))


def _row_label(term: Hashable, statistic: str) -> str:
    if statistic.endswith(("std_error", "interval")):
        return ""  # they continue the row above
    return str(term) if statistic in ("estimate", "value") else f"{term}, {statistic}"


def _response_notes(moves: Mapping[Hashable, list[Finding]], confidence: float) -> list[str]:
    notes = [
        "A move multiplies the volatility by the ratios under it, if it lasts one period or is "
        f"held. Brackets hold {100 * confidence:g}% intervals."
    ]
    described: dict[Hashable, set[str]] = {}
    for heading, own in moves.items():
        notes += [f"{heading}: {note}" for note in interval_notes(own)]
        for finding in own:
            described.setdefault(finding.curve.label, set()).add(finding.move)
    if any(len(each) > 1 for each in described.values()):
        notes.append("The ratios are for different moves: set values= to compare them.")
    return notes


def _model_notes(models: Mapping[Hashable, FittedModel], comparable: bool) -> list[str]:
    notes = []
    if not comparable:
        notes.append(
            "The log-likelihood, AIC and BIC are left out: the models were fitted to different "
            "returns or rows. To compare them, fit each to the same y, cut to the dates that all "
            "the covariates cover."
        )
    elif len({model.nobs for model in models.values()}) > 1:
        notes.append(
            "The log-likelihoods leave out different first rows, which serve as lags. Compare by "
            "AIC or BIC, which cover the same returns."
        )
    for heading, model in models.items():
        if bound := on_bounds(process_of(model).estimate):
            notes.append(f"{heading}: on a bound, where estimates are not normal: {bound}.")
        if not model.converged:
            notes.append(f"{heading}: the optimiser did NOT converge.")
        if process_of(model).misfit:
            notes.append(f"{heading}: the fit fails its self-check. See its summary.")
    return notes
