"""What the saved format fixes. A model's file does not hold these, so a change alters its numbers.

To change one, store it in the file under a new version, and keep this value for older files.
tests/model/test_saving.py fails on a change here, and on such a constant that lives elsewhere.
"""

from collections.abc import Callable

import numpy as np

# Both are shares of the returns' variance.
M_FLOOR = 1e-8  # added to m, to keep it strictly positive
KERNEL_FLOOR = 0.01  # the least m that the kernel estimator gives

# The starting variance, as in the `arch` package.
BACKCAST_ROWS = 75
BACKCAST_DECAY = 0.94

AVERAGING_ROWS = 2_000  # evenly spaced rows or quantiles stand in for a larger sample
SLOPE_SPAN = 0.25  # the outer share of its range that gives an additive curve its slope beyond

# The regression mean's, by their stored names. Each takes the input's distance above a knot.
MEAN_FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "line": lambda above: above,
    "parabola": np.square,
    "step": lambda above: 1.0 * (above > 0),
    "kink": np.abs,
}

# The forecast of unknown covariates. It also uses DECAYS, below.
RECENT_ROWS = 500  # the past that it looks at; the slowest EWMA has forgotten the rest
HAR_CEILING = 0.999  # of the sum of its slopes
KINKS = (0.1, 0.5, 0.9)  # the quantiles of a stated covariate at which its line may bend
SHRINKAGE = 2.0  # that line counts once it explains this many times what chance would

# The multiplicative model's.
LEVERAGE_DECAY = 0.8  # of the leverage term's EWMA
DECAYS = (0.0, 0.7, 0.94)  # of a covariate's EWMAs; in daily data a day, a week and a month
KNOTS = np.linspace(-2, 2, 6)  # of its nonlinear terms, in standard deviations
KNOT_WIDTH = 0.5  # how far each of those is rounded off at its knot
MAX_LOG_FACTOR = 50.0  # keeps exp finite
TRANSIENT = 0.5  # a dummy with less autocorrelation is simulated as an event, not as a regime
