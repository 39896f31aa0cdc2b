"""`FittedModel.response` in brief: the measure that the report and the command line lead with."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from archmx.display.panels import Panel
from archmx.model.fitted import FittedModel
from archmx.wording import collected

PERIODS = 20
DIGITS = 2
HELD_CAVEAT = "Holding a covariate is an extrapolation if it never stays put."


class Ratio(NamedTuple):
    """How many times as high the volatility is in one period, with its 95% interval or NaN."""

    period: int
    ratio: float
    lower: float
    upper: float

    def interval(self, prefix: str = "") -> str:
        if np.isnan(self.lower):
            return ""
        return f" ({prefix}{self.lower:.{DIGITS}f} to {self.upper:.{DIGITS}f})"

    def __str__(self) -> str:
        return f"{self.ratio:.{DIGITS}f}{self.interval()}"

    def record(self) -> dict[str, float | None]:
        return {key: None if np.isnan(value) else value for key, value in self._asdict().items()}


class Finding(NamedTuple):
    """The response to a covariate's being `high` and not `low`."""

    label: Hashable
    low: float | str
    high: float | str
    first: Ratio
    peak: Ratio  # the furthest from 1
    held: Ratio
    note: str  # why there is no interval, or empty

    def sentences(self) -> str:
        text = (
            f"With {self.label} at {_value(self.high)} and not {_value(self.low)}, the next "
            f"period's volatility is {self.first.ratio:.{DIGITS}f} times as high"
            f"{self.first.interval('95% interval ')}."
        )
        if self.peak.period > 1:
            text += f" The effect is greatest in period {self.peak.period}, at {self.peak}."
        return f"{text} Held there for {PERIODS} periods, the ratio is {self.held}."

    def record(self) -> dict[str, Any]:
        ratios = {name: getattr(self, name).record() for name in ("first", "peak", "held")}
        return {"low": self.low, "high": self.high, **ratios, "note": self.note}


def findings(model: FittedModel) -> list[Finding]:
    with collected():  # each finding keeps the reason for a missing interval as its note
        single = model.response(PERIODS)
        held = model.response(PERIODS, held=True)
    found = []
    for curve, (label, (low, high)) in enumerate(single.attrs["values"].items()):
        rows = slice(curve * PERIODS, (curve + 1) * PERIODS)
        ratios = _ratios(single.iloc[rows])
        # Rounded as it is shown, so that a flat response peaks in its first period.
        peak = max(ratios, key=lambda each: round(abs(each.ratio - 1), DIGITS))
        note = single.attrs["notes"].get(label, "")
        found.append(Finding(label, low, high, ratios[0], peak, _ratios(held.iloc[rows])[-1], note))
    return found


def caveats(found: Sequence[Finding], was_selected: bool) -> list[str]:
    notes = list(dict.fromkeys(finding.note for finding in found if finding.note))
    if found:
        notes.append(HELD_CAVEAT)
    if was_selected and not all(finding.note for finding in found):
        notes.append("The intervals do not allow for the selection.")
    return notes


def response_panel(found: Sequence[Finding], was_selected: bool) -> Panel:
    """The findings as a table."""
    rows = [
        {
            "from": _value(finding.low),
            "to": _value(finding.high),
            "next period": str(finding.first),
            "peak": str(finding.peak),
            "in period": finding.peak.period,
            "held": str(finding.held),
        }
        for finding in found
    ]
    labels = pd.Index([finding.label for finding in found], tupleize_cols=False)
    return Panel(
        title="Response: how many times as high each covariate makes the volatility",
        settings={"periods": PERIODS, "confidence": 0.95},
        table=pd.DataFrame(rows, labels),
        notes=caveats(found, was_selected),
    )


def _ratios(curve: pd.DataFrame) -> list[Ratio]:
    rows = curve[["ratio", "lower", "upper"]].to_numpy().tolist()
    return [Ratio(period, *row) for period, row in enumerate(rows, start=1)]


def _value(value: float | str) -> str:
    """A level's name, or a number to three figures, with no exponent if it is large."""
    return value if isinstance(value, str) else f"{float(f'{value:.3g}'):g}"
