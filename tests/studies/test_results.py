"""The designs, and the results that the book shows."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import archmx
from archmx.sample.rows import prepare
from archmx.studies import Cell, draw, replicate
from archmx.studies.comparison import compare
from archmx.studies.designs import DESIGNS, TESTED, draw_covariates, relevant_mask
from archmx.studies.plans import plan_of
from archmx.studies.replication import SETTINGS, mean_of, order_of
from archmx.studies.rivals import lasso_selects

RESULTS = Path(__file__).parents[2] / "book" / "results"
AUDIT = [
    pytest.param(row, marks=pytest.mark.slow) if row.n >= 5000 else row
    for row in pd.read_csv(RESULTS / "audit.csv").itertuples(index=False)
]


@pytest.mark.parametrize("key", DESIGNS, ids=str)
def test_m_depends_on_the_relevant_covariates_only(key):
    study, d, _ = key
    X = draw_covariates(50, d, 0.5, np.random.default_rng(0))

    def matters(j, c):
        return not np.allclose(DESIGNS[key].m(X, c), DESIGNS[key].m(X + 0.3 * np.eye(d)[j], c))

    if study == "selection":
        assert [matters(j, 0.0) for j in range(d)] == relevant_mask(d).tolist()
    else:
        assert matters(TESTED[d] - 1, 0.5) and not matters(TESTED[d] - 1, 0.0)


def test_covariates_have_the_papers_distribution():
    X = draw_covariates(100_000, 3, 0.5, np.random.default_rng(0))
    np.testing.assert_allclose(X.mean(axis=0), 2.5, atol=0.02)
    np.testing.assert_allclose(np.cov(X.T)[0], [1, 0.5, 0.25], atol=0.02)


@pytest.mark.filterwarnings("ignore::archmx.CollinearityWarning")
@pytest.mark.parametrize(
    ("method", "options"), [("anova", {"bandwidth": 3}), ("linear", {}), ("score", {})]
)
def test_a_replication_is_what_a_user_gets(method, options):
    cells = [Cell("selection", 5, 500, 0.5, model, "laplace", 0.0, method) for model in (1, 4)]
    for cell, pvalues in zip(cells, replicate(cells, 3), strict=True):
        given = {"order": order_of(cell), "mean": mean_of(cell), **options}
        user = archmx.select(*draw(cell, 3), method, **given)
        np.testing.assert_allclose(pvalues, user.table["pvalue"], rtol=1e-6)


def test_the_lasso_keeps_a_strong_linear_effect():
    X = np.random.default_rng(0).uniform(0, 1, (3000, 4))
    y = archmx.simulate(lambda x: 0.1 + 5 * x[:, 2], X, 0.1, seed=1)
    assert lasso_selects(prepare(y, X, lag=1, order=1, mean="zero"))[2]


def test_the_non_negative_lasso_keeps_nothing_when_every_effect_is_negative():
    X = np.random.default_rng(0).uniform(0, 1, (3000, 3))
    y = archmx.simulate(lambda x: 3.1 - x.sum(axis=1), X, 0.1, seed=1)
    sample = prepare(y, X, lag=1, order=1, mean="zero")
    assert lasso_selects(sample).all()
    assert not lasso_selects(sample, positive=True).any()


def test_a_gap_is_the_two_sample_z_statistic():
    row = Cell("selection", 5, 1000, 0.0, 1, "normal", 0.0, "anova")._asdict()
    ours = {"metric": "x1", "value": 0.5, "mc_error": 0.0, "replications": 200, "failures": 0}
    result = compare(pd.DataFrame([row | ours])).squeeze()
    assert result["published"] == 0.41
    assert result["gap_in_errors"] == pytest.approx(0.09 / np.sqrt(0.455 * 0.545 / 100), abs=0.01)


@pytest.mark.parametrize("row", AUDIT, ids=lambda row: "-".join(map(str, row[:-1])))
def test_stored_replications_still_belong_to_the_code(row):
    recomputed = replicate([Cell(*row[:-2])], row.replication)[0]
    stored = np.array(str(row.pvalues).split(), dtype=float)
    np.testing.assert_allclose(
        np.log(recomputed + 1e-300), np.log(stored + 1e-300), rtol=1e-3, atol=1e-4,
        err_msg="The code has changed: rerun its method with benchmarks/rerun.py.",
    )  # fmt: skip


def test_stored_results_cover_the_books_plan():
    assert json.loads((RESULTS / "settings.json").read_text()) == {"format_version": 1, **SETTINGS}
    testing = pd.read_csv(RESULTS / "testing.csv").assign(study="testing", variant="main")
    selection = pd.read_csv(RESULTS / "selection_counts.csv").assign(variant="main")
    selection = pd.concat([selection, pd.read_csv(RESULTS / "comparison.csv")])
    both = pd.concat([testing, selection.assign(study="selection", c=0.0)])
    stored = both.groupby(list(Cell._fields))["replications"].min().to_dict()
    assert stored == plan_of("book")


def test_model_1_frequencies_in_small_samples_match_the_paper():
    rows = pd.read_csv(RESULTS / "comparison.csv").query("method == 'anova' and variant == 'main'")
    rows = rows.query("table == 'frequencies' and d == 5 and n <= 1000")
    assert len(rows) == 20
    assert (rows["ours"] - rows["published"]).abs().mean() < 0.04
