"""`select_many`'s error rate and cost: `python benchmarks/selection_many.py [SECTION ...]`.

`rate` simulates markets with correlated shocks. `cost` times 500 series against 500 calls of
`select`, in CPU seconds. Each writes book/results/benchmarks/selection_many_<section>.csv.
"""

import resource
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from harness import save

import archmx
from archmx.paper import adjust
from archmx.studies.replication import generator
from archmx.studies.summaries import mean_and_error, selection_metrics

RUNS = 200
CORRELATION = 0.6  # between any two markets' shocks


def markets(rng: np.random.Generator, n: int, count: int) -> pd.DataFrame:
    """GJR-GARCH returns whose Student's t(7) shocks are correlated, and large on the same days."""
    common = np.sqrt(CORRELATION) * rng.standard_normal(n)
    tails = np.sqrt(5 / rng.chisquare(7, n))
    columns = {}
    for j in range(count):
        shocks = tails * (common + np.sqrt(1 - CORRELATION) * rng.standard_normal(n))
        columns[f"m{j}"] = archmx.simulate(
            lambda _: 0.025, np.zeros(n), 0.02, 0.13, 0.89, shocks=shocks
        )
    return pd.DataFrame(columns, pd.bdate_range("2000-01-03", periods=n))


def noise(rng: np.random.Generator, days: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(rng.standard_normal((len(days), 5)), days, list("abcde"))


def one_run(case: str, rng: np.random.Generator) -> tuple[pd.DataFrame, np.ndarray]:
    """The table, and which of its rows are true effects."""
    Y = markets(rng, 1500, 5 if case == "spillovers" else 10)
    X = Y if case == "spillovers" else noise(rng, Y.index)
    driven = list(Y)[:3] if case == "three of ten driven" else []
    for name in driven:
        Y[name] *= np.exp(0.15 * X["a"].shift(fill_value=0))
    table = archmx.select_many(Y, X, progress=False).table
    return table, table.index.isin([(name, "a") for name in driven])


def rate() -> Iterator[dict[str, Any]]:
    for case in ("no driver", "three of ten driven", "spillovers"):
        runs = [one_run(case, generator("many", case, run)) for run in range(RUNS)]
        tables = [table for table, _ in runs]
        relevant = runs[0][1]
        pvalues = np.array([table["pvalue"] for table in tables])
        by_series = pvalues.reshape(RUNS, len(tables[0].index.unique("series")), -1)
        selections = {
            "whole table": np.array([table["selected"] for table in tables]),
            "each series": adjust(by_series, "by").reshape(RUNS, -1) <= 0.05,
        }
        for correction, chosen in selections.items():
            metrics = selection_metrics(chosen, relevant)
            fdr, error = mean_and_error(metrics["false_discovery_rate"])
            labels = {"case": case, "correction": correction, "runs": RUNS, "cells": len(relevant)}
            found = metrics["correctly_selected"].mean()
            yield labels | {"fdr": fdr, "fdr_error": error, "found": found}


def cost() -> Iterator[dict[str, Any]]:
    rng = generator("many", "cost")
    Y = markets(rng, 5000, 500)
    X = noise(rng, Y.index)

    def single_calls(names: pd.Index) -> float:
        began = time.process_time()
        for name in names:
            archmx.select(Y[name], X)
        return time.process_time() - began

    # Half before and half after, so that a drift in the machine's speed cancels.
    singly = single_calls(Y.columns[::2])
    began = time.process_time()
    archmx.select_many(Y, X, progress=False)
    together = time.process_time() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    singly += single_calls(Y.columns[1::2])
    yield {
        "series": Y.shape[1],
        "n": len(Y),
        "covariates": X.shape[1],
        "seconds": together,
        "single_seconds": singly,
        "ratio": together / singly,
        "process_mb": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", archmx.ArchmxWarning)
    sections = {"cost": cost, "rate": rate}
    for section in sys.argv[1:] or sections:
        save(f"selection_many_{section}", pd.DataFrame(sections[section]()))
