"""How often the self-check speaks: `python benchmarks/truths_self_check.py [SECTION ...]`.

Each section writes book/results/benchmarks/self_check_*.csv.

misfits  Worlds that a model can get wrong. Is the fit right, or does the warning's remedy work?
sound    Correctly specified simulations, on which every warning is a false alarm.
real     The 101 series of panel.py with each estimator, and the check's share of the fit's time.
         It needs ARCHMX_DATA.

The constants were settled on the real series, and on the seeds below FIRST_SEED.
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from harness import save
from panel import all_series

import archmx
from archmx.estimators.self_check import misfit
from archmx.model.fitted import process_of
from archmx.studies.misfits import CASES, TOLERANCE, attempt
from archmx.studies.truths import COVARIATES, SIZES, draw

FIRST_SEED = 2_000
MISFIT_RUNS = 40
SOUND_RUNS = {250: 200, 1_000: 50, 5_000: 10}
FITS: dict[str, dict[str, Any]] = {
    "additive": {},
    "additive, t": {"dist": "t"},
    "multiplicative": {"estimator": "multiplicative"},
}
OTHER_FITS = {name: {"estimator": name} for name in ("linear", "spline", "kernel")}

Rows = Iterator[dict[str, Any]]
Sound = Callable[[int, int], tuple[Any, Any, dict[str, Any]]]


def misfits() -> Rows:
    for world, variants in CASES.items():
        for variant, make in variants.items():
            cases = [make(FIRST_SEED + run) for run in range(MISFIT_RUNS)]
            for name, options in FITS.items():
                outcomes = [attempt(case, **options) for case in cases]
                yield {
                    "world": world,
                    "variant": variant,
                    "fit": name,
                    "runs": len(outcomes),
                    "wrong": sum(each.error > TOLERANCE for each in outcomes),
                    "warned": sum(bool(each.warning) for each in outcomes),
                    "safe": sum(each.is_safe for each in outcomes),
                }


def known_truth(world: Any, covariate: str, **options: Any) -> Sound:
    def make(n: int, seed: int) -> tuple[Any, Any, dict[str, Any]]:
        truth = draw(world, covariate, n, seed)
        return truth.y, truth.X, truth.options | options

    return make


def plain(alpha: float, beta: float, nu: float, intraday: bool = False, **options: Any) -> Sound:
    """GARCH with Student's shocks. The paper's estimators get a covariate of noise."""

    def make(n: int, seed: int) -> tuple[Any, Any, dict[str, Any]]:
        rng = np.random.default_rng(seed)
        shocks = rng.standard_t(nu, n) * np.sqrt(1 - 2 / nu)
        omega = np.full(n, 1 - alpha - beta)
        y = archmx.simulate(lambda m: m, omega, alpha, 0, beta, shocks, lag=0)
        if intraday:
            return pd.Series(y, pd.date_range("2024", periods=n, freq="h")), None, options
        return y, rng.standard_normal(n) if options in OTHER_FITS.values() else None, options

    return make


def sound_designs() -> Iterator[tuple[str, str, Sound]]:
    for covariate in COVARIATES:
        yield "additive", covariate, known_truth("garch_x", covariate)
        options = FITS["multiplicative"]
        yield "multiplicative", covariate, known_truth("factor", covariate, **options)
    for name, options in FITS.items():
        yield name, "constant variance", plain(0, 0, 30, **options)
        yield name, "t(4) shocks", plain(0.08, 0.88, 4, **options)
        yield name, "persistence 0.99", plain(0.08, 0.91, 8, **options)
        yield name, "hourly", plain(0.08, 0.88, 6, intraday=True, **options)
    for name, options in OTHER_FITS.items():
        yield name, "ARCH(1)", plain(0.3, 0, 6, **options)


def sound() -> Rows:
    for (name, design, make), n in product(sound_designs(), SIZES):
        warned = 0
        for run in range(SOUND_RUNS[n]):
            y, X, options = make(n, FIRST_SEED + run)
            warned += bool(process_of(archmx.fit(y, X, **options)).misfit)
        yield {"fit": name, "design": design, "rows": n, "runs": SOUND_RUNS[n], "warned": warned}


def real() -> Rows:
    for labels, y, X in all_series():
        runs = [(name, X, options) for name, options in (FITS | OTHER_FITS).items()]
        for name, covariates, options in [("GJR-GARCH", None, {}), *runs]:
            start = time.process_time()
            estimate = process_of(archmx.fit(y, covariates, **options)).estimate
            fitted = time.process_time()
            warning = misfit(estimate)
            check = time.process_time() - fitted
            cost = round(check / (fitted - start - check), 3)  # the fit ran the check too
            yield {"series": labels["series"], "fit": name, "cost": cost, "warning": warning}


SECTIONS = {"misfits": misfits, "sound": sound, "real": real}

if __name__ == "__main__":
    chosen = sys.argv[1:] or list(SECTIONS)
    if "real" in chosen and not os.environ.get("ARCHMX_DATA"):
        sys.exit(f"Set ARCHMX_DATA first.\n\n{__doc__}")
    warnings.simplefilter("ignore", archmx.ArchmxWarning)  # they are counted, and not shown
    for section in chosen:
        save(f"self_check_{section}", pd.DataFrame(SECTIONS[section]()))
