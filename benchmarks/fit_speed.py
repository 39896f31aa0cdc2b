"""`fit` against the `arch` package's plain GJR-GARCH: `python benchmarks/fit_speed.py`.

Both get the same 5,000 returns, and must deliver parameters and variances. They take turns, and
each time is the best of seven, in CPU seconds. Writes book/results/benchmarks/fit_speed.csv,
and multiplicative_speed.csv, which goes on to 50,000 returns.
"""

import time
from collections.abc import Callable

import numpy as np
import pandas as pd
from arch import arch_model
from harness import save
from threadpoolctl import threadpool_limits

import archmx

N = 5_000
REPEATS = 7


def data_sets(n: int = N) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    y, X = archmx.datasets.sp500_sample()
    normal = np.random.default_rng(0).standard_normal((n, 4))

    def parabolas(x: np.ndarray) -> np.ndarray:
        return (x[:, :3] ** 2).sum(axis=1)

    garch = archmx.simulate(lambda x: 0.02 + 0.02 * parabolas(x), normal, 0.05, 0.1, 0.85, seed=1)
    model_1 = archmx.simulate(lambda x: 2 * parabolas(x), normal, 0.3, seed=2)
    rows = np.arange(-n, 0) % len(y)  # for a larger n, the sample repeats
    return {
        "S&P 500 sample": (100 * y.to_numpy()[rows], X.to_numpy()[rows]),
        "simulated GJR-GARCH": (garch, normal),
        "simulated Model 1": (model_1, normal),
    }


def best_seconds(*calls: Callable[[], object]) -> np.ndarray:
    times = np.empty((REPEATS, len(calls)))
    for repeat, which in np.ndindex(times.shape):
        began = time.process_time()
        calls[which]()
        times[repeat, which] = time.process_time() - began
    return times.min(axis=0)


def measure(name: str, y: np.ndarray, X: np.ndarray) -> pd.DataFrame:
    peer, *ours = best_seconds(
        lambda: arch_model(y, o=1).fit(disp="off").conditional_volatility,
        lambda: archmx.fit(y).conditional_variance,
        lambda: archmx.fit(y, X).conditional_variance,
    )
    table = {"data": name, "n": N, "covariates": [0, X.shape[1]], "seconds": ours}
    return pd.DataFrame(table | {"arch_seconds": peer, "ratio": np.array(ours) / peer})


def measure_multiplicative(name: str, y: np.ndarray, X: np.ndarray) -> dict[str, object]:
    peer, ours = best_seconds(
        lambda: arch_model(y, o=1).fit(disp="off").conditional_volatility,
        lambda: archmx.fit(y, X, "multiplicative").conditional_variance,
    )
    return {"data": name, "n": len(y), "seconds": ours, "arch_seconds": peer, "ratio": ours / peer}


def main() -> None:
    digits = {"seconds": 4, "arch_seconds": 4, "ratio": 2}
    with threadpool_limits(1):
        table = pd.concat(measure(name, *data) for name, data in data_sets().items())
        sets = [item for n in (N, 15_000, 50_000) for item in data_sets(n).items()]
        rows = [measure_multiplicative(name, *data) for name, data in sets]
    save("fit_speed", table.round(digits))
    save("multiplicative_speed", pd.DataFrame(rows).round(digits))


if __name__ == "__main__":
    main()
