"""One look for every result, in a terminal and in Jupyter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from archmx.wording import counted

NO_FORECAST = "lag=0 uses same-day covariates, so this result is no forecast."


@dataclass(frozen=True)
class Panel:
    """A title, the settings, a table of formatted cells, and notes."""

    title: str
    settings: Mapping[str, Any]
    table: pd.DataFrame
    notes: Sequence[str] = ()

    def _settings_line(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.settings.items())

    def __repr__(self) -> str:
        return "\n".join([self.title, self._settings_line(), self.table.to_string(), *self.notes])

    def _repr_html_(self) -> str:
        notes = "<br>".join(escape(note) for note in self.notes)
        # The classes stop MathJax from reading a "$" in a column's name as mathematics.
        return (
            '<div class="archmx tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{escape(self.title)}</strong><br>{escape(self._settings_line())}</p>"
            f"{self.table.to_html(border=0)}<p>{notes}</p></div>"
        )


class Displayed:
    """Gives a result its text and HTML forms, from its `panel`."""

    def panel(self) -> Panel:
        raise NotImplementedError

    def __repr__(self) -> str:
        return repr(self.panel())

    def _repr_html_(self) -> str:
        return self.panel()._repr_html_()


def format_pvalue(pvalue: float) -> str:
    return "<0.0001" if pvalue < 1e-4 else f"{pvalue:.4f}"


def format_number(value: float) -> str:
    if math.isnan(value):
        return "n/a"
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e5 else f"{value:.3e}"


def describe_move(low: float | str, high: float | str) -> str:
    """A covariate's two values, to three digits or as many as tell them apart: "15 to 30"."""
    if isinstance(low, str) or isinstance(high, str):
        return f"{low} to {high}"
    digits = 3
    if low != high:
        digits += max(0, int(math.log10(max(abs(low), abs(high)) / abs(high - low))))
    return " to ".join(f"{float(f'{value:.{digits}g}'):.12g}" for value in (low, high))


def sample_notes(lag: int, dropped: int) -> list[str]:
    """What a reader must know about the rows behind a result."""
    notes = [NO_FORECAST] if lag == 0 else []
    if dropped:
        rows = counted(dropped, "row")
        verb = "was" if dropped == 1 else "were"
        notes.append(f"{rows} with a missing value {verb} dropped inside the sample.")
    return notes


def format_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """A table with `statistic` and `pvalue` columns, as text."""
    return tests.assign(
        statistic=tests["statistic"].map("{:.2f}".format),
        pvalue=tests["pvalue"].map(format_pvalue),
    ).rename_axis(None)
