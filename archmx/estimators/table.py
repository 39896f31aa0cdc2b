"""The estimators by name. A new one is a module beside this one, and a row here."""

from contextlib import nullcontext
from typing import Any

from archmx.checks import one_of
from archmx.errors import InputError
from archmx.estimators.additive.estimate import Additive
from archmx.estimators.common.protocol import Estimate
from archmx.estimators.kernel import Kernel
from archmx.estimators.linear import Linear
from archmx.estimators.multiplicative.estimate import Multiplicative
from archmx.estimators.spline import Spline
from archmx.sample.rows import Sample
from archmx.threads import single_threaded_blas

ESTIMATORS: dict[str, type[Estimate]] = {
    "additive": Additive,
    "multiplicative": Multiplicative,
    "linear": Linear,
    "spline": Spline,
    "kernel": Kernel,
}

# The options that only some estimators have, each at its default.
UNSET: dict[str, Any] = {"knots": None, "bandwidth": "silverman", "dist": "normal"}


def named(name: str) -> type[Estimate]:
    return ESTIMATORS[one_of("estimator", name, ESTIMATORS)]


def for_sample(name: str, sample: Sample) -> type[Estimate]:
    """The estimator itself, or its stand-in where the sample has no covariates."""
    estimator = named(name)
    if not sample.names and estimator.without_covariates:
        return named(estimator.without_covariates)
    return estimator


def check_options(name: str, **options: Any) -> None:
    """Refuse an option that was set, and that this estimator does not have."""
    own = named(name).options
    for option, value in options.items():
        if option not in own and value != UNSET[option]:
            raise InputError(f"estimator={name!r} has no {option}: leave the argument out.")


def estimate(name: str, sample: Sample, **options: Any) -> Estimate:
    estimator = for_sample(name, sample)
    own = {key: options[key] for key in estimator.options}
    # A likelihood's matrices are thin: more threads only wait for each other.
    with nullcontext() if estimator.threaded else single_threaded_blas():
        return estimator.fit(sample, **own)
