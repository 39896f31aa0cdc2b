"""Figures. matplotlib loads with this module, so import it only where a plot is asked for."""

import io
import math
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from archmx.calendars.labels import clock_times
from archmx.calendars.periods import as_keys, is_dated

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREY = "#777777"
SMALLEST_SHOWN = 1e-10
RUG_TICKS = 300


def as_text(label: object) -> str:
    """A user's label, safe from matplotlib's reading of $...$ as mathematics."""
    return str(label).replace("$", r"\$")


def as_bytes(figure: Figure, **options: Any) -> bytes:
    """The file that `savefig` writes with these options. The figure is closed."""
    picture = io.BytesIO()
    try:
        figure.savefig(picture, **options)
    finally:
        plt.close(figure)
    return picture.getvalue()


def plot_selection(table: pd.DataFrame, fdr: float, ax: Axes | None = None) -> Axes:
    """Adjusted p-values on a reversed log scale, so that stronger evidence reaches further."""
    if ax is None:
        _, ax = plt.subplots(figsize=(6.4, 1.5 + 0.28 * len(table)), layout="constrained")
    table = table.sort_values("statistic")
    shown = table["adjusted_pvalue"].clip(lower=SMALLEST_SHOWN).to_numpy()
    rows = np.arange(len(table))
    chosen = table["selected"].to_numpy()
    ax.hlines(rows, 1, shown, colors=np.where(chosen, BLUE, GREY).tolist())
    ax.plot(shown[chosen], rows[chosen], "o", color=BLUE, label="selected")
    ax.plot(shown[~chosen], rows[~chosen], "o", color=GREY, mfc="white", label="not selected")
    ax.axvline(fdr, color=VERMILION, linestyle="--", label=f"threshold {fdr:g}")
    ax.set_xscale("log")
    ax.set_xlim(1.3, min(shown.min(), fdr / 10) / 3)
    ax.set_ylim(-0.6, len(table) - 0.4)
    ax.set_yticks(rows, [as_text(name) for name in table.index])
    capped = f" (cut off at {SMALLEST_SHOWN:g})" if shown.min() == SMALLEST_SHOWN else ""
    ax.set_xlabel(f"Adjusted p-value{capped}")
    ax.set_ylabel("Covariate")
    _legend_above(ax)
    return ax


def plot_volatility(
    returns: np.ndarray, mean: np.ndarray, volatility: pd.Series, ax: Axes | None = None
) -> Axes:
    if ax is None:
        _, ax = plt.subplots(figsize=(7.2, 3.2), layout="constrained")
    time = _time_axis(ax, volatility.index)
    reach = 2 * volatility.to_numpy()
    ax.plot(time, returns, color=GREY, linewidth=0.4, alpha=0.7, label="return")
    ax.plot(time, mean + reach, color=BLUE, linewidth=0.8, label="\u00b12 standard deviations")
    ax.plot(time, mean - reach, color=BLUE, linewidth=0.8)
    ax.set_ylabel("Return" if volatility.name is None else f"Return of {as_text(volatility.name)}")
    _legend_above(ax)
    return ax


def plot_effects(effects: pd.DataFrame, covariates: pd.DataFrame, multiplies: bool) -> Figure:
    """The panels share a vertical scale, so that a small effect looks small."""
    names, values = list(covariates.columns), covariates.to_numpy()
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    size = (4.8, 3.2) if len(names) == 1 else (7.2, 0.4 + 2.3 * rows)
    figure, axes = plt.subplots(
        rows, columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for ax, name, observed in zip(axes.flat, names, values.T, strict=False):
        x, effect, lower, upper = effects[[label == name for label in effects.index]].to_numpy().T
        ax.axhline(1 if multiplies else 0, color=GREY, linewidth=0.6)
        if len(x) <= 10:
            ax.vlines(x, lower, upper, color=BLUE, alpha=0.35, linewidth=5)
            ax.plot(x, effect, "o", color=BLUE)
            ax.set_xticks(x)
            ax.margins(x=0.25)
        else:
            ax.fill_between(x, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
            ax.plot(x, effect, color=BLUE)
            if x[-1] - x[-2] > 2 * (x[1] - x[0]):  # the grid is geometric
                ax.set_xscale("log")
            else:
                ax.locator_params(axis="x", nbins=4)
        rug = np.quantile(observed, np.linspace(0, 1, RUG_TICKS), method="nearest")
        ax.vlines(rug, 0, 0.04, color="black", linewidth=0.4, transform=ax.get_xaxis_transform())
        ax.ticklabel_format(axis="y", scilimits=(-3, 4))
        ax.set_xlabel(as_text(name))
    for ax in axes[:, 0]:
        ax.set_ylabel("Factor on the volatility" if multiplies else "Effect on the variance")
    if multiplies:  # so that a halving and a doubling look alike
        shared = axes[0, 0]
        shared.set_yscale("log", base=2)
        low, high = shared.get_ylim()
        ticks = LogLocator(base=2) if high > 4 * low else MaxNLocator(5)
        shared.yaxis.set(major_locator=ticks, major_formatter="{x:.3g}")
    if len(names) > 1:  # or a fall in a peer's price seems to calm the market
        figure.suptitle("Each effect holds the other covariates fixed", fontsize="medium")
    for ax in axes.flat[len(names) :]:
        ax.remove()
    return figure


def plot_backtest(
    forecasts: pd.DataFrame, gains: dict[str, np.ndarray], level: float, verdict: list[str]
) -> Figure:
    """Above, the running gains, the first in front; below, the returns and the value at risk."""
    figure, (top, bottom) = plt.subplots(2, figsize=(7.2, 5.4), sharex=True, layout="constrained")
    time = _time_axis(bottom, forecasts.index)
    figure.suptitle(" ".join(verdict))
    top.axhline(0, color=GREY, linewidth=0.6)
    styles = {"color": BLUE, "zorder": 3}, {"color": GREY, "linewidth": 0.8}
    for (label, gain), style in zip(gains.items(), styles, strict=False):
        top.plot(time, gain.cumsum(), label=label, **style)
    top.set_ylabel("Cumulative QLIKE gain")
    _legend_above(top)
    returns = forecasts["return"].to_numpy()
    limit = -forecasts["value_at_risk"].to_numpy()
    breach = returns < limit
    bottom.plot(time, returns, color=GREY, linewidth=0.4, alpha=0.7, label="return")
    bottom.plot(time, limit, color=BLUE, linewidth=0.8, label=f"{100 * level:g}% value at risk")
    bottom.plot(time[breach], returns[breach], "x", color=VERMILION, markersize=5, label="breach")
    bottom.set_ylabel("Return")
    _legend_above(bottom)
    return figure


def _time_axis(ax: Axes, index: pd.Index) -> np.ndarray:
    """Label the horizontal axis for this index, and return the positions of its rows."""
    if not is_dated(keys := as_keys(index, "y")):
        ax.set_xlabel("Period")
        return keys.to_numpy() if keys.dtype.kind in "iuf" else np.arange(len(keys))
    locator = AutoDateLocator()
    ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    ax.set_xlabel("Date")
    return clock_times(keys)


def _legend_above(ax: Axes) -> None:
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
