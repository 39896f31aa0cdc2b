"""Fit the additive model: a few candidates, from straight to curved, and a choice among them."""

from collections.abc import Iterator

import numpy as np

from archmx.engines.distributions import Family
from archmx.engines.qmle import QuasiFit, descend, maximise
from archmx.engines.recursion import Recursion
from archmx.estimators.additive.smoothing import HEAVIEST, SETTLED, Coordinates, WorkingModel

CLEAR_CLUSTERING = 15.0  # half a likelihood-ratio statistic, scaled by the shocks' kurtosis
TRIAL_MEMORIES = (0.0, 0.8)  # the total betas to start from, without clear clustering
STIFF = 1e-3  # the least weight of the first curves, relative to their information
MAX_ROUNDS = 25
# Predicted decreases of the deviance at which to stop.
ROUGH = 2.0  # between two choices of the weights
CLOSE = 0.1  # for a candidate
EXACT = 1e-6  # for the chosen one

Candidate = tuple[WorkingModel, np.ndarray]  # a fit, and its penalty weights


def fit_penalised(
    recursion: Recursion, basis: np.ndarray, coordinates: Coordinates, dist: Family
) -> Candidate:
    """Penalised quasi-maximum likelihood for m = c @ basis, with `basis` of shape (len(c), n)."""

    def fit(start: WorkingModel, weights: np.ndarray, tolerance: float) -> WorkingModel:
        quasi = descend(start.quasi, coordinates.penalty(weights), tolerance, dist)
        return WorkingModel(quasi, coordinates)

    def candidates(dynamics: np.ndarray, level: float) -> Iterator[Candidate]:
        """From a flat m: all lines, all curves, and the clear curves alone."""
        theta = np.append(dynamics, np.full(len(basis), level / coordinates.terms))
        working = WorkingModel(QuasiFit.at(theta, recursion, basis, dist), coordinates)
        rigid = working.typical_weights * HEAVIEST
        yield fit(working, rigid, CLOSE), rigid

        # The first curves are stiff: until the variances are about right, the days are misweighted.
        stiff = working.typical_weights * STIFF
        weights = np.maximum(working.best_weights(stiff), stiff)
        edf = np.full(coordinates.terms, np.inf)
        for done in range(MAX_ROUNDS):
            working = fit(working, weights, ROUGH)
            # Ever shorter steps stop the fit and the weights from chasing each other.
            damping = 1 / max(1, done - 2)
            weights = weights * (working.best_weights(weights) / weights) ** damping
            before = edf
            edf = working.edf(weights)
            if np.abs(edf - before).max() < SETTLED:
                break
        yield fit(working, weights, CLOSE), weights

        # Otherwise the slight curvature of useless covariates could count against a real curve.
        slight = edf < 1
        if slight.any() and not slight.all():
            weights = np.where(slight, rigid, weights)
            yield fit(working, weights, CLOSE), weights

    fits = (each for start in _starts(recursion, dist) for each in candidates(*start))
    working, weights = min(fits, key=lambda candidate: _criterion(*candidate))
    return fit(working, weights, EXACT), weights


def _starts(recursion: Recursion, dist: Family) -> list[tuple[np.ndarray, float]]:
    """Dynamics and a constant m: those of the fit without covariates.

    If its clustering is too weak to settle beta, a short and a long memory are tried instead.
    """
    p, o, q = recursion.order
    squares = recursion.squares
    plain = maximise(recursion, np.ones((1, len(squares))), tolerance=CLOSE, dist=dist)
    typical = np.exp(np.log(plain.variance).mean())
    constant = np.sum(np.log(typical) + plain.distribution.loss(squares / typical))
    if not q or constant - plain.deviance >= CLEAR_CLUSTERING * np.var(plain.variance_score):
        return [(plain.dynamics, plain.coefficients[0])]
    starts = []
    for beta in TRIAL_MEMORIES:
        dynamics = np.append(np.zeros(p + o), np.full(q, beta / q))
        starts.append((dynamics, (1 - beta) * typical))
    return starts


def _criterion(working: WorkingModel, weights: np.ndarray) -> float:
    """The deviance, plus Akaike's penalty per degree of freedom and Schwarz's on curving at all.

    Akaike's alone keeps curves that do not last; Schwarz's alone loses real, wavy ones.
    """
    quasi = working.quasi
    edf = working.edf(weights)
    choices = edf.clip(0, 1).sum() + np.count_nonzero(quasi.dynamics)
    penalty = 2 * edf.sum() + np.log(len(quasi.variance)) * choices
    return float(quasi.deviance + working.dispersion / 2 * penalty)
