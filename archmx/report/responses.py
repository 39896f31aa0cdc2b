"""`FittedModel.response` in brief: the measure that the report and the command line lead with."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from archmx.display.panels import Panel, describe_move
from archmx.model.fitted import FittedModel, process_of
from archmx.model.response import Curve, lopsided_notes, response_curves

# Period 1 alone misleads where an effect comes a day late. The periods are fixed, since an interval
# would not hold at one that was picked for its ratio.
LATER = 5
HELD = 20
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
    """The response to a covariate's being high and not low."""

    first: Ratio
    later: Ratio
    held: Ratio
    curve: Curve  # of the move that lasts one period

    @property
    def move(self) -> str:
        return describe_move(self.curve.low, self.curve.high)

    def sentences(self) -> str:
        return (
            f"A move of {self.curve.label} from {self.move} makes the next "
            f"period's volatility {self.first.ratio:.{DIGITS}f} times as high"
            f"{self.first.interval(f'{CONFIDENCE:.0%} interval ')}. In period {LATER} the ratio is "
            f"{self.later}. If the move lasts {HELD} periods, it is {self.held}."
        )

    def record(self) -> dict[str, Any]:
        ratios = {name: getattr(self, name).record() for name in ("first", "later", "held")}
        return {"low": self.curve.low, "high": self.curve.high, **ratios, "note": self.curve.note}


def findings(model: FittedModel) -> list[Finding]:
    estimate = process_of(model).estimate
    single = response_curves(estimate, LATER, None, False, CONFIDENCE)
    lasting = response_curves(estimate, HELD, None, True, CONFIDENCE)
    return [
        Finding(_ratio(curve, 1), _ratio(curve, LATER), _ratio(held, HELD), curve)
        for curve, held in zip(single, lasting, strict=True)
    ]


def caveats(found: Sequence[Finding], was_selected: bool) -> list[str]:
    curves = [finding.curve for finding in found]
    notes = list(dict.fromkeys(curve.note for curve in curves if curve.note))
    notes += lopsided_notes(curves)
    if found:
        notes.append("A lasting move is an extrapolation for a covariate that never stays put.")
    if len(found) > 1:
        notes.append("Each move leaves the other covariates as they were.")
    if was_selected and not all(curve.note for curve in curves):
        notes.append("The intervals do not allow for the selection.")
    return notes


def response_panel(found: Sequence[Finding], was_selected: bool) -> Panel:
    """The findings as a table."""
    rows = [
        {
            "move": finding.move,
            "next period": str(finding.first),
            f"period {LATER}": str(finding.later),
            f"lasting {HELD} periods": str(finding.held),
        }
        for finding in found
    ]
    labels = pd.Index([finding.curve.label for finding in found], tupleize_cols=False)
    return Panel(
        title="Response: how many times as high each covariate makes the volatility",
        settings={"confidence": CONFIDENCE},
        table=pd.DataFrame(rows, labels),
        notes=caveats(found, was_selected),
    )


def _ratio(curve: Curve, period: int) -> Ratio:
    return Ratio(period, *(float(column[period - 1]) for column in curve.response))
