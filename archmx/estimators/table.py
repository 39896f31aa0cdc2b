"""The estimators by name. A new one is a module beside this one, and a row here."""

from contextlib import nullcontext
from typing import Any, NamedTuple

from archmx.checks import one_of
from archmx.engines.order import Order
from archmx.errors import InputError
from archmx.estimators.additive.estimate import Additive
from archmx.estimators.common.protocol import Estimate
from archmx.estimators.kernel import Kernel
from archmx.estimators.linear import Linear
from archmx.estimators.multiplicative.estimate import Multiplicative
from archmx.estimators.spline import Spline
from archmx.sample.rows import Sample, as_order
from archmx.threads import single_threaded_blas

ESTIMATORS: dict[str, type[Estimate]] = {
    "additive": Additive,
    "multiplicative": Multiplicative,
    "linear": Linear,
    "spline": Spline,
    "kernel": Kernel,
}

UNSET: dict[str, Any] = {"knots": None, "bandwidth": "silverman", "dist": "normal"}


class Specification(NamedTuple):
    """A model to fit: what `fit` and `backtest` are asked for."""

    estimator: str
    order: Order
    options: dict[str, Any]  # knots, bandwidth and dist

    @classmethod
    def of(cls, estimator: str, order: Any, **options: Any) -> "Specification":
        """From the arguments of `fit`, with their defaults filled in."""
        check_options(estimator, **options)
        order = named(estimator).default_order if order is None else as_order(order)
        return cls(estimator, order, UNSET | options)


def named(name: str) -> type[Estimate]:
    return ESTIMATORS[one_of("estimator", name, ESTIMATORS)]


def for_sample(name: str, sample: Sample) -> type[Estimate]:
    stand_in = None if sample.names else named(name).without_covariates
    return named(stand_in or name)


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
