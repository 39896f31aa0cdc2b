"""What `covariate_test`, `select` and `select_many` return."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from archmx.display.panels import Displayed, Panel, format_pvalue, format_tests, sample_notes
from archmx.estimators.self_check import time_of_day_pattern
from archmx.sample.rows import Sample
from archmx.wording import counted, listed, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SERIES_PRINTED = 30
MAX_NOTES_PRINTED = 3
NEGATIVE = "A negative statistic means no evidence, and not a calming effect."
BACKWARD = "No theorem bounds the false-discovery rate of a backward search."


@dataclass(frozen=True, repr=False)
class CovariateTest(Displayed):
    """The result of `covariate_test`.

    Attributes
    ----------
    covariate : name or list of names
        What was tested.
    statistic : float
        On the standard normal scale for every method: large values speak against the null. Its
        sign is not the effect's.
    pvalue : float
        The upper tail at `statistic`.
    settings, nobs, dropped, timing, notes
        As in `Selection`.
    """

    covariate: Hashable | list[Hashable]
    statistic: float
    pvalue: float
    settings: dict[str, Any]
    nobs: int
    dropped: int = 0
    timing: dict[Hashable, str] = field(default_factory=dict, kw_only=True)
    notes: list[str] = field(default_factory=list, kw_only=True)

    def panel(self) -> Panel:
        names = self.covariate if isinstance(self.covariate, list) else [self.covariate]
        row = {"statistic": self.statistic, "pvalue": self.pvalue}
        tests = pd.DataFrame(row, index=[", ".join(map(str, names))])
        table, notes = _printed(tests, self.settings["method"])
        title = f"Covariate test on {self.nobs} observations"
        notes += sample_notes(self.settings["lag"], self.dropped) + self.notes
        return Panel(title, self.settings, table, notes)


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Displayed):
    """The result of `select`.

    Attributes
    ----------
    table : DataFrame
        A row per covariate: statistic, pvalue, adjusted_pvalue, selected. The statistic measures
        evidence, and its sign is not the effect's. After a backward search, a dropped
        covariate shows the values that it had when it was dropped.
    settings : dict
        The arguments that produced the result.
    nobs, dropped : int
        Observations used, and rows lost to missing values inside the sample.
    timing : dict
        For each covariate, which of its values goes with a day's return.
    notes : list of str
        What was done to line the covariates up with `y`, beyond a plain lag; and why the score
        test may have missed one.
    """

    table: pd.DataFrame
    settings: dict[str, Any]
    nobs: int
    dropped: int = 0
    timing: dict[Hashable, str] = field(default_factory=dict, kw_only=True)
    notes: list[str] = field(default_factory=list, kw_only=True)

    @property
    def selected(self) -> list[Hashable]:
        """The names of the selected covariates, in the order of X's columns."""
        return self.table.index[self.table["selected"].to_numpy()].tolist()

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each covariate's adjusted p-value against the threshold."""
        from archmx.display.plots import plot_selection

        return plot_selection(self.table, self.settings["fdr"], ax)

    def panel(self) -> Panel:
        table, notes = _printed(self.table[["statistic", "pvalue"]], self.settings["method"])
        table["adjusted_pvalue"] = self.table["adjusted_pvalue"].map(format_pvalue)
        table["selected"] = self.table["selected"].map({True: "yes", False: "no"})
        notes.insert(0, f"Selected: {', '.join(map(str, self.selected)) or 'none'}")
        if self.settings["search"] == "backward":
            notes.append(BACKWARD)
        notes += sample_notes(self.settings["lag"], self.dropped) + self.notes
        return Panel(f"Selection on {self.nobs} observations", self.settings, table, notes)


