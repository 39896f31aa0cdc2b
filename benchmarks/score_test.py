"""The score test's level and power: `python benchmarks/score_test.py [SECTION ...]`.

Each section writes book/results/benchmarks/score_<section>.csv. `placebo` needs ARCHMX_DATA and
`mgcv` needs R with that package; each is skipped without. `designs` runs, or finds already run,
cells of the selection study in the folder that ARCHMX_RESULTS names (default: archmx-results).
"""

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from granger_cases import GRANGER_CASES
from harness import has_mgcv, run_mgcv, save

import archmx
from archmx.hints import Covariates, Returns, Search
from archmx.inference.methods import Method
from archmx.inference.selection import select_aligned
from archmx.sample.alignment import align
from archmx.studies import Cell, draw, reproduce
from archmx.studies.designs import relevant_mask
from archmx.studies.hard_cases import CASES
from archmx.studies.plans import MODELS, plan_of
from archmx.studies.replication import generator
from archmx.studies.store import Store
from archmx.studies.summaries import mean_and_error, selected, selection_metrics

RUNS = 200
RIVAL_RUNS = 400  # of a simulated case, for the other tests
POWER_RUNS = 100
FEWER_RUNS = {"many covariates": 20}  # each run holds 47 tests of an irrelevant covariate
PROCEDURES = {
    "score": Method("score"),
    "anova": Method("anova"),
    "anova, bandwidth 3": Method("anova", bandwidth=3),
    "linear": Method("linear"),
}
Rows = Iterator[dict[str, Any]]


def measures(pvalues: np.ndarray, chosen: np.ndarray, relevant: np.ndarray) -> dict[str, Any]:
    """Means over runs (the rows), each with its Monte Carlo error."""
    metrics = selection_metrics(chosen, relevant)
    per_run = {
        "level": (pvalues[:, ~relevant] <= 0.05).mean(axis=1),
        "any_false": metrics["incorrectly_selected"] > 0,
        "fdr": metrics["false_discovery_rate"],
        "found": metrics["correctly_selected"],
        "all_found": metrics["incorrectly_excluded"] == 0,
    }
    row: dict[str, Any] = {"runs": len(chosen), "relevant": relevant.sum()}
    for name, values in per_run.items():
        row[name], row[f"{name}_error"] = mean_and_error(values)
    return row


def pvalues_of(y: Returns, X: Covariates, procedure: str = "score") -> np.ndarray:
    """A one-pass selection's p-values, without the cost of its notes."""
    test = PROCEDURES[procedure]
    sample = test.prepare(align(y, X), None, None)
    return test.test([sample], list(sample.groups.values()))[1, 0]


def measure_one_pass(runs: list[np.ndarray], relevant: np.ndarray) -> dict[str, Any]:
    pvalues = np.array(runs)
    return measures(pvalues, selected(pvalues), relevant)


def run_case(case: str, procedure: str, search: Search = "one-pass") -> dict[str, Any]:
    draw_case = (CASES | GRANGER_CASES)[case]
    runs = FEWER_RUNS.get(case, RUNS) if procedure == "score" else RIVAL_RUNS
    drawn = [draw_case(generator("case", case, run)) for run in range(runs)]
    relevant = drawn[0].relevant
    labels = {"case": case, "n": len(drawn[0].y), "procedure": procedure, "search": search}
    if search == "one-pass":
        return labels | measure_one_pass(
            [pvalues_of(y, X, procedure) for y, X, _ in drawn], relevant
        )
    test = PROCEDURES[procedure]
    tables = [select_aligned(align(y, X), test, search=search).table for y, X, _ in drawn]
    pvalues = np.array([table["pvalue"] for table in tables])
    chosen = np.array([table["selected"] for table in tables])
    return labels | measures(pvalues, chosen, relevant)


def cases() -> Rows:
    """The score test on every hard case, and the paper's test on the first three."""
    for case in CASES:
        yield run_case(case, "score")
    for case in "ABC":
        yield from (run_case(case, procedure) for procedure in ("anova", "anova, bandwidth 3"))
    yield run_case("pure interaction", "anova")


