"""A fit's response, held against the true one of a draw from `truths`."""

import numpy as np

from archmx.hints import EstimatorName
from archmx.model.fitting import fit
from archmx.studies.truths import Draw
from archmx.wording import collected

PERIODS = {"once": (1, 5, 20), "held": (5, 20)}  # in period 1 the two are the same


def response_figures(truth: Draw, estimator: EstimatorName) -> dict[str, float]:
    """Whether each interval of the first curve holds the truth, as 1 or 0; and two of their widths.

    A width is the upper end over the lower, and NaN if the interval was withheld.
    """
    with collected():
        model = fit(truth.y, truth.X, estimator, order=(1, 1, 1), **truth.options)
        tables = {kind: model.response(held=kind == "held") for kind in PERIODS}
    figures: dict[str, float] = {}
    for kind, table in tables.items():
        label, (low, high) = next(iter(table.attrs["values"].items()))
        _, lower, upper = table.loc[label].to_numpy().T
        true = truth.response(low, high, len(lower), held=kind == "held")
        covered = np.logical_and(lower <= true, true <= upper)
        figures |= {f"{kind}_{period}": float(covered[period - 1]) for period in PERIODS[kind]}
        widest = -1 if kind == "held" else 0
        figures[f"{kind}_width"] = upper[widest] / lower[widest]
    return figures
