"""Set each number that the paper prints beside ours."""

from importlib.resources import files

import numpy as np
import pandas as pd

KEYS = ["d", "n", "rho", "model", "shocks", "method"]
COUNTS = [
    "correctly_selected",
    "incorrectly_selected",
    "correctly_excluded",
    "incorrectly_excluded",
]
PUBLISHED_REPLICATIONS = 200  # as the text says; two captions say 500
COUNT_ROUNDING = 0.005  # the counts are printed to two decimals
TOLERANCE = 2.0  # Monte Carlo standard errors


def published(name: str) -> pd.DataFrame:
    """A table of Zambom and Wang's: "selection_counts", "selection_frequencies" or "sp500"."""
    with (files("archmx.studies") / "published" / f"published_{name}.csv").open() as table:
        return pd.read_csv(table)


def published_numbers() -> pd.DataFrame:
    """The paper's Tables 3 to 6, a row for each number."""
    counts = published("selection_counts").melt(KEYS, COUNTS, "metric", "published")
    names = {"covariate": "metric", "frequency": "published"}
    frequencies = published("selection_frequencies").rename(columns=names)
    return pd.concat([counts.assign(table="counts"), frequencies.assign(table="frequencies")])


def compare(tidy: pd.DataFrame) -> pd.DataFrame:
    """Our value for each published one, and the gap in standard errors of their difference."""
    both = tidy[tidy["study"] == "selection"].merge(published_numbers(), on=[*KEYS, "metric"])
    ours = both["value"]
    runs = both["replications"]

    # If both come from one distribution, they share its variance. Ours estimates it, but is 0
    # if all runs agree; a count whose mean has fractional part f has variance at least f (1 - f).
    total = runs * ours + PUBLISHED_REPLICATIONS * both["published"]
    pooled = total / (runs + PUBLISHED_REPLICATIONS)
    variance = np.maximum(both["mc_error"] ** 2 * runs, pooled % 1 * (1 - pooled % 1))
    error = np.sqrt(variance * (1 / runs + 1 / PUBLISHED_REPLICATIONS))
    gap = ours - both["published"]
    beyond_rounding = (gap.abs() - COUNT_ROUNDING * (both["table"] == "counts")).clip(lower=0)
    gap_in_errors = np.sign(gap) * beyond_rounding / error.clip(lower=1e-9)
    result = both.assign(
        ours=ours.round(4),
        gap_error=error.round(4),
        gap_in_errors=gap_in_errors.round(2) + 0.0,
        reproduced=gap_in_errors.abs() <= TOLERANCE,
    )
    numbers = ["published", "ours", "gap_error", "gap_in_errors", "reproduced"]
    return result[["table", *KEYS, "variant", "metric", *numbers, "replications", "failures"]]
