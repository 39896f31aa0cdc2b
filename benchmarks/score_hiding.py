"""Covariates that copy or hide a driver: `python benchmarks/score_hiding.py [SECTION ...]`.

`copies` measures what the other covariates' past gains and costs as a control. `notes` measures
how often a selection explains a silence, and how often it does so of pure noise. Each writes
book/results/benchmarks/score_<section>.csv.
"""

import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from granger_cases import market
from harness import save
from scipy.signal import lfilter
from score_ablation import LATEST_ONLY
from score_test import Rows, measure_one_pass, pvalues_of

import archmx
from archmx.studies import Cell, draw
from archmx.studies.designs import relevant_mask
from archmx.studies.hard_cases import Case, near_duplicates
from archmx.studies.plans import MODELS
from archmx.studies.replication import generator

Generator = np.random.Generator
COPY_RUNS = 400
DESIGN_RUNS = 40  # of each of the eight models
HIDDEN_RUNS = 50
NOISE_RUNS = 400


def late_copy(rng: Generator, n: int, d: int, at_lag_2: bool = False) -> Case:
    """x2 is yesterday's x1 plus noise. x1 drives a GARCH-X, or scales the return two days on."""
    X = rng.standard_normal((n, d))
    X[:, 1] = 0.8 * np.roll(X[:, 0], 1) + 0.6 * X[:, 1]
    if at_lag_2:
        calm = archmx.simulate(lambda _: 0.025, X, 0.08, 0, 0.89, "t", rng)
        y = calm * np.exp(0.15 * np.roll(X[:, 0], 2))
    else:
        y = archmx.simulate(lambda x: 0.005 + 0.05 * np.exp(x[:, 0]), X, 0.035, 0, 0.9, "t", rng)
    return Case(y, X, np.arange(d) == 0)


COPIES: dict[str, Callable[[Generator], Case]] = {
    "GARCH-X, n = 2,500, d = 9": partial(late_copy, n=2500, d=9),
    "GARCH-X, n = 1,450, d = 5": partial(late_copy, n=1450, d=5),
    "GARCH-X, n = 600, d = 5": partial(late_copy, n=600, d=5),
    "lag 2, n = 2,500, d = 5": partial(late_copy, n=2500, d=5, at_lag_2=True),
}


def paper_designs(d: int) -> list[Case]:
    cells = [Cell("selection", d, 1000, 0.0, model, "normal", 0.0, "score") for model in MODELS]
    return [
        Case(*draw(cell, run), relevant_mask(d)) for cell in cells for run in range(DESIGN_RUNS)
    ]


def copies() -> Rows:
    samples = {
        name: [case(generator("copy", name, run)) for run in range(COPY_RUNS)]
        for name, case in COPIES.items()
    }
    samples |= {f"paper's designs, n = 1,000, d = {d}": paper_designs(d) for d in (5, 10)}
    for name, drawn in samples.items():
        for past in (True, False):
            with nullcontext() if past else patch.object(*LATEST_ONLY):
                runs = [pvalues_of(y, X) for y, X, _ in drawn]
            copy = np.mean([run[1] <= 0.05 for run in runs]) if name in COPIES else np.nan
            labels = {"case": name, "past": past, "copy_rejected": copy}
            yield labels | measure_one_pass(runs, drawn[0].relevant)


def own_square(rng: Generator, n: int = 2500) -> Case:
    """The variance follows x1 squared, which is offered too, beside three noises."""
    X = rng.standard_normal((n, 5))
    X[:, 1] = X[:, 0] ** 2
    y = archmx.simulate(lambda x: 0.3 + 0.3 * x[:, 1], X, 0.05, 0.05, 0.4, seed=rng)
    return Case(y, X, np.arange(5) < 2)


def event_and_next_day(rng: Generator, n: int = 2500) -> Case:
    """Volatility is 50% higher on the day after an event, and both days have a dummy."""
    event = 1.0 * (rng.random(n) < 0.04)
    X = np.column_stack([event, np.roll(event, 1)])
    return Case(market(rng, n) * (1 + 0.5 * np.roll(event, 2)), X, np.ones(2, bool))


def product_with_a_break(rng: Generator, n: int = 2500) -> Case:
    """x matters only after a date. It is offered with that date's dummy, and their product."""
    x = rng.standard_normal(n)
    after = np.arange(n) > 0.4 * n
    y = market(rng, n) * np.exp(0.25 * np.roll(x * after, 1))
    return Case(y, np.column_stack([x, after, x * after]), np.array([True, False, True]))


def own_level(rng: Generator, n: int = 2500) -> Case:
    """A rate's changes have a variance in proportion to its level, times GARCH's."""
    levels = [4.0]
    for shock in market(rng, n):
        level = levels[-1]
        levels.append(abs(level + 0.001 * (4 - level) + 0.06 * np.sqrt(level) * shock))
    return Case(np.diff(levels), np.array(levels[1:])[:, None], np.ones(1, bool))


def noise(rng: Generator, n: int, rho: float = 0.0, shared: float = 0.0) -> Case:
    """Five AR(1) covariates that do nothing. `shared` is their loading on a common factor."""
    draws = rng.standard_normal((n, 6))
    X = lfilter([1], [1, -rho], draws[:, :5] + shared * draws[:, 5:], axis=0)
    return Case(market(rng, n), X, np.zeros(5, bool))


NOTES: dict[str, Callable[[Generator], Case]] = {
    "a driver and its square": own_square,
    "a driver and its twin": near_duplicates,
    "a driver and its late copy": partial(late_copy, n=2500, d=5),
    "an event and its next day": event_and_next_day,
    "a product with a break": product_with_a_break,
    "the series' own level": own_level,
    "noise, n = 300": partial(noise, n=300),
    "noise, n = 2,500": partial(noise, n=2500),
    "correlated noise, n = 1,000": partial(noise, n=1000, shared=1.0),
    "slow noise, n = 1,000": partial(noise, n=1000, rho=0.98),
}


def notes() -> Rows:
    for name, case in NOTES.items():
        runs = []
        for run in range(NOISE_RUNS if "noise" in name else HIDDEN_RUNS):
            y, X, relevant = case(generator("notes", name, run))
            result = archmx.select(y, X)
            found = result.table["selected"][relevant].any()
            noted = bool(result.notes)
            size = np.mean(result.table["pvalue"] <= 0.05) if "noise" in name else np.nan
            runs.append(
                {"found": found, "noted": noted, "silent": not (found or noted), "level": size}
            )
        yield {"case": name, "runs": len(runs), **pd.DataFrame(runs).mean()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", archmx.ArchmxWarning)
    sections = {"copies": copies, "notes": notes}
    for section in sys.argv[1:] or sections:
        save(f"score_{section}", pd.DataFrame(sections[section]()))
