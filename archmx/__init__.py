"""Which outside variables drive the volatility of a series, and how?

`paper` is the method of Zambom and Wang on plain arrays. The rest goes from `data` (files and
Yahoo) through `sample` (timed by `calendars`) to `estimators`, on which `inference` builds
tests and `model` forecasts; `backtesting` judges those. Each name below is imported when it is
first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from archmx import datasets, paper
    from archmx.backtesting.loop import backtest
    from archmx.backtesting.result import Backtest
    from archmx.data.downloads import download
    from archmx.data.files.reader import read_prices
    from archmx.data.ranges import range_variance
    from archmx.data.returns import log_returns
    from archmx.errors import (
        ArchmxWarning,
        CollinearityWarning,
        ConvergenceWarning,
        DataWarning,
        DownloadError,
        InputError,
    )
    from archmx.inference.anova import local_power
    from archmx.inference.many import select_many
    from archmx.inference.methods import covariate_test
    from archmx.inference.results import CovariateTest, MultiSelection, Selection
    from archmx.inference.selection import select
    from archmx.model.comparison import Comparison, compare
    from archmx.model.fitted import FittedModel
    from archmx.model.fitting import fit, load
    from archmx.simulation import simulate

__version__ = "0.4.0"

_HOMES = {
    "ArchmxWarning": "errors",
    "Backtest": "backtesting.result",
    "CollinearityWarning": "errors",
    "Comparison": "model.comparison",
    "ConvergenceWarning": "errors",
    "CovariateTest": "inference.results",
    "DataWarning": "errors",
    "DownloadError": "errors",
    "FittedModel": "model.fitted",
    "InputError": "errors",
    "MultiSelection": "inference.results",
    "Selection": "inference.results",
    "backtest": "backtesting.loop",
    "compare": "model.comparison",
    "covariate_test": "inference.methods",
    "download": "data.downloads",
    "fit": "model.fitting",
    "load": "model.fitting",
    "local_power": "inference.anova",
    "log_returns": "data.returns",
    "range_variance": "data.ranges",
    "read_prices": "data.files.reader",
    "select": "inference.selection",
    "select_many": "inference.many",
    "simulate": "simulation",
}
__all__ = ["datasets", "paper", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in ("datasets", "errors", "paper", "report", "simulation", "studies"):
        return import_module(f"archmx.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'archmx' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"archmx.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
