"""Other specifications of the selection study: the rule that picks one, and how each fares.

A specification settles five things that the paper leaves open or may have misprinted.
benchmarks/specifications.py simulates every one, and this module reads its results.

`choose` reads the odd-numbered models only. The even-numbered ones are still no clean test of its
choice: the factors' levels were settled on pilot runs that saw all the published tables.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from archmx.studies.comparison import KEYS, compare, published_numbers
from archmx.studies.designs import RELEVANT

FACTORS = {
    "arch_term": ("square", "abs", "none"),
    "scale": ("main", "unit", "raw"),
    "window": ("3", "5", "7", "n^(1/5)", "n^(1/d)"),
    "variance": ("rice", "local"),
    "bandwidth": ("silverman", "1", "3", "flat"),
}
ARCH_TERM_COLUMN = "feedback"  # its name in readings.csv
COUNTED = ["correctly_selected", "incorrectly_selected"]
DESIGN_KEYS = KEYS[:-1]  # all but the method


class FactorLevels(NamedTuple):
    """One specification: a level of each of the `FACTORS`."""

    arch_term: str
    scale: str
    window: str
    variance: str
    bandwidth: str


PRINTED = FactorLevels("square", "main", "7", "rice", "3")
# All but ties with the screen's winner. Picked by eye and not by `choose`, so a second try.
TIED = FactorLevels("none", "main", "n^(1/d)", "rice", "flat")


def read(path: Path) -> pd.DataFrame:
    """The rows of readings.csv, with a column for each of the `FACTORS`."""
    rows = pd.read_csv(path, dtype=dict.fromkeys([*FACTORS, ARCH_TERM_COLUMN], str))
    return rows.rename(columns={ARCH_TERM_COLUMN: "arch_term"})


def published_counts() -> pd.DataFrame:
    """The mean numbers that the paper's own method selects, in every design that it prints."""
    paper = published_numbers().query("method == 'anova'")
    counts = paper[paper["metric"].isin(COUNTED)]
    frequencies = paper[paper["table"] != "counts"]
    sums = frequencies.assign(metric=np.where(_is_relevant(frequencies), *COUNTED))
    keys = [*DESIGN_KEYS, "metric"]
    sums = sums.groupby(keys, as_index=False)["published"].sum()
    return pd.concat([counts[list(sums)], sums]).drop_duplicates(keys)


def screen_gaps(screen: pd.DataFrame) -> pd.Series:
    """Each specification's mean absolute gap from the paper's counts, over the odd models."""
    both = screen.merge(published_counts().query("model % 2 == 1"), on=[*DESIGN_KEYS, "metric"])
    gaps = both.assign(gap=(both["value"] - both["published"]).abs())
    return gaps.groupby(list(FACTORS))["gap"].mean()


def choose(screen: pd.DataFrame) -> dict[str, FactorLevels]:
    """The specification nearest the paper, and the nearest of those whose window ignores d."""
    gaps = screen_gaps(screen)
    return {
        "chosen": FactorLevels(*gaps.idxmin()),
        "window ignores d": FactorLevels(*gaps.drop("n^(1/d)", level="window").idxmin()),
    }


def judge(searched: pd.DataFrame, comparison: pd.DataFrame) -> pd.DataFrame:
    """Each published number beside ours: as printed, and under each of the screen's winners.

    `searched` comes from `read`, and `comparison` is the main study's comparison.csv. The counts
    of excluded covariates are left out, since they only mirror the counts of selected ones.
    """
    parts = [comparison.assign(specification="as printed")] + [
        compare(rows.assign(study="selection")).assign(specification=stage)
        for stage, rows in searched.groupby("stage")
        if stage not in ("screen", "testing")
    ]
    rows = pd.concat(parts, ignore_index=True)
    rows = rows[~rows["metric"].str.endswith("excluded")]
    return rows.assign(
        gap=(rows["ours"] - rows["published"]).abs(),
        covariates=np.where(_is_relevant(rows), "relevant", "irrelevant"),
        models=np.where(rows["model"] % 2, "odd", "even"),
    )


def _is_relevant(rows: pd.DataFrame) -> list[bool]:
    """Whether each count or frequency is about covariates that matter."""
    names = {d: {COUNTED[0], *(f"x{j}" for j in relevant)} for d, relevant in RELEVANT.items()}
    return [metric in names[d] for d, metric in zip(rows["d"], rows["metric"], strict=True)]
