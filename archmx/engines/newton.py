"""The parts of Newton's method that the optimisers share: a step, a line search, an inverse."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.optimize import nnls

from archmx.engines.order import Order

Trial = TypeVar("Trial")

MAX_HALVINGS = 30
SUFFICIENT_DECREASE = 0.1  # the share of its predicted decrease that a step must gain
CEILING_WEIGHT = 1e5  # of the equation that holds the persistence, where the others have 1


def armijo_search(
    evaluate: Callable[[np.ndarray], Trial],
    objective: Callable[[Trial], float],
    theta: np.ndarray,
    step: np.ndarray,
    current: float,
    decrease: float,
) -> Trial | None:
    """Armijo's line search: halve `step` until it gains enough of its predicted decrease.

    `current` is the objective at `theta`, and `decrease` is -gradient @ step. Returns
    evaluate(theta + length * step), or None if no length will do.
    """
    for halvings in range(MAX_HALVINGS):
        length = 0.5**halvings
        trial = evaluate(theta + length * step)
        if objective(trial) <= current - SUFFICIENT_DECREASE * length * decrease:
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
    phi = to_phi @ theta
    gradient = gradient @ to_theta
    hessian = to_theta.T @ hessian @ to_theta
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
    iterations = 30 * len(phi)
    target = np.zeros_like(phi)
    target[free] = nnls(root, response, maxiter=iterations)[0] / units
    if persistence @ target > ceiling:
        # A heavily weighted extra equation holds the persistence at its ceiling.
        row = persistence[free] / units
        weight = CEILING_WEIGHT / np.linalg.norm(row)
        root = np.vstack([root, weight * row])
        response = np.append(response, weight * ceiling)
        target[free] = nnls(root, response, maxiter=iterations)[0] / units
        target[: sum(order)] /= max(1.0, persistence @ target / ceiling)
    return to_theta @ (target - phi)


@lru_cache(maxsize=4)
def _change_of_variables(order: Order, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """phi has alpha + gamma in place of gamma, so its bounds are simply phi >= 0.

    Returns the matrices that take phi to theta and back, and the persistence's weights on phi.
    """
    paired = np.arange(min(order.p, order.o))
    to_theta = np.eye(size)
    to_theta[order.p + paired, paired] = -1
    to_phi = np.eye(size)
    to_phi[order.p + paired, paired] = 1
    return to_theta, to_phi, order.persistence_weights @ to_theta[: sum(order)]
