"""Figures. matplotlib loads with this module, so import it only where a plot is asked for."""

import io
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from archmx.calendars.labels import clock_times
from archmx.calendars.periods import as_keys, is_dated
from archmx.display.lettering import as_text, use_installed_fonts
from archmx.wording import once

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREY = "#777777"
SMALLEST_SHOWN = 1e-10


def as_bytes(figure: Figure, **options: Any) -> bytes:
    """The file that `savefig` writes with these options. The figure is closed."""
    picture = io.BytesIO()
    try:
        figure.savefig(picture, **options)
    finally:
        plt.close(figure)
    return picture.getvalue()


@once()
def plot_selection(table: pd.DataFrame, fdr: float, ax: Axes | None = None) -> Axes:
    """Adjusted p-values on a reversed log scale, so that stronger evidence reaches further."""
    table = table.sort_values("statistic")
    labels = [as_text(name) for name in table.index]
    if ax is None:
        extra_lines = max(label.count("\n") for label in labels)
        height = 1.5 + (0.28 + 0.17 * extra_lines) * len(table)
        _, ax = plt.subplots(figsize=(6.4, height), layout="constrained")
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
    ax.set_yticks(rows, labels)
    capped = f" (cut off at {SMALLEST_SHOWN:g})" if shown.min() == SMALLEST_SHOWN else ""
    ax.set_xlabel(f"Adjusted p-value{capped}")
    ax.set_ylabel("Covariate")
    # Long names narrow the axes, and a centred legend would then run off the figure.
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    use_installed_fonts(ax)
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
    ax.set_ylabel("Return" if volatility.name is None else as_text(f"Return of {volatility.name}"))
    _legend_above(ax)
    use_installed_fonts(ax)
    return ax


def plot_backtest(
    forecasts: pd.DataFrame, gains: dict[str, np.ndarray], level: float, verdict: list[str]
) -> Figure:
    """Above, the running gains, the first in front; below, the returns and the value at risk."""
    figure, (top, bottom) = plt.subplots(2, figsize=(7.2, 5.4), sharex=True, layout="constrained")
    time = _time_axis(bottom, forecasts.index)
    figure.suptitle(" ".join(verdict), wrap=True)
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
