"""`select` against its peers, and its growth with n: `python benchmarks/selection_speed.py`.

The data are selection Model 1 with five covariates. The score test and mgcv use one core, and are
timed in CPU seconds. The others are wall-clock, so run it on an idle machine.
Writes selection_speed.csv and selection_scaling.csv in book/results/benchmarks/.
"""

import resource
import sys
import time
import timeit
import tracemalloc
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from harness import has_mgcv, run_mgcv, save

import archmx
from archmx.engines.smoother import silverman
from archmx.hints import MethodName
from archmx.studies import Cell, draw

N = 10_000
REPEATS = 5
SCALING = {"score": (10_000, 30_000, 100_000), "anova": (10_000, 50_000)}


def data(n: int, rho: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    return draw(Cell("selection", 5, n, rho, 1, "normal", 0.0, "score"), 0)


def our_seconds(
    method: MethodName, n: int, repeats: int = REPEATS, order: int | None = None, rho: float = 0.0
) -> float:
    call = partial(archmx.select, *data(n, rho), method, order=order, progress=False)
    clock = time.process_time if method == "score" else time.perf_counter
    return min(timeit.repeat(call, timer=clock, number=1, repeat=repeats))


def kernel_reg_seconds() -> float:
    """The ten smooths of one selection: squares and lagged squares, without each covariate."""
    from statsmodels.nonparametric.kernel_regression import KernelReg

    y, X = data(N)
    began = time.perf_counter()
    for j in range(5):
        others = np.delete(X[:-1], j, axis=1)
        widths = silverman(N, 4) * others.std(axis=0, ddof=1)
        for column in (y[1:] ** 2, y[:-1] ** 2):
            KernelReg(column, others, "cccc", reg_type="lc", bw=widths, rng=0).fit()
    return time.perf_counter() - began


def against_mgcv(order: int | None = None, rho: float = 0.0) -> np.ndarray:
    """Our seconds and mgcv's: the medians of several turns, as one can be off by a third."""
    turns = []
    for _ in range(REPEATS):
        ours = our_seconds("score", N, order=order, rho=rho)
        theirs = run_mgcv([data(N, rho)] * REPEATS)[0].min()
        turns.append((ours, theirs))
    return np.median(turns, axis=0)


def against_peers() -> Iterator[tuple[str, str, float, float]]:
    yield "anova", "statsmodels KernelReg", our_seconds("anova", N), kernel_reg_seconds()
    if has_mgcv():
        yield "score", "mgcv bam", *against_mgcv()
        yield "score, order=1", "mgcv bam", *against_mgcv(order=1)
        # Correlated covariates can hide each other, so the unselected ones get a group test too.
        yield "score, correlated", "mgcv bam", *against_mgcv(rho=0.5)
    else:
        print("mgcv: skipped, as R or its mgcv package is not installed")


def growth(method: MethodName, n: int) -> dict[str, Any]:
    seconds = our_seconds(method, n, REPEATS if method == "score" else 1)
    process = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    tracemalloc.start()
    our_seconds(method, n, 1)
    return {
        "method": method,
        "n": n,
        "seconds": seconds,
        "arrays_mb": tracemalloc.get_traced_memory()[1] / 1e6,
        "process_mb": process / (1e6 if sys.platform == "darwin" else 1e3),
    }


if __name__ == "__main__":
    # A fresh process for each size, so that its peak memory is its own.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [
            pool.submit(growth, method, n).result() for method in SCALING for n in SCALING[method]
        ]
    save("selection_scaling", pd.DataFrame(rows))
    speed = pd.DataFrame(against_peers(), columns=["method", "peer", "seconds", "peer_seconds"])
    save(
        "selection_speed", speed.assign(n=N, times_faster=speed["peer_seconds"] / speed["seconds"])
    )
