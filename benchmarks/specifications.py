"""Search the selection study's specifications: `python benchmarks/specifications.py`.

It writes book/results/readings.csv, whose column `stage` says what a row is for:

screen             every specification, on the odd-numbered models
chosen             the screen's winner on every printed number, and the rivals under its process
window ignores d   the best specification of that kind, on every printed number
no feedback        one with no ARCH term, which all but ties with the winner, on the counts only
testing            the testing study at n = 1,000 and rho = 0, under the winner and each scale

Each replication is kept in archmx-results/readings, so a stopped run resumes. Delete that
folder after changing the code.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from factorial import REPLICATIONS, SCALES, SPECIFICATIONS, batches, pvalues
from harness import RESULTS
from tqdm import tqdm

from archmx.studies import Cell
from archmx.studies.comparison import KEYS, compare
from archmx.studies.plans import MODELS, STRENGTHS, in_count_tables
from archmx.studies.replication import SHOCK_VARIANCES, VARIANTS, Draws, Variant
from archmx.studies.specifications import (
    ARCH_TERM_COLUMN,
    COUNTED,
    FACTORS,
    PRINTED,
    TIED,
    FactorLevels,
    choose,
)
from archmx.studies.summaries import summarise

FOLDER = Path("archmx-results", "readings")
RIVALS = [
    ("linear", "main"),
    ("linear", "covariates not shifted"),
    ("lasso", "main"),
    ("lasso", "non-negative, no penalty"),
]
NUMBERS = ["value", "mc_error", "replications", "failures"]
COLUMNS = ["stage", *FACTORS, *KEYS, "c", "variant", "metric", *NUMBERS]

Labels = dict[str, Any]


def rival_pvalues(
    rivals: Sequence[tuple[str, str]], under: FactorLevels, cells: Sequence[Cell], replication: int
) -> np.ndarray:
    """The rivals' p-values under a specification's process, of shape (rivals, cells, tested)."""
    draws, process = Draws(cells[0], replication), (under.arch_term, SCALES[under.scale])
    variants = [Variant(VARIANTS[rival].test, *process) for rival in rivals]
    return np.array([draws.pvalues(variant, cells) for variant in variants])


def run(
    name: str,
    groups: Sequence[Sequence[Cell]],
    labels: Sequence[Labels],
    compute: Callable[[Sequence[Cell], int], np.ndarray],
) -> pd.DataFrame:
    """Summary rows for each label and cell. A replication covers every cell before the next."""
    paths = {r: FOLDER / f"{name}-{r}.npz" for r in REPLICATIONS[name]}
    for replication, path in tqdm(paths.items(), name):
        if not path.exists():
            draft = path.with_name("draft.npz")
            np.savez(draft, *(compute(cells, replication) for cells in groups))
            draft.replace(path)
    saved = [list(np.load(path).values()) for path in paths.values()]
    return pd.DataFrame(
        row | label
        for cells, runs in zip(groups, zip(*saved, strict=True), strict=True)
        for label, by_cell in zip(labels, np.stack(runs, axis=2), strict=True)
        for cell, values in zip(cells, by_cell, strict=True)
        for row in summarise(cell, values)
    )


def run_specifications(
    name: str, groups: Sequence[Sequence[Cell]], staged: Sequence[tuple[str, FactorLevels]]
) -> pd.DataFrame:
    labels = [specification._asdict() | {"stage": stage} for stage, specification in staged]
    return run(name, groups, labels, partial(pvalues, [each for _, each in staged]))


def run_rivals(
    name: str,
    groups: Sequence[Sequence[Cell]],
    rivals: Sequence[tuple[str, str]],
    under: FactorLevels,
) -> pd.DataFrame:
    process = {"arch_term": under.arch_term, "scale": under.scale}
    labels = [process | {"method": method, "variant": variant} for method, variant in rivals]
    return run(name, groups, labels, partial(rival_pvalues, rivals, under))


def testing_cells(d: int, models: Iterable[int], shocks: Iterable[str]) -> list[Cell]:
    return [
        Cell("testing", d, 1000, 0.0, *key, "anova") for key in product(models, shocks, STRENGTHS)
    ]


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    everything = [("screen", specification) for specification in SPECIFICATIONS]
    screen = run_specifications("screen", batches(odd_only=True), everything)
    screen = screen[screen["metric"].isin(COUNTED)]
    best = choose(screen)
    chosen = best["chosen"]

    winners = run_specifications("winners", batches(), list(best.items()))
    counts = [cells for cells in batches() if in_count_tables(cells[0])]
    tied = run_specifications("tie", counts, [("no feedback", TIED)])
    rivals = run_rivals("rivals", batches(), RIVALS, chosen).assign(stage="chosen")
    selection = pd.concat([winners, tied, rivals])
    printed = selection.merge(compare(selection)[[*KEYS, "metric"]].drop_duplicates())

    groups = [testing_cells(d, MODELS, SHOCK_VARIANCES) for d in (2, 5)]
    wanted = [chosen, *(PRINTED._replace(scale=scale) for scale in SCALES)]
    testing = run_specifications("testing", groups, [("testing", each) for each in wanted])
    linear = run_rivals("linear", [testing_cells(5, (7, 8), ["normal"])], RIVALS[:1], chosen)

    table = pd.concat([screen, printed, testing, linear.assign(stage="testing")])[COLUMNS]
    table = table.rename(columns={"arch_term": ARCH_TERM_COLUMN}).round(4)
    table.to_csv(RESULTS.parent / "readings.csv", index=False, float_format="%.6g")


if __name__ == "__main__":
    main()
