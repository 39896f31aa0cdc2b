"""What an explorer shows, as plain data: explorer.js draws it online, and `still` for print."""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from itertools import product
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from archmx.notebook import STYLE

INK = "ink"  # the colour of the text: black on paper, and light in dark mode
BAR_GROUP_WIDTH = 0.8  # of the distance between two ticks


@dataclass
class Series:
    name: str  # "" keeps it out of the legend
    x: ArrayLike
    y: ArrayLike
    colour: str
    kind: Literal["line", "dashes", "points", "marker", "area", "bars"] = "line"

    def __post_init__(self) -> None:
        self.x = _rounded(self.x)
        self.y = _rounded(self.y)


@dataclass
class Chart:
    xlabel: str
    ylabel: str
    ylim: tuple[float, float]
    series: list[Series]
    log_ticks: Sequence[float] = ()  # given, they make the x axis logarithmic


@dataclass
class View:
    charts: list[Chart]
    text: str


@dataclass
class Control:
    label: str
    options: dict[Any, str]  # each value, and how it reads
    start: Any
    slider: bool = False


@dataclass
class Explorer:
    caption: str
    alt: str
    controls: list[Control]
    view: Callable[..., View]  # takes a value of each control

    def record(self) -> dict[str, Any]:
        """Every view, in the order of nested loops over the controls."""
        controls = [
            {
                "label": control.label,
                "options": list(control.options.values()),
                "start": list(control.options).index(control.start),
                "slider": control.slider,
            }
            for control in self.controls
        ]
        settings = product(*(control.options for control in self.controls))
        return {"controls": controls, "views": [asdict(self.view(*each)) for each in settings]}

    def first_view(self) -> View:
        return self.view(*(control.start for control in self.controls))

    def first_settings(self) -> str:
        return "; ".join(f"{c.label}: {c.options[c.start]}" for c in self.controls)


def still(view: View) -> str:
    """The view as a PNG, in a data URI."""
    picture = io.BytesIO()
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure()
        axes = figure.subplots(1, len(view.charts), squeeze=False)[0]
        for ax, chart in zip(axes, view.charts, strict=True):
            _draw(ax, chart)
        figure.savefig(picture, format="png")
    return "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()


def _draw(ax: Axes, chart: Chart) -> None:
    for place, series in enumerate(chart.series):
        style = {"label": series.name, "color": "black" if series.colour == INK else series.colour}
        if series.kind == "bars":
            ticks = np.arange(len(series.x))
            width = BAR_GROUP_WIDTH / len(chart.series)
            offset = (place + 0.5) * width - BAR_GROUP_WIDTH / 2
            ax.bar(ticks + offset, series.y, width, **style)
            ax.set_xticks(ticks, series.x, fontsize=8)
        elif series.kind == "area":
            ax.fill_between(series.x, series.y, alpha=0.4, lw=0, **style)
        else:
            shape = {"line": "-", "dashes": "--", "points": ".-", "marker": "o"}[series.kind]
            ax.plot(series.x, series.y, shape, ms=7, **style)
    if chart.log_ticks:
        ax.set_xscale("log")
        ax.set_xticks(chart.log_ticks, [f"{tick:g}" for tick in chart.log_ticks])
        ax.minorticks_off()
    ax.set(xlabel=chart.xlabel, ylabel=chart.ylabel, ylim=chart.ylim)
    if any(series.name for series in chart.series):
        columns = max(2, 4 // len(ax.figure.axes))
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns)


def _rounded(values: ArrayLike) -> list:
    """Three decimals are enough to draw, and keep the page small."""
    array = np.asarray(values)
    return (array.round(3) if array.dtype.kind == "f" else array).tolist()
