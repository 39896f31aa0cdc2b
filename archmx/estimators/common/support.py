"""Where a covariate has data. Effects are drawn and quoted only there."""

import numpy as np

FEW_VALUES = 10  # a covariate with no more is shown at each of them
FEWEST_ROWS = 5  # fewer cannot support a standard error
USUAL = np.linspace(0.05, 0.95, 19)  # the quantiles that count as usual values
TAIL = 0.005  # the share of the values, at each end, that a curve leaves out
NEAR = 0.25  # as a share of the usual values' range


def usual_values(x: np.ndarray) -> np.ndarray:
    """Observed values, in order: the 5th to 95th percentiles, or each of a few common values.

    The median of each side of the median is among them. So an amount that is nearly always zero
    has its typical other value, and a rare dummy its 1.
    """
    median = _observed_quantiles(x, 0.5)
    sides = [side for side in (x[x < median], x[x > median]) if len(side)]
    sides = [side for side in sides if len(side) >= FEWEST_ROWS] or sides
    usual = [*_observed_quantiles(x, USUAL), *(_observed_quantiles(side, 0.5) for side in sides)]
    values, counts = np.unique(x, return_counts=True)
    if len(values) <= FEW_VALUES:
        usual += list(values[counts >= FEWEST_ROWS])
    return np.unique(usual)


def curve_values(x: np.ndarray, points: int) -> np.ndarray:
    """At most `points` observed values, evenly spread by rank; or each of a few values."""
    values = np.unique(x)
    if len(values) <= FEW_VALUES:
        return values
    ordered = np.sort(x)
    edge = max(FEWEST_ROWS, int(TAIL * len(values)))
    usual = usual_values(x)
    lowest = min(ordered[edge - 1], usual[0])
    highest = max(ordered[-edge], usual[-1])
    values = values[(lowest <= values) & (values <= highest)]
    return np.unique(_observed_quantiles(values, np.linspace(0, 1, points)))


def is_supported(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each value, whether it is in no gap, and has enough rows at or beyond it on each side."""
    ordered = np.sort(x)
    inside = (ordered[FEWEST_ROWS - 1] <= values) & (values <= ordered[-FEWEST_ROWS])
    distances = np.array([np.abs(x - value).min() for value in values])
    return inside & (distances <= NEAR * np.ptp(usual_values(x)))


def effective_rows(regressor: np.ndarray) -> float:
    """How many rows of equal weight a slope's information is worth: for a dummy, its ones."""
    information = (regressor / np.abs(regressor).max()) ** 2
    return float(information.sum() ** 2 / (information**2).sum())


def _observed_quantiles(x: np.ndarray, shares: np.ndarray | float) -> np.ndarray:
    return np.quantile(x, shares, method="inverted_cdf")
