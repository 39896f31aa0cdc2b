"""Figures with a panel for each covariate. The panels share a scale, so a small effect looks it."""

import math
from collections.abc import Hashable, Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from archmx.display.lettering import as_text, use_installed_fonts
from archmx.display.panels import describe_move
from archmx.display.plots import BLUE, GREY
from archmx.wording import once

RUG_TICKS = 300
MARKED_VALUES = 10  # no more than these are drawn as points
SKEWED = 20  # a highest value this many times the median would squeeze most data into a corner
GAP = 0.2  # a curve breaks where this share of its axis has no data


@once()
def plot_effects(effects: pd.DataFrame, covariates: pd.DataFrame, multiplies: bool) -> Figure:
    names = list(covariates.columns)
    figure, axes = _panels(
        names, "Factor on the volatility" if multiplies else "Effect on the variance"
    )
    for ax, name, observed in zip(axes, names, covariates.to_numpy().T, strict=True):
        curve = effects[[label == name for label in effects.index]].to_numpy()
        x = curve[:, 0]
        ax.axhline(1 if multiplies else 0, color=GREY, linewidth=0.6)
        if len(x) <= MARKED_VALUES:
            _draw_points(ax, *curve.T)
            ax.set_xticks(x)
            ax.margins(x=0.25)
        else:
            _draw_with_gaps(ax, curve, observed)
        rug = np.quantile(observed, np.linspace(0, 1, RUG_TICKS), method="nearest")
        rug = rug[(x[0] <= rug) & (rug <= x[-1])]
        ax.vlines(rug, 0, 0.04, color="black", linewidth=0.4, transform=ax.get_xaxis_transform())
        ax.ticklabel_format(axis="y", scilimits=(-3, 4))
        ax.set_xlabel(as_text(name))
    if multiplies:
        _scale_ratios(axes[0])
    use_installed_fonts(figure)
    return figure


@once()
def plot_response(response: pd.DataFrame, held: bool) -> Figure:
    """`response` is the table of `FittedModel.response`, with its attrs."""
    moves = response.attrs["values"]
    figure, axes = _panels(list(moves), "Ratio of volatilities")
    curves = np.split(response.to_numpy(), len(moves))
    for ax, (name, move), curve in zip(axes, moves.items(), curves, strict=True):
        periods = np.arange(1, len(curve) + 1)
        ax.axhline(1, color=GREY, linewidth=0.6)
        _draw_curve(ax, periods, *curve.T)
        lasting = "held" if held else "once"
        subtitle = as_text(f"{describe_move(*move)}, {lasting}")
        ax.set_title(f"{as_text(name)}\n{subtitle}", fontsize="medium")
        ticks = MaxNLocator(4, steps=[1, 2, 5, 10], integer=True).tick_values(0, len(curve))
        ax.set_xticks([1, *(tick for tick in ticks if 1 < tick <= len(curve))])
        ax.set_xlabel("Period")
    _scale_ratios(axes[0])
    use_installed_fonts(figure)
    return figure


def _panels(names: Sequence[Hashable], ylabel: str) -> tuple[Figure, list[Axes]]:
    columns = 2 if len(names) == 4 else min(len(names), 3)
    rows = math.ceil(len(names) / columns)
    extra_lines = max(as_text(name).count("\n") for name in names)
    width, height = (4.8, 3.2) if len(names) == 1 else (7.2, 0.4 + 2.3 * rows)
    size = (width, height + 0.2 * extra_lines * rows)
    figure, grid = plt.subplots(
        rows, columns, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for ax in grid[:, 0]:
        ax.set_ylabel(ylabel)
    for ax in grid.flat[len(names) :]:
        ax.remove()
    if len(names) > 1:  # or a fall in a peer's price seems to calm the market
        figure.suptitle("Each effect holds the other covariates fixed", fontsize="medium")
    return figure, list(grid.flat[: len(names)])


def _draw_with_gaps(ax: Axes, curve: np.ndarray, observed: np.ndarray) -> None:
    """`curve` has the columns x, effect, lower and upper."""
    x = curve[:, 0]
    values = np.unique(observed[(x[0] <= observed) & (observed <= x[-1])])
    is_skewed = x[0] > 0 and x[-1] > SKEWED * np.median(observed)
    positions = np.log(values) if is_skewed else values
    after_gaps = values[1:][np.diff(positions) > GAP * np.ptp(positions)]
    for piece in np.split(curve, np.unique(np.searchsorted(x, after_gaps))):
        _draw_curve(ax, *piece.T)
    if is_skewed:
        ax.set_xscale("log")
    else:
        ax.locator_params(axis="x", nbins=4)


def _draw_curve(
    ax: Axes, x: np.ndarray, y: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    if len(x) == 1:
        _draw_points(ax, x, y, lower, upper)
    else:
        ax.fill_between(x, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(x, y, color=BLUE)


def _draw_points(
    ax: Axes, x: np.ndarray, y: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    ax.vlines(x, lower, upper, color=BLUE, alpha=0.35, linewidth=5)
    ax.plot(x, y, "o", color=BLUE)


def _scale_ratios(ax: Axes) -> None:
    """A log scale, so that a halving and a doubling look alike."""
    ax.set_yscale("log", base=2)
    low, high = ax.get_ylim()
    ticks = LogLocator(base=2) if high > 4 * low else MaxNLocator(5)
    ax.yaxis.set(major_locator=ticks, major_formatter="{x:.4g}", minor_formatter=NullFormatter())