def granger() -> Rows:
    yield from (run_case(case, "score") for case in GRANGER_CASES)


def backward() -> Rows:
    for case in ("A", "B", "C", "near-duplicates"):
        yield run_case(case, "score", "backward")
    yield from (run_case("near-duplicates", method, "backward") for method in ("anova", "linear"))


def designs() -> Rows:
    """Level at rho = 0.5, pooled over sample sizes or over models; power in the largest designs."""
    plan = {
        cell: runs
        for cell, runs in plan_of("book").items()
        if (cell.study, cell.method) == ("selection", "score")
        and (cell.rho == 0.5 or (cell.d, cell.n) == (10, 10000))
    }
    folder = Path(os.environ.get("ARCHMX_RESULTS", "archmx-results"))
    reproduce(plan, folder)
    pools: dict[tuple, list[np.ndarray]] = {}
    with closing(Store(folder)) as store:
        for cell, stored in store.read():
            keys = [("all", "all", cell.model), (cell.n, "all", "all")]
            for key in keys if cell.rho else [(cell.n, cell.shocks, "all")]:
                runs = [stored[run] for run in range(plan.get(cell, 0))]
                pools.setdefault((cell.d, cell.rho, *key), []).extend(runs)
    for key, runs in pools.items():
        if runs:
            pvalues = np.array(runs)
            labels = dict(zip(("d", "rho", "n", "shocks", "model"), key, strict=True))
            yield labels | measures(pvalues, selected(pvalues), relevant_mask(key[0]))


def placebo() -> Rows:
    """Real returns, and real covariates rotated together by at least a year: none can matter."""
    if not os.environ.get("ARCHMX_DATA"):
        print("placebo: skipped, as ARCHMX_DATA is not set")
        return
    y, X = archmx.datasets.sp500_paper()
    vix = archmx.read_prices(Path(os.environ["ARCHMX_DATA"], "vix.csv"))["vix"]
    with_vix = X.assign(vix=vix).dropna()
    for covariates, procedure in ((X, "score"), (with_vix, "score"), (X, "anova")):
        shifts = np.linspace(250, len(covariates) - 250, RUNS).astype(int)
        runs = [pvalues_of(y, covariates.apply(np.roll, shift=s), procedure) for s in shifts]
        labels = {"covariates": covariates.shape[1], "procedure": procedure}
        yield labels | measure_one_pass(runs, np.zeros(covariates.shape[1], bool))
    save("score_vix", archmx.select(y, with_vix).table.reset_index())


def mgcv() -> Rows:
    """Both tests on the same samples of the eight d = 5, n = 1,000 designs."""
    if not has_mgcv():
        print("mgcv: skipped, as R or its mgcv package is not installed")
        return
    relevant = relevant_mask(5)
    gains = []
    for model in MODELS:
        cell = Cell("selection", 5, 1000, 0.0, model, "normal", 0.0, "score")
        samples = [draw(cell, run) for run in range(POWER_RUNS)]
        ours = np.array([pvalues_of(y, X) for y, X in samples])
        theirs = run_mgcv(samples)[1]
        for name, pvalues in (("score", ours), ("mgcv", theirs)):
            yield {"model": model, "procedure": name} | measures(
                pvalues, selected(pvalues), relevant
            )
        gains.append((selected(ours).astype(int) - selected(theirs))[:, relevant].sum(axis=1))
    gain, error = mean_and_error(np.mean(gains, axis=0))
    yield {"model": "all", "procedure": "score - mgcv", "found": gain, "found_error": error}


SECTIONS: dict[str, Callable[[], Rows]] = {
    section.__name__: section for section in (cases, granger, backward, designs, placebo, mgcv)
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", archmx.DataWarning)
    for name in sys.argv[1:] or SECTIONS:
        if rows := list(SECTIONS[name]()):
            save(f"score_{name}", pd.DataFrame(rows))
