"""Any cell of the two studies, from the stored results."""

from typing import Any

import pandas as pd

from archmx.notebook import BLUE, GREEN, GREY, ORANGE, PURPLE, VERMILION, stored
from archmx.studies.designs import RELEVANT

from .charts import Chart, Control, Explorer, Series, View

LABELS = {
    "d": "Covariates",
    "n": "Days",
    "rho": "Correlation",
    "model": "Model",
    "shocks": "Shocks",
    "method": "Method",
}
TESTS = {
    "anova": ("ANOVA, kernel fit", VERMILION),
    "anova_spline": ("ANOVA, spline fit", PURPLE),
    "linear": ("linear", GREEN),
    "score": ("score", BLUE),
}
COUNTS = {
    "correctly_selected": "rightly\nselected",
    "incorrectly_excluded": "wrongly\nleft out",
    "incorrectly_selected": "wrongly\nselected",
    "correctly_excluded": "rightly\nleft out",
}


def testing() -> Explorer:
    start = {"d": 2, "n": 1000, "rho": 0, "model": 1, "shocks": "normal"}
    results = pd.read_csv(stored("testing.csv"))
    cells = results.groupby(list(start))

    def view(*cell: Any) -> View:
        rows = cells.get_group(cell)
        series = [Series("", [0, 1], [0.05, 0.05], GREY, "dashes")]
        for method, part in rows.groupby("method"):
            name, colour = TESTS[method]
            series.append(Series(name, part["c"], part["rejection_rate"], colour, "points"))
        return View(
            [Chart("Strength c", "Rejection rate", (-0.03, 1.05), series)],
            f"Each point rests on at least {rows['replications'].min()} runs, and its Monte Carlo "
            f"error is at most {rows['mc_error'].max():.2f}.",
        )

    return Explorer(
        "Our rejection rates in any setting of the testing study. The dashed line is the 5% level.",
        "The rejection rate of each test against the strength of the covariate's effect.",
        _menus(results, start),
        view,
    )


def selection() -> Explorer:
    start = {"d": 10, "n": 10000, "rho": 0, "model": 1, "shocks": "normal", "method": "anova"}
    keys = list(start)
    frequencies = pd.read_csv(stored("selection_frequencies.csv"))
    frequencies = frequencies.rename(columns={"covariate": "metric", "frequency": "value"})
    results = pd.concat([frequencies, pd.read_csv(stored("selection_metrics.csv"))])
    paper = pd.read_csv(stored("comparison.csv")).query("variant == 'main'")
    paper = paper[[*keys, "metric", "published", "reproduced"]]
    cells = results.merge(paper, how="left").set_index("metric").groupby(keys)

    def view(d: int, *rest: Any) -> View:
        rows = cells.get_group((d, *rest))
        covariates = {f"x{i}": f"{i}*" if i in RELEVANT[d] else f"{i}" for i in range(1, d + 1)}
        agree = rows["reproduced"].dropna()
        verdict = (
            f"The paper prints {len(agree)} numbers for this setting, and ours are within two "
            f"Monte Carlo errors of {sum(agree)} of them."
            if len(agree)
            else "The paper prints nothing for this setting."
        )
        return View(
            [
                Chart("Covariate", "Share of runs selected", (0, 1.05), _bars(rows, covariates)),
                Chart("", "Mean number of covariates", (0, d * 0.65), _bars(rows, COUNTS)),
            ],
            f"{verdict} Ours rest on {rows['replications'].min()} runs.",
        )

    return Explorer(
        "Any setting of the selection study, ours beside the paper's where it prints one. A star "
        "marks a covariate that matters. The method anova is the paper's own.",
        "Paired bars, ours and the paper's, for how often each covariate is selected, and for the "
        "mean numbers selected and left out, rightly and wrongly.",
        _menus(results, start),
        view,
    )


def _menus(results: pd.DataFrame, start: dict[str, Any]) -> list[Control]:
    def label(value: Any) -> str:
        return value if isinstance(value, str) else f"{value:,g}"

    return [
        Control(LABELS[key], {value: label(value) for value in sorted(set(results[key]))}, first)
        for key, first in start.items()
    ]


def _bars(rows: pd.DataFrame, names: dict[str, str]) -> list[Series]:
    rows = rows.loc[list(names)]
    return [
        Series(source, list(names.values()), rows[column], colour, "bars")
        for source, column, colour in [("ours", "value", BLUE), ("paper", "published", ORANGE)]
        if rows[column].notna().all()
    ]
