"""A model's findings in plain sentences."""

from archmx.backtesting.result import SIGNIFICANCE, Backtest, covariate_verdict
from archmx.display.panels import format_pvalue
from archmx.inference.results import Selection
from archmx.model.fitted import FittedModel
from archmx.model.risk import Risk
from archmx.wording import counted, day, listed

MOST_NAMES = 12


def drivers(model: FittedModel, selection: Selection | None) -> str:
    """Which covariates the model has, and how they were chosen."""
    subject = "the volatility" if model.target is None else f"the volatility of {model.target}"
    if selection is None and not model.covariates:
        return f"No covariates were given, so only its own past predicts {subject} here."
    if selection is None:
        names = listed(model.covariates, MOST_NAMES)
        return f"The model of {subject} uses {names}, chosen by no test."
    found = listed(selection.selected, MOST_NAMES) or "none"
    verb = "help" if len(selection.selected) > 1 else "helps"
    caution = "Predicting is not causing." if selection.selected else "A weak effect can go unseen."
    return (
        f"Of {counted(len(selection.table), 'covariate')} tested, {found} {verb} to predict "
        f"{subject} beyond its own past, at an error rate of "
        f"{100 * selection.settings['fdr']:g}%. {caution}"
    )


def out_of_sample(result: Backtest, selection_saw_it: bool) -> str:
    """How the covariates, the whole model and its value at risk fared in the backtest."""
    pvalues = result.tests["pvalue"]
    if pvalues["Diebold-Mariano"] >= SIGNIFICANCE:
        outcome = "could not be told apart from"
    else:
        outcome = "beat" if result.gain > 0 else "lost to"
    days = result.forecasts.index
    blocks = f", {result.horizon} periods at a time" if result.horizon > 1 else ""
    sentences = [
        f"The model was tried out of sample, from {day(days[0])} to {day(days[-1])}{blocks}.",
        *covariate_verdict(result),
        f"As a whole it {outcome} GJR-GARCH without covariates (QLIKE gain {result.gain:+.3f}, "
        f"p-value {format_pvalue(pvalues['Diebold-Mariano'])}).",
    ]
    if selection_saw_it:
        sentences.append("The selection saw those days too, which flatters it.")
    breaches = result.forecasts["return"] < -result.forecasts["value_at_risk"]
    level = result.settings["level"]
    verdict = "failed" if pvalues["Kupiec"] < SIGNIFICANCE else "passed"
    sentences.append(
        f"Its {100 * level:g}% value at risk {verdict} Kupiec's test: it was breached in "
        f"{breaches.sum()} of {len(breaches)} forecasts, where {level * len(breaches):.1f} "
        "were expected."
    )
    return " ".join(sentences)


def coming_periods(model: FittedModel, horizon: int) -> str:
    periods = "period" if horizon == 1 else f"{horizon} periods"
    return f"{periods} after {day(model.last_day)}"


def amount(value: float, as_percent: bool) -> str:
    return f"{value:.2%}" if as_percent else f"{value:#.4g}"


def units(as_percent: bool) -> str:
    return "as a log return" if as_percent else "in the units of the returns"


def coming_risk(
    model: FittedModel, risk: Risk, level: float, horizon: int, adaptive: bool, as_percent: bool
) -> str:
    """The volatility, value at risk and expected shortfall of the next periods' summed return."""
    median = (horizon * model.conditional_variance.median()) ** 0.5
    sentences = [
        f"For the {coming_periods(model, horizon)} the volatility is "
        f"{amount(risk.volatility, as_percent)}, against a median of {amount(median, as_percent)}.",
        f"There is a {100 * level:g}% chance of losing more than "
        f"{amount(risk.value_at_risk, as_percent)}, {units(as_percent)}, and such a loss averages "
        f"{amount(risk.expected_shortfall, as_percent)}.",
    ]
    if as_percent:
        value_at_risk, shortfall = risk.simple_losses()
        sentences.append(
            f"Those are {value_at_risk:.2%} and {shortfall:.2%} of a position's value."
        )
    if adaptive:
        sentences.append("The losses are adapted to recent breaches.")
    if risk.caveat:
        sentences.append(risk.caveat)
    return " ".join(sentences)
