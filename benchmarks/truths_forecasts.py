"""Every estimator's forecasts against known truths: `python benchmarks/truths_forecasts.py`.

Each world of archmx.studies.truths is fitted on n rows, frozen, and judged on 1,000 more. The
stored table, book/results/benchmarks/truths_forecasts.csv, has the means over the seeds of: whether
the fit warned; the forecast volatility over the true one, 1, 5 and 22 periods ahead, in calm and in
wild spells; the breach rate of the 1% value at risk; and the expected shortfall over the true one.
"""

from itertools import product

import pandas as pd
from harness import save

from archmx.studies.true_forecasts import forecast_figures
from archmx.studies.truths import COVARIATES, SIZES, draw
from archmx.wording import collected

LATER = 1_000
SEEDS = 4
CASES = [("stochastic", "measure"), ("no_effect", "persistent"), ("no_effect", "iid")]
CASES += product(("garch_x", "factor"), COVARIATES)
ORDERS = {"additive": None, "multiplicative": None, "linear": (1, 1, 1), "spline": (1, 1, 1)}
ORDERS["kernel"] = None  # it fits ARCH alone


def grid() -> pd.DataFrame:
    rows = []
    for (case, (world, covariate)), n, seed in product(enumerate(CASES), SIZES, range(SEEDS)):
        truth = draw(world, covariate, n + LATER, seed=case * SEEDS + seed)
        for estimator, order in ORDERS.items():
            if estimator == "kernel" and n > 1_000:  # each forecast would smooth n rows at n points
                continue
            with collected():
                figures = forecast_figures(truth, n, estimator=estimator, order=order)
            rows.append(
                {"world": world, "covariate": covariate, "n": n, "estimator": estimator} | figures
            )
    cells = pd.DataFrame(rows).groupby(["world", "covariate", "n", "estimator"], sort=False)
    return cells.mean().round(4).reset_index()


if __name__ == "__main__":
    save("truths_forecasts", grid())
