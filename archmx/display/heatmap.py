"""The heat map of `select_many`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from archmx.display.lettering import as_text, use_installed_fonts
from archmx.display.plots import VERMILION

STRONGEST_SHOWN = 1e-6
MAX_LABELS = 60  # on an axis; beyond that, only every so many are named
CELL_INCHES = 0.28
UNTESTED = "#bbbbbb"


def plot_heatmap(adjusted: pd.DataFrame, fdr: float, ax: Axes | None = None) -> Axes:
    """Adjusted p-values, a row per series and a column per covariate. Selected cells get a dot."""
    rows, columns = adjusted.shape
    if ax is None:
        width = max(6.0, 3.5 + CELL_INCHES * min(columns, MAX_LABELS))
        height = max(2.8, 1.8 + CELL_INCHES * min(rows, MAX_LABELS))
        _, ax = plt.subplots(figsize=(width, height), layout="constrained")
    values = adjusted.to_numpy(float)
    image = ax.imshow(
        values.clip(STRONGEST_SHOWN),
        cmap=colormaps["Blues_r"].with_extremes(bad=UNTESTED),
        norm=LogNorm(STRONGEST_SHOWN, 1),
        aspect="auto",
        interpolation="nearest",
    )
    chosen_rows, chosen_columns = np.nonzero(values <= fdr)
    size = 6 if max(rows, columns) <= MAX_LABELS else 2.5
    ax.plot(chosen_columns, chosen_rows, "o", color=VERMILION, mec="white", mew=size / 8, ms=size)
    ax.set_xticks(*_ticks(adjusted.columns), rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(*_ticks(adjusted.index))
    ax.set(xlabel="Covariate", ylabel="Series")
    untested = "; grey: not tested" if np.isnan(values).any() else ""
    ax.set_title(f"Dots: selected at {fdr:g}{untested}", fontsize="medium")
    ax.grid(False)
    scale = ax.figure.colorbar(image, ax=ax, label="Adjusted p-value", extend="min")
    scale.ax.axhline(fdr, color=VERMILION)
    scale.ax.invert_yaxis()
    use_installed_fonts(ax)
    return ax


def _ticks(names: pd.Index) -> tuple[range, list[str]]:
    places = range(0, len(names), -(-len(names) // MAX_LABELS))
    return places, [as_text(names[place]) for place in places]
