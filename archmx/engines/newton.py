"""The parts of Newton's method that the optimisers share: a step, a line search, an inverse."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.optimize import nnls

from archmx.engines.order import Order

Trial = TypeVar("Trial")


def armijo_search(
    evaluate: Callable[[np.ndarray], Trial],
    objective: Callable[[Trial], float],
    theta: np.ndarray,
    step: np.ndarray,
    current: float,
    decrease: float,
) -> Trial | None:
    """Armijo's line search: halve `step` until it gains a tenth of its predicted decrease.

    `current` is the objective at `theta`, and `decrease` is -gradient @ step. Returns
    evaluate(theta + length * step), or None if no length will do.
    """
    for halvings in range(30):
        length = 0.5**halvings
        trial = evaluate(theta + length * step)
        if objective(trial) <= current - 0.1 * length * decrease:
            return trial
    return None


def scaled_inverse(matrix: np.ndarray) -> np.ndarray:
    """The inverse of a positive semi-definite matrix whose rows may differ greatly in size.

    It is scaled to a unit diagonal first (Jacobi preconditioning), and given a tiny ridge.
    """
    norms = np.sqrt(matrix.diagonal()).clip(1e-100)
    units = np.outer(norms, norms)
    return np.linalg.inv(matrix / units + 1e-11 * np.eye(len(matrix))) / units


def feasible_step(
    order: Order, theta: np.ndarray, gradient: np.ndarray, hessian: np.ndarray, ceiling: float = 1.0
) -> np.ndarray | None:
    """The step to the feasible minimum of the local quadratic model, or None if it is not convex.

    theta is (alpha, gamma, beta, the rest). Feasible means that alpha, alpha + gamma, beta and
    the rest are not negative, and that persistence is at most `ceiling`. With the Cholesky factor
    of `hessian`, (k, k), this quadratic programme is a non-negative least-squares problem.
    """
    to_theta, to_phi, persistence = _change_of_variables(order, len(theta))
    phi, gradient, hessian = to_phi @ theta, gradient @ to_theta, to_theta.T @ hessian @ to_theta
    at_ceiling = persistence @ phi > ceiling - 1e-9
    free = (phi > 1e-12) | (gradient < 0) | at_ceiling
    if not free.any():
        return np.zeros_like(theta)
    hessian = hessian[free][:, free]
    units = np.sqrt(np.abs(hessian.diagonal())).clip(1e-6)
    # The ridge lets a parameter that the data say nothing about stay where it is.
    root, failed = dpotrf(hessian / np.outer(units, units) + 1e-10 * np.eye(len(units)))
    if failed or not np.isfinite(root).all():
        return None
    response = root @ (phi[free] * units) - dtrtrs(root, gradient[free] / units, trans=1)[0]
    target, iterations = np.zeros_like(phi), 30 * len(phi)
    target[free] = nnls(root, response, maxiter=iterations)[0] / units
    if persistence @ target > ceiling:
        # A heavily weighted extra equation holds the persistence at its ceiling.
        row = persistence[free] / units
        weight = 1e5 / np.linalg.norm(row)
        root, response = np.vstack([root, weight * row]), np.append(response, weight * ceiling)
        target[free] = nnls(root, response, maxiter=iterations)[0] / units
        target[: sum(order)] /= max(1.0, persistence @ target / ceiling)
    return to_theta @ (target - phi)


@lru_cache(maxsize=4)
def _change_of_variables(order: Order, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """phi has alpha + gamma in place of gamma, so its bounds are simply phi >= 0."""
    paired = np.arange(min(order.p, order.o))
    to_theta, to_phi = np.eye(size), np.eye(size)
    to_theta[order.p + paired, paired], to_phi[order.p + paired, paired] = -1, 1
    return to_theta, to_phi, order.persistence_weights @ to_theta[: sum(order)]