@dataclass(frozen=True, repr=False, eq=False)
class MultiSelection(Displayed):
    """The result of `select_many`.

    Attributes
    ----------
    table : DataFrame
        Indexed by series and covariate, with the columns of a `Selection`'s table. The p-values
        are adjusted over all its rows. `table.to_csv(path)` saves it.
    settings : dict
        The arguments that produced the result.
    covariates : list of names
        X's columns.
    nobs, timing : dict
        By series, as in a `Selection`.
    notes : dict
        By series, why the score test may have missed a covariate, as `select` would say it.
    skipped : dict
        The series that could not be tested, each with the reason.
    """

    table: pd.DataFrame
    settings: dict[str, Any]
    covariates: list[Hashable]
    nobs: dict[Hashable, int]
    timing: dict[Hashable, dict[Hashable, str]]
    notes: dict[Hashable, list[str]]
    skipped: dict[Hashable, str]

    @property
    def selected(self) -> dict[Hashable, list[Hashable]]:
        """For each series that was tested, the names of its selected covariates."""
        selected: dict[Hashable, list[Hashable]] = {name: [] for name in self.nobs}
        for name, covariate in self.table.index[self.table["selected"].to_numpy()]:
            selected[name].append(covariate)
        return selected

    def _adjusted(self) -> pd.DataFrame:
        """A row per series and a column per covariate, both in the order given."""
        cells = self.table["adjusted_pvalue"].to_dict()
        rows = [[cells.get((name, x)) for x in self.covariates] for name in self.nobs]
        index = pd.Index(list(self.nobs), tupleize_cols=False)
        return pd.DataFrame(rows, index, pd.Index(self.covariates, tupleize_cols=False), float)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the adjusted p-values as a heat map, with a dot on each selected cell."""
        from archmx.display.heatmap import plot_heatmap

        return plot_heatmap(self._adjusted(), self.settings["fdr"], ax)

    def panel(self) -> Panel:
        smallest = self._adjusted().min(axis=1)
        table = pd.DataFrame(index=smallest.index)
        table["observations"] = list(self.nobs.values())
        table["lowest adjusted_pvalue"] = smallest.map(format_pvalue)
        table["selected"] = [listed(names) or "none" for names in self.selected.values()]

        chosen = self.table["selected"].sum()
        notes = [f"Selected: {chosen} of {counted(len(self.table), 'pair')}, corrected together."]
        if len(table) > MAX_SERIES_PRINTED:
            table = table[smallest.rank(method="first") <= MAX_SERIES_PRINTED]
            notes.append(f"These are the {len(table)} series with most evidence: see .table.")
        if self.settings["search"] == "backward":
            notes.append(BACKWARD)
        if self.skipped:
            notes.append(f"Not tested: {listed(self.skipped)}. See .skipped.")
        notes += sample_notes(self.settings["lag"], 0) + self._first_notes()
        return Panel(f"Selection for {len(self.nobs)} series", self.settings, table, notes)

    def _first_notes(self) -> list[str]:
        """The first notes, each once, with the series that have it."""
        series_by_note = defaultdict(list)
        for name, notes in self.notes.items():
            for note in notes:
                series_by_note[note].append(name)
        lines = [f"{listed(names, 3)}: {note}" for note, names in series_by_note.items()]
        if len(lines) <= MAX_NOTES_PRINTED:
            return lines
        return [*lines[:MAX_NOTES_PRINTED], f"{len(lines) - MAX_NOTES_PRINTED} more: see .notes."]


def _printed(tests: pd.DataFrame, method: str) -> tuple[pd.DataFrame, list[str]]:
    """Statistics and p-values as text, and a note if a statistic could be misread.

    The score test's statistic only restates its p-value, so it is not printed.
    """
    table = format_tests(tests)
    if method == "score":
        return table.drop(columns="statistic"), []
    return table, [NEGATIVE] if (tests["statistic"].round(2) < 0).any() else []


def sample_fields(sample: Sample, caveats: list[str]) -> dict[str, Any]:
    """What a result says of the rows that were tested. A daily pattern is also warned of."""
    notes = caveats + sample.data.notes
    if pattern := time_of_day_pattern(sample):
        warn(pattern, key="time of day")
        notes.insert(0, pattern)
    return {
        "nobs": sample.nobs,
        "dropped": sample.data.dropped,
        "timing": sample.data.timing,
        "notes": notes,
    }
