"""The sliders for the kernel's bandwidth and the ANOVA test's window."""

import numpy as np
from scipy.stats import norm

import archmx
from archmx import paper
from archmx.notebook import BLUE, GREY, VERMILION

from .charts import INK, Chart, Control, Explorer, Series, View

BANDWIDTHS = [0.02, 0.03, 0.05, 0.08, 0.12, 0.18, 0.25, 0.4, 0.6, 1, 1.5, 3]
WINDOWS = [3, 7, 15, 31, 61, 121]
WAVES = {0: "none", 1: "one wave", 20: "twenty waves"}


def bandwidth() -> Explorer:
    def wave(x: np.ndarray) -> np.ndarray:
        return 1.5 + np.sin(2 * np.pi * x[:, 0])

    rng = np.random.default_rng(4)
    X = rng.uniform(size=(1501, 1))
    returns = archmx.simulate(wave, X, alpha=0.2, seed=rng)
    grid = np.linspace(0, 1, 201)[:, None]
    x = grid[:, 0]
    truth = wave(grid)
    curves = {
        h: archmx.fit(returns, X, "kernel", bandwidth=h, mean="zero").m(grid) for h in BANDWIDTHS
    }
    errors = {h: np.sqrt(np.mean((curve - truth) ** 2)) for h, curve in curves.items()}

    def kernel(points: np.ndarray, h: float) -> np.ndarray:
        return np.exp(-(((points - 0.5) / (h * X.std(ddof=1))) ** 2) / 2)

    def view(h: float) -> View:
        weights = kernel(X[:-1, 0], h)
        days = weights.sum() ** 2 / (weights**2).sum()
        fit = [
            Series("weights at 0.5", x, 0.4 * kernel(x, h), GREY, "area"),
            Series("estimate", x, curves[h], BLUE),
            Series("truth", x, truth, INK, "dashes"),
        ]
        loss = [
            Series("", BANDWIDTHS, list(errors.values()), BLUE, "points"),
            Series("this bandwidth", [h], [errors[h]], VERMILION, "marker"),
        ]
        return View(
            [
                Chart("Covariate x", "m(x)", (0, 4), fit),
                Chart("Bandwidth h", "Root mean squared error", (0, 0.8), loss, [0.03, 0.25, 3]),
            ],
            f"The estimate at x = 0.5 averages, in effect, {days:,.0f} of the 1,500 days. "
            f"Over the whole curve, its typical error is {errors[h]:.2f}.",
        )

    return Explorer(
        "A kernel estimate of m from 1,500 simulated days, and its error at each bandwidth. "
        "The bandwidth is in standard deviations of the covariate.",
        "A kernel estimate beside the sine wave that it estimates. Its error is large at narrow "
        "and at wide bandwidths, and least in between.",
        [Control("Bandwidth h", {h: f"{h:g}" for h in BANDWIDTHS}, 0.25, slider=True)],
        view,
    )


def window() -> Explorer:
    n = 1000
    samples = 1000
    rng = np.random.default_rng(5)
    x = np.sort(rng.uniform(size=n))
    squared_shocks = rng.standard_normal((samples, n)) ** 2
    effects = {waves: 0.4 * np.sin(2 * np.pi * waves * x) for waves in WAVES}
    residuals = {}
    statistics = {}
    for waves, effect in effects.items():
        squares = (1 + effect) * squared_shocks
        residuals[waves] = squares - squares.mean(axis=1, keepdims=True)  # the null fit: a constant
        statistics[waves] = {k: paper.anova_test(residuals[waves], x, k)[0] for k in WINDOWS}

    def view(waves: int, k: int) -> View:
        rates = {k: np.mean(norm.sf(z) < 0.05) for k, z in statistics[waves].items()}
        members = np.clip(np.arange(n) - k // 2, 0, n - k)[:, None] + np.arange(k)
        z = statistics[waves][k][0]
        sample = [
            Series("window means", x, residuals[waves][0][members].mean(axis=1), BLUE),
            Series("true effect", x, effects[waves], INK, "dashes"),
        ]
        power = [
            Series("5% level", WINDOWS, [0.05] * len(WINDOWS), GREY, "dashes"),
            Series("", WINDOWS, list(rates.values()), BLUE, "points"),
            Series("this window", [k], [rates[k]], VERMILION, "marker"),
        ]
        return View(
            [
                Chart("Covariate x", "Mean residual in the window", (-1.5, 3), sample),
                Chart("Window k", "Rejection rate", (0, 1.05), power, WINDOWS),
            ],
            f"In the sample drawn, Z = {z:.2f} and the p-value is {norm.sf(z):.2g}. "
            f"Of {samples:,} such samples, the test rejects in {rates[k]:.0%}.",
        )

    return Explorer(
        "The ANOVA test on 1,000 simulated days, whose variance is 1 plus the effect. The first "
        "chart shows one sample's window means. The second shows how often the test rejects at "
        "the 5% level.",
        "Noisy window means around a true effect, and the rejection rate against the window.",
        [
            Control("Effect", WAVES, 1),
            Control("Window k", {k: str(k) for k in WINDOWS}, 31, slider=True),
        ],
        view,
    )
