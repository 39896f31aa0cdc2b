"""Take each part out of the score test in turn: `python benchmarks/score_ablation.py`.

Each part is tried on a case that needs it, with and without, on the same samples. The parts that
are tried on real returns need the folder `panel` beside ARCHMX_DATA, and are skipped without.
Writes book/results/benchmarks/score_ablation.csv.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from granger_cases import GRANGER_CASES
from harness import save
from score_own_past import PANEL, tuned_on
from score_test import measures

from archmx.engines.order import GJR_GARCH
from archmx.estimators.common import mean
from archmx.inference import methods
from archmx.inference.score import directions, ftests, null_fit, procedure, regressors
from archmx.inference.score.null_fit import Controls
from archmx.inference.score.regressors import CovariateTerms
from archmx.sample.rows import lag_arrays
from archmx.studies import Cell, draw
from archmx.studies.designs import relevant_mask
from archmx.studies.hard_cases import CASES, Case
from archmx.studies.replication import generator
from archmx.studies.summaries import selected

Patch = tuple[object, str, object]
RUNS = 100
REAL = "real indicators"
SETS = directions.SETS


def without_sets(*dropped: str) -> list[Patch]:
    return [(directions, "SETS", {key: SETS[key] for key in SETS if key not in dropped})]


def with_controls(**changes: Any) -> Patch:
    """Build the controls, and them alone, from terms with these fields changed."""

    def controls(past: Any, terms: Sequence[CovariateTerms], z2: np.ndarray) -> Controls:
        return Controls(past, [replace(each, **changes) for each in terms], z2)

    return procedure, "Controls", controls


LATEST_ONLY = with_controls(has_past=False)
NO_PAST: Patch = (procedure, "own_past", lambda _: [])
# fmt: off
PARTS: dict[str, tuple[str, list[Patch]]] = {  # the case that needs each, and how to take it out
    "GARCH": ("A", [
        NO_PAST, (procedure, "garch", lambda s: (np.ones(s.nobs), np.ones((1, s.nobs))))]),
    "GARCH's derivatives": ("own past", [
        (procedure, "garch", lambda s: (regressors.garch(s)[0], []))]),
    "own past": (REAL, [NO_PAST]),
    "drawdowns": (REAL, [(regressors, "DRAWDOWN_WINDOWS", ())]),
    "inflation": (REAL, [(procedure, "TOLERANCE", 0.0)]),
    "residualising": (REAL, [(directions, "residualised", lambda blocks, _: blocks)]),
    "bounded score": ("echoes of a driver", [(null_fit, "NU", 1e6)]),
    "mean": ("spillover", [(methods, "less_its_mean", lambda sample: sample)]),
    "nonlinear mean": ("bent mean", [(mean, "MAX_ROUNDS", 1)]),
    "outlier weights": ("unadjusted split", [(mean, "OUTLIER", np.inf)]),
    "refit": ("Model 6", [(null_fit, "SCORING_STEPS", 0)]),
    "others' basis": ("Model 5", [with_controls(size=1)]),
    "others' past": ("echoes of a driver", [LATEST_ONLY]),
    "others' products": ("nonlinear dependence", [(null_fit, "MAX_PRODUCTS", 0)]),
    "auxiliary controls": ("nonlinear dependence", [
        (procedure, "auxiliary_controls", lambda rows, _: np.ones_like(rows[:1]))]),
    "linear set": ("Model 7", without_sets("linear")),
    "six functions": ("Model 6", without_sets("six", "ten")),
    "ten functions": ("fast wave", without_sets("ten")),
    "products": ("pure interaction", without_sets("products")),
    "lags": ("lag 3 alone", without_sets("lags")),
    "EWMAs": ("GARCH-X", without_sets("EWMA", "both EWMAs")),
    "heavy square": ("GARCH-X", [(regressors, "heavy_square", lambda score: score**2 - 1)]),
    "own periods": ("monthly average", [(regressors, "rows_per_value", lambda _: 1.0)]),
    "cycles": ("weekdays", [(regressors, "CYCLIC", np.inf)]),
    "weight": ("Model 5", [(procedure, "direction_weight", lambda _: 1.0)]),
    "HC variance": ("rare events", [(ftests, "hc_variance", lambda _, e, __: np.mean(e**2))]),
    "HAC variance": ("variance break", [(regressors, "PERSISTENT", np.inf)]),
    "hat values": ("variance break", [(ftests, "HAT_POWER", 0.0)]),
    "Daniell window": ("time of day", [(ftests, "BANDWIDTH", 1)]),
}
# fmt: on


def samples(case: str) -> Iterator[Case]:
    """A hard case; a selection model of the paper, at d = 5 and n = 1,000; or real placebos."""
    if case == REAL:
        for name, days in pd.read_csv(PANEL / "indices.csv").groupby("series"):
            y = days["return"].reset_index(drop=True)
            for x in list(tuned_on(y, generator("own past", name)).values())[::4]:
                yield Case(y.to_numpy(), x.fillna(0).to_numpy()[:, None], np.zeros(1, bool))
    elif case.startswith("Model"):
        cell = Cell("selection", 5, 1000, 0.0, int(case[-1]), "normal", 0.0, "score")
        yield from (Case(*draw(cell, run), relevant_mask(5)) for run in range(RUNS))
    else:
        draw_case = (CASES | GRANGER_CASES)[case]
        yield from (draw_case(generator("case", case, run)) for run in range(RUNS))


@cache
def measure(case: str, without: str | None) -> dict[str, Any]:
    runs = []
    drawn = list(samples(case))
    with ExitStack() as stack:
        for change in PARTS[without][1] if without else []:
            stack.enter_context(patch.object(*change))
        for y, X, _ in drawn:
            sample = lag_arrays(y, X, lag=1, order=GJR_GARCH, mean="regression")
            groups = list(sample.groups.values())
            runs.append(procedure.score_tests([methods.less_its_mean(sample)], groups)[1, 0])
    return measures(np.array(runs), selected(np.array(runs)), drawn[0].relevant)


def ablation() -> Iterator[dict[str, Any]]:
    for part, (case, _) in PARTS.items():
        for kept in (True, False) if case != REAL or PANEL.is_dir() else ():
            yield {"part": part, "case": case, "kept": kept} | measure(case, None if kept else part)


if __name__ == "__main__":
    save("score_ablation", pd.DataFrame(ablation()))
