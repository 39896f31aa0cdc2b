"""The options that several commands share, each declared once."""

import inspect
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from archmx.errors import InputError


def option(metavar: str, text: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text)


def repeatable(metavar: str, text: str) -> Any:
    return option(metavar, f"{text} Repeatable.")


Start = Annotated[str | None, option("YYYY-MM-DD", "The first day to use.")]
End = Annotated[str | None, option("YYYY-MM-DD", "The last day to use.")]
Output = Annotated[
    Path | None, option("PATH", "Write the table to a .csv or .json file.", "--output", "-o")
]
Plot = Annotated[Path | None, option("PATH", "Write a figure to a .png, .svg or .pdf file.")]
Names = list[str] | None


@dataclass(frozen=True)
class Data:
    """Which series to read, and how they become returns and covariates."""

    files: Annotated[
        list[Path],
        Argument(metavar="FILE", help="CSV, TSV or xlsx files: one per series, or a table."),
    ]
    target: Annotated[str | None, option("NAME", "The series to model. Default: the first.")] = None
    series: Annotated[Names, repeatable("NAME", "A ticker or code to take from a table.")] = None
    levels: Annotated[Names, repeatable("NAME", "A series to use as a level, not returns.")] = None
    known: Annotated[Names, repeatable("NAME", "A series known in advance, as events are.")] = None
    delay: Annotated[Names, repeatable("NAME=TIME", "A publication delay, as cpi=15D.")] = None
    labels: Annotated[
        Names, repeatable("NAME=start|end", "Whether a series' dates start or end its periods.")
    ] = None
    range: Annotated[
        bool, Option("--range", help="Add the target's high-low range as a covariate.")
    ] = False
    shared_days: Annotated[
        bool, Option("--shared-days", help="Use only the days that all series share.")
    ] = False
    returns: Annotated[bool, Option("--returns", help="The files hold returns already.")] = False
    start: Start = None
    end: End = None
    column: Annotated[Names, repeatable("LABEL", "A column to read, if not the close.")] = None
    dayfirst: Annotated[
        bool | None,
        Option("--dayfirst/--monthfirst", help="How to read 01/02/2024, if no date settles it."),
    ] = None
    decimal: Annotated[str | None, option("MARK", "'.' or ',', if no number settles it.")] = None
    sheet: Annotated[str | None, option("NAME", "The sheet to read from workbooks.")] = None

    @property
    def reading(self) -> dict[str, Any]:
        """The arguments of `read_prices`, but for the files."""
        options = {name: getattr(self, name) for name in ("column", "dayfirst", "decimal", "sheet")}
        return options | {"series": split_names(self.series)}


@dataclass(frozen=True)
class Test:
    """How covariates are selected. The fields are arguments of `archmx.select`."""

    method: Annotated[str, option("NAME", "score, anova (the paper's test) or linear.")] = "score"
    fdr: Annotated[float, option("RATE", "The false-discovery rate to hold.")] = 0.05
    correction: Annotated[str, option("NAME", "For multiple tests: by, bh or bonferroni.")] = "by"
    search: Annotated[str, option("NAME", "one-pass, or backward for similar series.")] = "one-pass"


@dataclass(frozen=True)
class Model:
    """What a test and a fit have in common."""

    lag: Annotated[int, option("ROWS", "The covariates' lag; 0 is same-day, and no forecast.")] = 1
    order: Annotated[str | None, option("P|P,O,Q", "ARCH(p), or GJR-GARCH such as 1,1,1.")] = None
    mean: Annotated[
        str | None, option("NAME", "constant, zero or regression (the score test's default).")
    ] = None
    bandwidth: Annotated[str, option("WIDTH", "A kernel's width: a number, silverman or cv.")] = (
        "silverman"
    )
    knots: Annotated[int | None, option("COUNT", "A spline's interior knots per covariate.")] = None

    @property
    def arguments(self) -> dict[str, Any]:
        """All but the lag, as the library takes them."""
        bandwidth: float | str = self.bandwidth
        with suppress(ValueError):  # a rule's name stays text
            bandwidth = float(bandwidth)
        order = parse_order(self.order)
        return {"order": order, "mean": self.mean, "knots": self.knots, "bandwidth": bandwidth}


@dataclass(frozen=True)
class Fitting:
    """What `fit` and `backtest` have in common."""

    keep_all: Annotated[
        bool, Option("--keep-all", help="Fit every covariate, with no selection.")
    ] = False
    estimator: Annotated[
        str, option("NAME", "additive, multiplicative, linear, spline or kernel.")
    ] = "additive"
    dist: Annotated[str, option("NAME", "The likelihood: normal or t.")] = "normal"
    var_level: Annotated[float, option("PROBABILITY", "The level of the value at risk.")] = 0.01
    adaptive: Annotated[
        bool, Option("--adaptive", help="Adjust the value at risk to recent breaches.")
    ] = False


def model_arguments(test: Test, model: Model, fitting: Fitting) -> dict[str, Any]:
    """The flags that say what to select and fit, as the arguments of a `Specification`."""
    select: bool | dict[str, Any] = asdict(test)
    if fitting.keep_all:
        select = False
    elif test == Test():
        select = True
    own = {"estimator": fitting.estimator, "dist": fitting.dist, "select": select}
    return own | model.arguments


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass among the parameters, and gather them again."""
    own = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {p.name: p.annotation for p in own if is_dataclass(p.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def gathered(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in members[name]})
        command(**given)

    flat: list[inspect.Parameter] = []
    for parameter in own:
        flat += members[parameter.name].values() if parameter.name in groups else [parameter]
    gathered.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    gathered.__annotations__ = {p.name: p.annotation for p in flat}
    return gathered


def split_names(texts: Iterable[str] | None, whole: Container[str] = ()) -> list[str]:
    """Repeated or comma-separated names. Those in `whole` keep their commas."""
    names = []
    for text in texts or []:
        names += [text] if text in whole else text.split(",")
    return list(dict.fromkeys(names))


def parse_pairs(texts: Iterable[str] | None, flag: str, example: str) -> dict[str, str]:
    """A repeated flag's NAME=VALUE pairs. A name may hold an equals sign, as CL=F does."""
    pairs = {}
    for text in texts or []:
        name, _, value = text.rpartition("=")
        if not (name and value):
            raise InputError(f"{flag} must be like {example}; got {text!r}.")
        pairs[name] = value
    return pairs


def parse_order(text: str | None) -> Any:
    if text is None:
        return None
    try:
        terms = tuple(int(term) for term in text.strip("()").split(","))
    except ValueError:
        raise InputError(f"--order must be like 1 or 1,1,1; got {text!r}.") from None
    return terms[0] if len(terms) == 1 else terms


def parse_tickers(texts: list[str]) -> dict[str, str]:
    """`oil=CL=F` names a ticker, but `CL=F` and `EURUSD=X` are tickers themselves."""
    tickers: dict[str, str] = {}
    for text in texts:
        name, _, ticker = text.partition("=")
        is_suffix = ticker in ("f", "x") or (ticker in ("F", "X") and name == name.upper())
        if is_suffix or not (name and ticker):
            name = ticker = text
        if name in tickers:
            raise InputError(f"Two tickers are named {name!r}: rename one.")
        tickers[name] = ticker
    return tickers
