"""`FittedModel.response` in three figures, for `compare`, the report and the command line."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from archmx.display.panels import describe_move
from archmx.model.fitted import FittedModel, process_of
from archmx.model.response import Curve, Pairs, response_curves
from archmx.wording import listed

# Period 1 alone misleads where an effect comes a day late. The periods are fixed, since an interval
# would not hold at one that was picked for its ratio.
LATER = 5
HELD = 20
CONFIDENCE = 0.95
DIGITS = 2
LOPSIDED = 0.15  # an estimate with less than this share of its interval on one side is explained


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
    confidence: float

    @property
    def move(self) -> str:
        return describe_move(self.curve.low, self.curve.high)

    def sentences(self) -> str:
        interval = self.first.interval(f"{self.confidence:.0%} interval ")
        return (
            f"A move of {self.curve.label} from {self.move} makes the next period's volatility "
            f"{self.first.ratio:.{DIGITS}f} times as high{interval}. In period {LATER} the ratio "
            f"is {self.later}. If the move lasts {HELD} periods, it is {self.held}."
        )

    def record(self) -> dict[str, Any]:
        ratios = {name: getattr(self, name).record() for name in ("first", "later", "held")}
        return {"low": self.curve.low, "high": self.curve.high, **ratios, "note": self.curve.note}


def findings(
    model: FittedModel, values: Pairs | None = None, confidence: float = CONFIDENCE
) -> list[Finding]:
    estimate = process_of(model).estimate
    single = response_curves(estimate, LATER, values, False, confidence)
    lasting = response_curves(estimate, HELD, values, True, confidence)
    return [
        Finding(_ratio(curve, 1), _ratio(curve, LATER), _ratio(held, HELD), curve, confidence)
        for curve, held in zip(single, lasting, strict=True)
    ]


def interval_notes(found: Sequence[Finding]) -> list[str]:
    """Why an interval is missing, or has its estimate near one end."""
    notes = list(dict.fromkeys(finding.curve.note for finding in found if finding.curve.note))
    if lopsided := [finding.curve.label for finding in found if _is_lopsided(finding.first)]:
        notes.append(
            f"The interval for {listed(lopsided)} is lopsided: a bound or a penalty holds the "
            "estimate back, and the interval is that of the fit without it."
        )
    return notes


def _is_lopsided(figure: Ratio) -> bool:
    ratio, lower, upper = np.log([figure.ratio, figure.lower, figure.upper])
    return bool(min(ratio - lower, upper - ratio) < LOPSIDED * (upper - lower))


def _ratio(curve: Curve, period: int) -> Ratio:
    return Ratio(period, *(float(column[period - 1]) for column in curve.response))
