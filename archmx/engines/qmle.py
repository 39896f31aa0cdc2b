"""Quasi-maximum likelihood, for every estimator whose m is linear in its coefficients c.

With m = c @ basis in the GJR-GARCH recursion, it minimises

    sum_t (log sigma2[t] + e[t]^2 / sigma2[t]) + c' P c

over theta = (alpha, gamma, beta, c), subject to alpha, alpha + gamma, beta and c being
non-negative, and the persistence at most 1. It uses Fisher scoring far from the optimum and
Newton's method near it, each with an Armijo line search.

With dist="t", Student's loss replaces e^2 / sigma2. His degrees of freedom, nu, are profiled out:
every trial gets its own best nu, and the derivatives allow for nu following the other parameters.

In the shapes below, n counts the rows and k the entries of theta.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import attrgetter

import numpy as np

from archmx.engines.distributions import Distribution, Family, NuDerivatives, fit_distribution
from archmx.engines.fixed import M_FLOOR
from archmx.engines.newton import armijo_search, feasible_step
from archmx.engines.order import Order
from archmx.engines.recursion import Recursion, accumulate, accumulate_rows, lagged
from archmx.errors import ConvergenceWarning
from archmx.wording import warn

MAX_ITERATIONS = 200
CHUNK = 512  # rows at a time, so that a (k, CHUNK) product stays in the processor's cache
NORMAL_MEDIAN_SQUARE = 0.455
# The first two are predicted decreases of the deviance.
CONVERGED = 1e-3  # a search that ends below this has converged, whatever its tolerance
NEAR_OPTIMUM = 2.0  # from here Newton's method takes over from Fisher scoring
SCORING_STEPS = 4  # or after this many steps
ZERO_SCORE = 1e-2  # the largest standardised score at an interior optimum
REDUNDANT = 1e-12  # a smaller eigenvalue, relative to the largest, is zero but for rounding

# Total alpha, gamma and beta at the starting points, from persistent to memoryless.
STARTS = ((0.03, 0.08, 0.91), (0.1, 0.05, 0.7), (0.25, 0.0, 0.1))


@dataclass(frozen=True)
class QuasiFit:
    """The likelihood at one theta. Its derivatives are computed when they are first needed."""

    recursion: Recursion
    basis: np.ndarray  # (len(c), n)
    dynamics: np.ndarray  # alpha, gamma, beta
    coefficients: np.ndarray  # m = coefficients @ basis + M_FLOOR
    variance: np.ndarray  # (n,)
    squared_residuals: np.ndarray  # e^2 / sigma2, (n,)
    distribution: Distribution
    deviance: float  # -2 log-likelihood, less n log(2 pi)
    converged: bool = False

    @classmethod
    def at(
        cls, theta: np.ndarray, recursion: Recursion, basis: np.ndarray, dist: Family
    ) -> "QuasiFit":
        dynamics = theta[: -len(basis)]
        coefficients = theta[-len(basis) :]
        variance = recursion.variance(dynamics, coefficients @ basis + M_FLOOR)
        ratio = recursion.squares / variance
        distribution = fit_distribution(dist, ratio)
        deviance = float((np.log(variance) + distribution.loss(ratio)).sum())
        return cls(
            recursion, basis, dynamics, coefficients, variance, ratio, distribution, deviance
        )

    @property
    def parameters(self) -> np.ndarray:
        return np.concatenate([self.dynamics, self.coefficients])

    @cached_property
    def gradient(self) -> np.ndarray:
        """d log sigma2 / d theta, (k, n)."""
        arch_terms = self.recursion.arch_terms
        beta = self.dynamics[len(arch_terms) :]
        past = [lagged(self.variance, j + 1, self.recursion.backcast) for j in range(len(beta))]
        gradient = accumulate_rows(np.vstack([arch_terms, *past, self.basis]), beta)
        return np.multiply(gradient, 1 / self.variance, out=gradient)

    @cached_property
    def gram(self) -> np.ndarray:
        return self.gradient @ self.gradient.T

    @cached_property
    def variance_score(self) -> np.ndarray:
        """Each row's -d deviance / d log sigma2, (n,)."""
        return self.distribution.score(self.squared_residuals)

    @cached_property
    def nu_derivatives(self) -> NuDerivatives | None:
        return self.distribution.nu_derivatives(self.squared_residuals)

    def scores(self) -> np.ndarray:
        """Each row's efficient score, (k, n): -d deviance / d theta, less what nu would take up."""
        scores = self.gradient * self.variance_score
        nu = self.nu_derivatives
        if nu is None:
            return scores
        return scores - np.outer(self.gradient @ nu.cross, nu.score / nu.curvature)

    def hessian(self) -> np.ndarray:
        """Second derivatives of the deviance, (k, k)."""
        gradient = self.gradient
        variance = self.variance
        weights = self.distribution.second_derivative(self.squared_residuals)
        parts = [slice(t, t + CHUNK) for t in range(0, len(weights), CHUNK)]
        hessian = reduce(np.add, (gradient[:, t] * weights[t] @ gradient[:, t].T for t in parts))
        # sigma2 is nonlinear in beta alone. Running the recursion backwards sums those terms.
        betas = range(len(self.recursion.arch_terms), len(self.dynamics))
        backward = accumulate((-self.variance_score / variance)[::-1], self.dynamics[betas])[::-1]
        for lag, row in enumerate(betas, start=1):
            curvature = gradient[:, :-lag] @ (variance[:-lag] * backward[lag:])
            hessian[row] += curvature
            hessian[:, row] += curvature
        nu = self.nu_derivatives
        if nu is not None:
            cross = gradient @ nu.cross
            hessian -= np.outer(cross, cross) / nu.curvature
        return hessian

    def information(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Fisher's information, (k, k): the Hessian's expectation, which is never indefinite.

        `weights`, of shape (n,), multiply the gradient of each row.
        """
        products = self.gram
        n = len(self.variance)
        nu = self.nu_derivatives
        if weights is not None:
            changed = self.gradient[:, weights != 1]
            products = products - (changed * (1 - weights[weights != 1] ** 2)) @ changed.T
        if nu is not None:
            # nu trades off against the variances' overall level, and against nothing else.
            shared = nu.cross.sum() ** 2 / (nu.curvature * n * self.distribution.information)
            level = self.gradient @ (np.ones(n) if weights is None else weights) / n
            products = products - np.clip(shared, 0, 0.999) * n * np.outer(level, level)
        return self.distribution.information * products

    def influence(self) -> np.ndarray:
        """The influence function of an unpenalised fit, (k, n): H^-1 times each row's score.

        Its outer product is the sandwich covariance of Bollerslev and Wooldridge (1992). H is the
        Hessian, as in `arch` and R's garchx. On the boundary the Hessian can be indefinite, and
        then its expectation takes its place.
        """
        hessian = self.hessian()
        curvatures = np.linalg.eigvalsh(hessian / np.outer(self._norms, self._norms))
        is_definite = curvatures[0] > -REDUNDANT * curvatures[-1]
        return self._influence(hessian if is_definite else self.information())

    def covariance(self) -> np.ndarray:
        """The sandwich for a test that a coefficient is at its bound, (k, k).

        Such a fit is often on the boundary. There H is always the expectation, as the Hessian may
        be definite and still nearly singular.
        """
        inside = np.abs(self.gradient @ self.variance_score / self._norms).max() < ZERO_SCORE
        influence = self._influence(self.hessian() if inside else self.information())
        return influence @ influence.T

    def _influence(self, hessian: np.ndarray) -> np.ndarray:
        norms = self._norms[:, None]
        bread = np.linalg.pinv(hessian / (norms * norms.T), rcond=REDUNDANT, hermitian=True)
        return bread @ (self.scores() / norms) / norms

    @cached_property
    def _norms(self) -> np.ndarray:
        # A basis function that no row reaches has a norm of zero. The floor must survive squaring.
        return np.linalg.norm(self.gradient, axis=1).clip(1e-100)

    def nu_error(self, influence: np.ndarray) -> float:
        """The sandwich standard error of nu: NaN if there is none, or it is on a bound."""
        nu = self.nu_derivatives
        if nu is None:
            return np.nan
        score = nu.score - self.gradient @ nu.cross @ influence
        return float(self.distribution.nu**2 * np.linalg.norm(score / nu.curvature))

    def warn_if_failed(self, what: str) -> None:
        warn_if_failed(self.converged, what)


def warn_if_failed(converged: bool, what: str) -> None:
    if not converged:
        warn(
            f"The {what} did not converge, so its results are unreliable. Try a lower order or "
            "fewer covariates, and check y for outliers and for long runs of equal values.",
            ConvergenceWarning,
        )


def maximise(
    recursion: Recursion,
    basis: np.ndarray,
    *,
    penalty: np.ndarray | None = None,
    start: np.ndarray | None = None,
    tolerance: float = 1e-6,
    dist: Family = "normal",
) -> QuasiFit:
    """Fit m = c @ basis. The returns in `recursion` must have a mean square near 1.

    `basis` is non-negative, of shape (len(c), n), and `penalty` is P. `start` is a feasible theta.
    The search stops when a step's predicted decrease of the objective is below `tolerance`.
    """
    penalty = np.zeros((len(basis), len(basis))) if penalty is None else penalty
    if start is not None:
        return descend(QuasiFit.at(start, recursion, basis, dist), penalty, tolerance, dist)
    squares = recursion.squares
    deviance = attrgetter("deviance")
    if dist == "normal":
        starts = _starts(recursion.order, basis, variance=1.0)
        best = min((QuasiFit.at(theta, recursion, basis, dist) for theta in starts), key=deviance)
        return descend(best, penalty, tolerance, dist)
    # One outlier, such as a split, swamps the mean square, and gives Student's likelihood several
    # peaks. So every start is followed, from the variance of an ordinary day.
    typical = np.median(squares[squares > 0]) / NORMAL_MEDIAN_SQUARE
    starts = _starts(recursion.order, basis, typical)
    trials = [QuasiFit.at(theta, recursion, basis, dist) for theta in starts]
    return min((descend(trial, penalty, tolerance, dist) for trial in trials), key=deviance)


def descend(fit: QuasiFit, penalty: np.ndarray, tolerance: float, dist: Family) -> QuasiFit:
    """Minimise deviance + c' P c, from `fit`. The arguments are those of `maximise`."""

    def objective(trial: QuasiFit) -> float:
        return float(trial.deviance + trial.coefficients @ penalty @ trial.coefficients)

    def evaluate(theta: np.ndarray) -> QuasiFit:
        return QuasiFit.at(theta, fit.recursion, fit.basis, dist)

    curvature = np.pad(2 * penalty, (len(fit.dynamics), 0))
    decrease = np.inf
    for iteration in range(MAX_ITERATIONS):
        newton = decrease < NEAR_OPTIMUM or iteration >= SCORING_STEPS
        step, decrease = _step(fit, curvature, newton)
        trial = armijo_search(evaluate, objective, fit.parameters, step, objective(fit), decrease)
        fit = trial or fit
        if trial is None or decrease <= tolerance:
            break
    return replace(fit, converged=bool(decrease <= max(tolerance, CONVERGED)))


def _step(fit: QuasiFit, curvature: np.ndarray, newton: bool) -> tuple[np.ndarray, float]:
    """A feasible step, and its predicted decrease. `curvature` is the penalty's Hessian, (k, k)."""
    theta = fit.parameters
    gradient = curvature @ theta - fit.gradient @ fit.variance_score
    hessians = [fit.hessian, fit.information] if newton else [fit.information]
    for hessian in hessians:
        step = feasible_step(fit.recursion.order, theta, gradient, hessian() + curvature)
        if step is not None:
            return step, float(-gradient @ step)
    return np.zeros_like(theta), np.inf


def _starts(order: Order, basis: np.ndarray, variance: float) -> list[np.ndarray]:
    """Feasible points with this unconditional variance."""
    starts = []
    for totals in STARTS if order.q else STARTS[-1:]:
        dynamics = np.repeat(np.array(totals) / np.maximum(order, 1), order)
        level = (1 - order.persistence_weights @ dynamics) / basis.mean(axis=1).sum()
        starts.append(np.concatenate([dynamics, np.full(len(basis), level * variance)]))
    return starts
