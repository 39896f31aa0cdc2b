"""The one route from options to a model: select, then fit.

`fit`, `backtest`, the command line and the report all take it, so the same options mean the same
covariates and the same model in each.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from archmx.checks import one_of
from archmx.engines.order import Order
from archmx.errors import ArchmxWarning, InputError
from archmx.estimators.table import UNSET, check_options, named
from archmx.hints import MeanName, OrderLike
from archmx.inference.methods import Method
from archmx.inference.results import Selection
from archmx.inference.selection import select_aligned
from archmx.model.process import Process
from archmx.sample.alignment import Aligned
from archmx.sample.rows import MEANS, as_order, sample_of
from archmx.wording import warn

Options = dict[str, Any]

ANOVA_ARGUMENTS = ("estimator", "window", "bandwidth", "knots")
SELECT_ARGUMENTS = ("method", "fdr", "correction", "search", "order", "mean", *ANOVA_ARGUMENTS)
PAPER_ESTIMATORS = ("kernel", "spline")


@dataclass(frozen=True)
class Specification:
    """A model to fit, and how to choose its covariates. Equal ones fit the same model."""

    estimator: str
    order: Order
    mean: str
    options: Options  # knots, bandwidth and dist
    select: Options | None = field(default=None, compare=False)  # None keeps every covariate

    @classmethod
    def of(
        cls,
        estimator: str,
        *,
        order: OrderLike | None = None,
        mean: MeanName | None = None,
        select: bool | Mapping[str, Any] = False,
        **options: Any,
    ) -> Self:
        """From the user's arguments.

        An `order` or a `mean` that is given holds for the test and for the model. Where it is
        None, each has its own default.
        """
        check_options(estimator, **options)
        options = UNSET | options
        return cls(
            estimator,
            named(estimator).default_order if order is None else as_order(order),
            "constant" if mean is None else one_of("mean", mean, MEANS),
            options,
            _select_arguments(select, estimator, options, order=order, mean=mean),
        )

    @classmethod
    def behind(cls, process: Process) -> Self:
        """The specification that gave a fitted model, with its covariates taken as chosen."""
        sample = process.sample
        return cls(process.estimator, sample.order, sample.mean, UNSET | process.options)

    def fit(self, data: Aligned) -> Process:
        """Fit the model to all of the covariates in `data`."""
        sample = sample_of(data, self.order, self.mean)
        return Process.fit(self.estimator, sample, **self.options)


def select_then_fit(
    model: Specification,
    data: Aligned,
    *,
    realign: Callable[[list[Hashable]], Aligned] | None = None,
    progress: bool = False,
) -> tuple[Selection | None, Process]:
    """The selection, if `model` asks for one and there are covariates, and the fit that follows.

    The fit has the selection's rows, unless `realign` is given. That aligns y with the named
    covariates alone, which wins back any rows that a rejected one cost. A fit that fails its
    self-check gets a warning.
    """
    selection = None
    if model.select is not None and data.covariates:
        rule = dict(model.select)
        tuning = {name: rule.pop(name) for name in ANOVA_ARGUMENTS if name in rule}
        test = Method(rule.pop("method", "score"), **tuning)
        selection = select_aligned(data, test, progress=progress, **rule)
        data = (realign or data.keep)(selection.selected)
    process = model.fit(data)
    if process.misfit:
        warn(process.misfit, ArchmxWarning, key="misfit")
    return selection, process


def _select_arguments(
    select: bool | Mapping[str, Any], estimator: str, options: Options, **shared: Any
) -> Options | None:
    """The arguments for `archmx.select`: the user's own, over those that the model shares."""
    if isinstance(select, bool):
        if not select:
            return None
        select = {}
    if not isinstance(select, Mapping) or not set(select) <= set(SELECT_ARGUMENTS):
        raise InputError(
            f"select must be True, False or a dict of {list(SELECT_ARGUMENTS)}; got {select!r}."
        )
    # The paper tests with the estimator that it fits.
    is_papers = select.get("method") == "anova" and estimator in PAPER_ESTIMATORS
    if is_papers and select.get("estimator", estimator) == estimator:
        shared["estimator"] = estimator
        shared["bandwidth"] = options["bandwidth"]
        shared["knots"] = options["knots"]
    return {name: value for name, value in shared.items() if value is not None} | dict(select)
