"""Which cells each preset runs, and how many replications of each."""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Literal

from archmx.checks import one_of
from archmx.studies.replication import SHOCK_VARIANCES, VARIANTS, Cell

Plan = dict[Cell, int]
Preset = Literal["quick", "paper", "alternatives", "book", "full", "stored"]

MODELS = range(1, 9)
STRENGTHS = [step / 10 for step in range(11)]
PAPER_REPLICATIONS = {"testing": 500, "selection": 200}
ALSO_WITH_TEN_COVARIATES = ("no ARCH feedback", "covariates not shifted")


def grid() -> list[Cell]:
    """Every cell of both studies."""
    shared = ((0.0, 0.5), MODELS, SHOCK_VARIANCES)
    testing = product(
        ["testing"], (2, 5), (500, 1000), *shared, STRENGTHS,
        ("anova", "anova_spline", "linear", "score"),
    )  # fmt: skip
    selection = product(
        ["selection"], (5, 10), (500, 1000, 5000, 10000), *shared, [0.0],
        ("anova", "linear", "lasso", "score"),
    )  # fmt: skip
    cells = [Cell._make((*key, "main")) for key in (*testing, *selection)]
    return [cell for cell in cells if cell.method != "anova_spline" or cell.d == 2]


def in_figures(cell: Cell) -> bool:
    return (cell.study, cell.n, cell.rho, cell.shocks) == ("testing", 1000, 0.0, "normal")


def in_count_tables(cell: Cell) -> bool:
    return (cell.study, cell.n, cell.rho) == ("selection", 10000, 0.0)


def in_frequency_tables(cell: Cell) -> bool:
    return (cell.study, cell.model, cell.shocks) == ("selection", 1, "normal")


def _at(cells: Iterable[Cell], replications: dict[str, int]) -> Plan:
    return {cell: replications[cell.study] for cell in cells}


def _quick() -> Plan:
    """The two figures at three strengths, and Model 1's frequencies in small samples."""
    figures = [cell for cell in grid() if in_figures(cell) and cell.c in (0.0, 0.5, 1.0)]
    tables = [cell for cell in grid() if in_frequency_tables(cell) and cell.n <= 1000]
    return _at(figures + tables, {"testing": 200, "selection": 200})


def _paper() -> Plan:
    printed = (c for c in grid() if in_figures(c) or in_count_tables(c) or in_frequency_tables(c))
    return _at(printed, PAPER_REPLICATIONS)


def _alternatives() -> Plan:
    """Each alternative on the five-covariate counts and small-sample frequencies; two on more."""
    plan = {}
    for cell, (method, variant) in product(_paper(), VARIANTS):
        if variant == "main" or cell.method != method:
            continue
        if in_count_tables(cell) and (cell.d == 5 or variant in ALSO_WITH_TEN_COVARIATES):
            plan[cell._replace(variant=variant)] = 25
        elif in_frequency_tables(cell) and cell.d == 5 and cell.n <= 1000:
            plan[cell._replace(variant=variant)] = 100
    return plan


def _book() -> Plan:
    """The printed cells at the paper's replications, and the rest of both grids at fewer.

    The score test has no published number to meet and costs the most. It gets half as many, and a
    quarter in the largest printed cells.
    """
    plan = _at(grid(), {"testing": 100, "selection": 50}) | _paper() | _alternatives()
    for cell in plan:
        if cell.method == "score":
            large = cell.n > 1000 and plan[cell] == PAPER_REPLICATIONS["selection"]
            plan[cell] //= 4 if large else 2
    return plan


PRESETS: dict[str, Callable[[], Plan]] = {
    "quick": _quick,
    "paper": _paper,
    "alternatives": _alternatives,
    "book": _book,
    "full": lambda: _at(grid(), PAPER_REPLICATIONS),
    "stored": dict,  # nothing to run: only the folder's summaries are written
}


def plan_of(preset: Preset) -> Plan:
    return PRESETS[one_of("preset", preset, PRESETS)]()
