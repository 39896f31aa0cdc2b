"""`FittedModel.response` in brief: the measure that the report and the command line lead with."""

from collections.abc import Sequence

import pandas as pd

from archmx.display.panels import Panel
from archmx.model.findings import CONFIDENCE, HELD, LATER, Finding, interval_notes


def caveats(found: Sequence[Finding], was_selected: bool) -> list[str]:
    notes = interval_notes(found)
    if found:
        notes.append("A lasting move is an extrapolation for a covariate that never stays put.")
    if len(found) > 1:
        notes.append("Each move leaves the other covariates as they were.")
    if was_selected and not all(finding.curve.note for finding in found):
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
