"""`FittedModel.response` in brief: the measure that the report and the command line lead with."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from archmx.display.panels import Panel, describe_move
from archmx.model.fitted import FittedModel, process_of
from archmx.model.response import Curve, response_curves

PERIODS = 20
CONFIDENCE = 0.95
DIGITS = 2


class Ratio(NamedTuple):
    """How many times as high the volatility is in one period, with its interval or NaN."""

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
    peak: Ratio  # the furthest that it goes in the direction of `held`
    held: Ratio
    note: str  # why there is no interval, or empty

    def sentences(self) -> str:
        text = (
            f"A move of {self.label} from {describe_move(self.low, self.high)} makes the next "
            f"period's volatility {self.first.ratio:.{DIGITS}f} times as high"
            f"{self.first.interval(f'{CONFIDENCE:.0%} interval ')}."
        )
        if self.peak.period > 1:
            text += f" The effect peaks in period {self.peak.period}, at {self.peak}."
        return f"{text} If the move lasts {PERIODS} periods, the ratio is {self.held}."

    def record(self) -> dict[str, Any]:
        ratios = {name: getattr(self, name).record() for name in ("first", "peak", "held")}
        return {"low": self.low, "high": self.high, **ratios, "note": self.note}


def findings(model: FittedModel) -> list[Finding]:
    estimate = process_of(model).estimate
    single = response_curves(estimate, PERIODS, None, False, CONFIDENCE)
    sustained = response_curves(estimate, PERIODS, None, True, CONFIDENCE)
    found = []
    for curve, held_curve in zip(single, sustained, strict=True):
        ratios = _ratios(curve)
        held = _ratios(held_curve)[-1]
        # Rounded as it is shown, so that a flat response peaks in its first period.
        shown = np.round(curve.response.ratio, DIGITS)
        peak = ratios[shown.argmax() if held.ratio >= 1 else shown.argmin()]
        found.append(Finding(curve.label, curve.low, curve.high, ratios[0], peak, held, curve.note))
    return found


def caveats(found: Sequence[Finding], was_selected: bool) -> list[str]:
    notes = list(dict.fromkeys(finding.note for finding in found if finding.note))
    if found:
        notes.append("A lasting move is an extrapolation for a covariate that never stays put.")
    if len(found) > 1:
        notes.append("Each move leaves the other covariates as they were.")
    if was_selected and not all(finding.note for finding in found):
        notes.append("The intervals do not allow for the selection.")
    return notes


def response_panel(found: Sequence[Finding], was_selected: bool) -> Panel:
    """The findings as a table."""
    rows = [
        {
            "move": describe_move(finding.low, finding.high),
            "next period": str(finding.first),
            "peak": str(finding.peak),
            "in period": finding.peak.period,
            "if it lasts": str(finding.held),
        }
        for finding in found
    ]
    labels = pd.Index([finding.label for finding in found], tupleize_cols=False)
    return Panel(
        title="Response: how many times as high each covariate makes the volatility",
        settings={"periods": PERIODS, "confidence": CONFIDENCE},
        table=pd.DataFrame(rows, labels),
        notes=caveats(found, was_selected),
    )


def _ratios(curve: Curve) -> list[Ratio]:
    rows = np.transpose(curve.response).tolist()
    return [Ratio(period, *row) for period, row in enumerate(rows, start=1)]
