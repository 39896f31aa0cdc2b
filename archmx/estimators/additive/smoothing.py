"""How smooth each curve is: the roughness penalty, and its weights.

The weights maximise the restricted likelihood (REML) of the model linearised at the current fit,
by the Fellner-Schall iteration (Wood and Fasiolo, 2017). In the shapes below, k counts the
dynamics and the coefficients, r the identified coordinates, and d the covariates.
"""

import numpy as np
from scipy.linalg import block_diag

from archmx.engines.newton import scaled_inverse
from archmx.engines.qmle import QuasiFit
from archmx.estimators.additive.bases import AdditiveTerm

SETTLED = 0.05  # the change in a covariate's degrees of freedom that ends the search
MAX_ITERATIONS = 50
# Weights, relative to the information in what they penalise.
LIGHTEST = 1e-8
HEAVIEST = 1e4  # leaves a straight line
HEAVIEST_START = 10  # of a search, so that a curve that was shrunk away can come back
BAND_WEIGHT = 0.03  # the most that a band assumes; see WorkingModel.posterior
PINNED = 1e6  # holds a parameter at zero


class Coordinates:
    """Identified parameters: the dynamics, one level, then each term's contrasts.

    In them the penalty is a ridge: sum_j weight_j |the nonlinear coordinates of term j|^2 / 2.
    """

    def __init__(self, terms: list[AdditiveTerm], dynamics: int) -> None:
        self.dynamics = dynamics
        self.terms = len(terms)
        means = [term.rows.mean(axis=1) for term in terms]
        contrasts = [term.contrasts for term in terms]
        identity = np.eye(dynamics)

        # coordinates = from_parameters @ (dynamics, coefficients): (r, k). The level is m's mean.
        level = np.concatenate(means)
        self.from_parameters = block_diag(identity, np.vstack([level, block_diag(*contrasts)]))

        # Its right inverse, (k, r), shares the level equally among the terms.
        constant = np.full((len(level), 1), 1 / len(terms))
        inverses = [np.linalg.inv(np.vstack(pair)) for pair in zip(means, contrasts, strict=True)]
        centred = block_diag(*(inverse[:, 1:] for inverse in inverses))
        self.to_parameters = block_diag(identity, np.hstack([constant, centred]))

        # A term has a free contrast for each of its columns: a slope, or a dummy's difference.
        penalised = np.concatenate([np.arange(len(t.contrasts)) >= len(t.bases) for t in terms])
        owners = np.repeat(np.arange(len(terms)), [len(each) for each in contrasts])
        self.nonlinear = dynamics + 1 + np.flatnonzero(penalised)  # the penalised coordinates
        self.owner = owners[penalised]  # the term of each

    def by_term(self, values: np.ndarray) -> np.ndarray:
        """From a value per coordinate, (r,), the sum over each term's nonlinear ones, (d,)."""
        return np.bincount(self.owner, values[self.nonlinear], self.terms)

    def ridge(self, weights: np.ndarray) -> np.ndarray:
        """From a weight per term, (d,), the ridge on each coordinate, (r,)."""
        return np.bincount(self.nonlinear, weights[self.owner], len(self.from_parameters))

    def penalty(self, weights: np.ndarray) -> np.ndarray:
        """The same penalty as `descend` takes it: a quadratic form in the coefficients."""
        contrasts = self.from_parameters[self.nonlinear, self.dynamics :]
        return contrasts.T * weights[self.owner] @ contrasts / 2


