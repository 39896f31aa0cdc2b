"""The factorial design of specifications, and the stored results that the book shows of it."""

from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from archmx.paper import anova_statistic
from archmx.studies import Cell, replicate, specifications
from archmx.studies.designs import absolute_arch
from archmx.studies.specifications import FACTORS, PRINTED, FactorLevels
from archmx.studies.summaries import summarise

ROOT = Path(__file__).parents[2]
RESULTS = ROOT / "book" / "results"

source = spec_from_file_location("factorial", ROOT / "benchmarks" / "factorial.py")
factorial = module_from_spec(source)
source.loader.exec_module(factorial)
REPLICATIONS, SPECIFICATIONS = factorial.REPLICATIONS, factorial.SPECIFICATIONS


@pytest.fixture(scope="module")
def stored():
    return specifications.read(RESULTS / "readings.csv")


@pytest.mark.parametrize(("study", "c"), [("selection", 0.0), ("testing", 0.4)])
@pytest.mark.parametrize(
    ("specification", "variant"),
    [(PRINTED, "main"), (PRINTED._replace(arch_term="none"), "no ARCH feedback")],
)
def test_a_specification_gives_the_main_studys_pvalues(study, c, specification, variant):
    cells = [Cell(study, 5, 500, 0.5, 4, z, c, "anova", variant) for z in ("t", "laplace")]
    crossed = factorial.pvalues(SPECIFICATIONS, cells, 7)
    np.testing.assert_allclose(
        crossed[SPECIFICATIONS.index(specification)], replicate(cells, 7), rtol=1e-6
    )


def test_the_absolute_arch_term_is_its_recursion():
    rng = np.random.default_rng(0)
    level, z = rng.uniform(0.01, 5, 300), rng.standard_t(5, 300)
    e = [0.0, 0.0]
    for m, shock in zip(level, z, strict=True):
        e.append(np.sqrt(m + 0.3 * abs(e[-1]) + 0.2 * abs(e[-2])) * shock)
    np.testing.assert_allclose(absolute_arch(level, (0.3, 0.2), z), e[2:], rtol=1e-8)


def test_only_the_local_variance_is_right_for_a_short_window_and_unequal_noise():
    n, k = 1000, 3
    v = np.random.default_rng(0).standard_normal((2000, n)) * np.linspace(0.2, 2, n)
    simulated = np.var(np.sqrt(n / k) * anova_statistic(v, k))
    assert factorial.null_variance(v, k, "local").mean() == pytest.approx(simulated, rel=0.1)
    assert factorial.null_variance(v, k, "rice").mean() < 0.6 * simulated


@pytest.mark.parametrize(
    ("rule", "d", "sizes"),
    [("7", 5, [7] * 4), ("n^(1/5)", 10, [3, 3, 5, 5]), ("n^(1/d)", 5, [3, 3, 5, 7])],
)
def test_windows(rule, d, sizes):
    assert [factorial.window_size(rule, n, d) for n in (500, 1000, 5000, 10000)] == sizes


def test_the_choice_ignores_the_even_models():
    paper = specifications.published_counts()
    counts, odd = paper.pop("published"), paper["model"] % 2
    right_on_odd = PRINTED._replace(window="n^(1/d)")
    screen = pd.concat(
        [
            paper.assign(**right_on_odd._asdict(), value=counts + 9 * (1 - odd)),
            paper.assign(**PRINTED._asdict(), value=counts + 0.1 * odd),
        ]
    )
    assert list(specifications.choose(screen).values()) == [right_on_odd, PRINTED]


def test_the_stored_screen_is_complete_and_picks_the_stored_winners(stored):
    screen = stored.query("stage == 'screen'")
    assert set(screen["model"]) == {1, 3, 5, 7}
    rows = screen.groupby(list(FACTORS)).size()
    assert rows.to_dict() == dict.fromkeys(
        SPECIFICATIONS, 2 * sum(map(len, factorial.batches(True)))
    )
    for stage, specification in specifications.choose(screen).items():
        winner = stored[(stored["stage"] == stage) & (stored["method"] == "anova")]
        assert set(winner[list(FACTORS)].itertuples(index=False)) == {specification}


@pytest.mark.parametrize(("stage", "seeds"), [("screen", "screen"), ("chosen", "winners")])
@pytest.mark.slow
def test_stored_rows_still_belong_to_the_code(stored, stage, seeds):
    cell = Cell("selection", 5, 500, 0.5, 1, "normal", 0.0, "anova")
    rows = stored[stored["stage"] == stage].merge(pd.DataFrame([cell]))
    wanted = list(dict.fromkeys(map(FactorLevels._make, rows[list(FACTORS)].to_numpy())))
    runs = np.hstack([factorial.pvalues(wanted, [cell], r) for r in REPLICATIONS[seeds]])
    recomputed = pd.DataFrame(
        row | specification._asdict()
        for specification, pvalues in zip(wanted, runs, strict=True)
        for row in summarise(cell, pvalues)
    )
    recomputed = rows[[*FACTORS, "metric"]].merge(recomputed)
    numbers = ["value", "mc_error", "replications"]
    assert len(rows) >= 5
    np.testing.assert_allclose(
        recomputed[numbers], rows[numbers], atol=1e-4, err_msg="Run benchmarks/specifications.py."
    )
