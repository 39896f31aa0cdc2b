"""How often `response`'s 95% intervals hold the truth: `python benchmarks/truths_response.py`.

Each estimator is run in the world of archmx.studies.truths that has its own form, in the world
with no effect, and in a world that it cannot fit. book/results/benchmarks/truths_response.csv has,
among the runs that gave an interval: the coverage at periods 1, 5 and 20, once and held, and the
median of the interval's upper end over its lower. The intervals were settled on other seeds.

With ARCHMX_DATA set as for panel.py, it also writes response_placebo.csv: how often the intervals
hold 1 when real returns are given a simulated covariate.
"""

import os
from collections.abc import Iterable
from dataclasses import replace
from itertools import product

import pandas as pd
from harness import save
from panel import panel_series

from archmx.studies.true_responses import response_figures
from archmx.studies.truths import COVARIATES, SIZES, Draw, draw

MAIN = ("persistent", "iid", "dummy", "event", "calming")
OTHERS = [name for name in COVARIATES if name not in MAIN]
NULL = MAIN[:-1]  # with no effect, a calming covariate is just a persistent one
# An estimator, a world, covariates, sample sizes, and the runs of each.
PLAN = [
    ("additive", "garch_x", MAIN, SIZES, 200),
    ("multiplicative", "factor", MAIN, SIZES, 200),
    ("additive", "garch_x", OTHERS, [1_000], 200),
    ("multiplicative", "factor", OTHERS, [1_000], 200),
    ("additive", "no_effect", NULL, [1_000], 200),
    ("multiplicative", "no_effect", NULL, [1_000], 200),
    ("linear", "garch_x", MAIN, [1_000], 100),
    ("spline", "garch_x", MAIN, [1_000], 100),
    ("additive", "factor", MAIN, [5_000], 100),
    ("multiplicative", "garch_x", MAIN, [5_000], 100),
]


def cell(estimator: str, world: str, covariate: str, n: int, runs: int) -> dict[str, object]:
    draws = (draw(world, covariate, n, seed) for seed in range(runs))
    settings = {"estimator": estimator, "world": world, "covariate": covariate, "n": n}
    return settings | coverage(draws, estimator)


def coverage(draws: Iterable[Draw], estimator: str) -> dict[str, object]:
    runs = pd.DataFrame(response_figures(truth, estimator) for truth in draws)
    figures = runs.dropna()
    widths = figures.filter(like="width")
    results = figures.drop(columns=widths.columns).mean().to_dict() | widths.median().to_dict()
    return {"runs": len(runs), "with_interval": len(figures)} | results


def placebo() -> pd.DataFrame:
    returns = [y.reset_index(drop=True) for _, y, _ in panel_series()]
    rows = []
    for estimator, covariate in product(("additive", "multiplicative"), NULL):
        draws = (
            replace(draw("no_effect", covariate, len(y), seed), y=y)
            for seed, y in enumerate(returns)
        )
        rows.append({"estimator": estimator, "covariate": covariate} | coverage(draws, estimator))
    return pd.DataFrame(rows)


def cells() -> list[tuple[str, str, str, int, int]]:
    return [
        (estimator, world, covariate, n, runs)
        for estimator, world, covariates, sizes, runs in PLAN
        for n, covariate in product(sizes, covariates)
    ]


if __name__ == "__main__":
    save("truths_response", pd.DataFrame(cell(*each) for each in cells()).round(4))
    if os.environ.get("ARCHMX_DATA"):
        save("response_placebo", placebo().round(4))