class WorkingModel:
    """The quasi-likelihood, taken as quadratic around a fit.

    Under a ridge its estimate is (information + ridge)^-1 response, all in `Coordinates`.
    """

    def __init__(self, quasi: QuasiFit, coordinates: Coordinates) -> None:
        self.quasi = quasi
        self.coordinates = coordinates
        # A curve can dive to zero at one quiet day on its edge. Such a day would then carry
        # boundless information and excuse any curvature, so the lowest variances count for less.
        rank = int(np.sqrt(len(quasi.variance)))
        row_weights = np.minimum(quasi.variance / np.partition(quasi.variance, rank)[rank], 1)
        change = coordinates.to_parameters
        self.information = change.T @ quasi.information(row_weights) @ change
        self.dispersion = float(np.mean(quasi.variance_score**2)) / quasi.distribution.information
        self.estimate = coordinates.from_parameters @ quasi.parameters
        score = change.T @ (quasi.gradient @ (quasi.variance_score * row_weights**2))
        score[: len(quasi.dynamics)] = 0  # they are at their optimum, or at a bound
        self.response = self.information @ self.estimate + score
        self.typical_weights = coordinates.by_term(self.information.diagonal()).clip(1e-100)
        # An alpha at zero must stay there, or a covariate takes credit for driving it negative.
        self.held = np.zeros(len(self.estimate))
        bound = np.flatnonzero(quasi.dynamics == 0)
        self.held[bound] = PINNED * self.information.diagonal()[bound]

    def inverse(self, ridge: np.ndarray) -> np.ndarray:
        return scaled_inverse(self.information + np.diag(ridge))

    def edf(self, weights: np.ndarray) -> np.ndarray:
        """The effective degrees of freedom of each term's nonlinear part, (d,)."""
        ridge = self.coordinates.ridge(weights) + self.held
        return self.coordinates.by_term(1 - ridge * self.inverse(ridge).diagonal())

    def best_weights(self, weights: np.ndarray) -> np.ndarray:
        """The weights that maximise the restricted likelihood, (d,), searched from these.

        The Fellner-Schall iteration repeats, until the degrees of freedom settle,

            weight_j = dispersion * edf_j / |the nonlinear coordinates of term j|^2.
        """
        by_term = self.coordinates.by_term
        lightest = LIGHTEST * self.typical_weights
        heaviest = HEAVIEST * self.typical_weights
        weights = np.minimum(weights, HEAVIEST_START * self.typical_weights)
        previous_edf = np.full(len(weights), np.inf)
        for _ in range(MAX_ITERATIONS):
            ridge = self.coordinates.ridge(weights) + self.held
            inverse = self.inverse(ridge)
            estimate = inverse @ self.response
            # Both vanish for a straight line, and the floors keep their ratio defined.
            edf = by_term(1 - ridge * inverse.diagonal()).clip(1e-12)
            roughness = by_term(estimate**2).clip(1e-200)
            weights = np.clip(self.dispersion * edf / roughness, lightest, heaviest)
            if np.abs(edf - previous_edf).max() < SETTLED / 20:
                break
            previous_edf = edf
        return weights

    def errors(self, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """The sandwich standard errors of the dynamics, with smoothing bias added; and nu's.

        They ignore the bounds, or an estimate of zero would come with no uncertainty at all.
        """
        ridge = self.coordinates.ridge(weights)
        inverse = self.inverse(ridge)
        change = self.coordinates.to_parameters
        dynamics = len(self.quasi.dynamics)
        influence = change @ inverse @ change.T @ self.quasi.scores()
        bias = self.dispersion * inverse[:dynamics] ** 2 @ ridge
        variances = (influence[:dynamics] ** 2).sum(axis=1) + bias
        return np.sqrt(variances), self.quasi.nu_error(influence)

    def posterior(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What the bands rest on: the posterior's mean less the fit, (k,), and its covariance.

        It is Marra and Wood's (2012), under a penalty that allows a curve. A term that was fitted
        as a line is not known to be one: the line's own covariance would leave that doubt out.
        """
        ridge = self.coordinates.ridge(np.minimum(weights, BAND_WEIGHT * self.typical_weights))
        shift = self.inverse(ridge + self.held) @ self.response - self.estimate
        change = self.coordinates.to_parameters
        return change @ shift, self.dispersion * change @ self.inverse(ridge) @ change.T
