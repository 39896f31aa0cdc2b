"""The distribution that a likelihood assumes of the shocks: normal, or Student's t of variance 1.

With ratio = e^2 / sigma2, twice a row's negative log-likelihood is

    l = log sigma2 + loss(ratio) + log(2 pi).

Each distribution gives `loss` and the derivatives of l, elementwise on a `ratio` of shape (n,).
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln

from archmx.checks import one_of

Family = Literal["normal", "t"]

NU_RANGE = (2.05, 500.0)  # as in `arch`: a variance must exist, and 500 is as good as normal
STEP = 1e-4  # of 1 / nu, for central differences


class NuDerivatives(NamedTuple):
    """Derivatives of l in eta = 1 / nu, in which the likelihood is nearer to quadratic."""

    score: np.ndarray  # -dl / d eta, (n,)
    cross: np.ndarray  # d2 l / (d eta d log sigma2), (n,)
    curvature: float  # d2 l / d eta^2, summed over the rows


class Normal:
    nu = np.nan
    size = 0  # its estimated parameters
    information = 1.0  # Fisher's: the expectation of `second_derivative`

    def loss(self, ratio: np.ndarray) -> np.ndarray:
        return ratio

    def score(self, ratio: np.ndarray) -> np.ndarray:
        """-dl / d log sigma2: positive on a day that asks for a higher variance."""
        return ratio - 1

    def second_derivative(self, ratio: np.ndarray) -> np.ndarray:
        """sigma2^2 d2 l / d sigma2^2."""
        return 2 * ratio - 1

    def nu_derivatives(self, ratio: np.ndarray) -> NuDerivatives | None:
        return None


@dataclass(frozen=True)
class Student:
    """Student's t with nu degrees of freedom. The methods are those of `Normal`."""

    nu: float
    size = 1

    def loss(self, ratio: np.ndarray) -> np.ndarray:
        constant = 2 * betaln(self.nu / 2, 0.5) + np.log((self.nu - 2) / (2 * np.pi))
        return constant + (self.nu + 1) * np.log1p(ratio / (self.nu - 2))

    def score(self, ratio: np.ndarray) -> np.ndarray:
        """It never exceeds nu, so no one day can dominate the fit."""
        return (self.nu + 1) * ratio / (self.nu - 2 + ratio) - 1

    def second_derivative(self, ratio: np.ndarray) -> np.ndarray:
        share = ratio / (self.nu - 2 + ratio)
        return (self.nu + 1) * share * (2 - share) - 1

    def nu_derivatives(self, ratio: np.ndarray) -> NuDerivatives | None:
        """By central differences. None if nu is on a bound, where it stays whatever sigma2 does."""
        if not 1.001 * NU_RANGE[0] < self.nu < 0.999 * NU_RANGE[1]:
            return None
        heavier = Student(1 / (1 / self.nu + STEP))
        lighter = Student(1 / (1 / self.nu - STEP))
        above = heavier.loss(ratio)
        below = lighter.loss(ratio)
        return NuDerivatives(
            score=(below - above) / (2 * STEP),
            cross=(lighter.score(ratio) - heavier.score(ratio)) / (2 * STEP),
            curvature=float((above - 2 * self.loss(ratio) + below).sum()) / STEP**2,
        )

    @property
    def information(self) -> float:
        return self.nu / (self.nu + 3)


Distribution = Normal | Student


def fit_distribution(dist: Family, ratio: np.ndarray) -> Distribution:
    """The member of the family `dist` that maximises the likelihood, with the variances given."""
    if one_of("dist", dist, ("normal", "t")) == "normal":
        return Normal()
    best = minimize_scalar(
        lambda inverse: Student(1 / inverse).loss(ratio).sum(),
        bounds=(1 / NU_RANGE[1], 1 / NU_RANGE[0]),
        options={"xatol": 1e-7},
    )
    return Student(1 / float(best.x))
