"""The README shows what the code prints, and quotes the book's numbers."""

import ast
import re
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).resolve().parents[2]
README = (ROOT / "README.md").read_text(encoding="utf-8")


def glued(chapter):
    cells = nbformat.read(ROOT / "book" / f"{chapter}.ipynb", 4).cells
    return {
        output.metadata.scrapbook.name: ast.literal_eval(*output.data.values())
        for cell in cells
        for output in cell.get("outputs", [])
        if "scrapbook" in output.get("metadata", {})
    }


def test_the_example_prints_what_is_shown(capsys):
    code, shown = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", README, re.S).groups()
    exec(code, {})
    assert capsys.readouterr().out == shown


@pytest.mark.parametrize(
    ("chapter", "phrase"),
    [
        ("08-selection-study", "finds {of_three_ours} of three relevant covariates for us"),
        ("08-selection-study", "and {of_three_paper} in the paper"),
        ("08-selection-study", "the paper reports {ten_paper} "),
        ("reproduction", "the best of {specifications} specifications"),
        ("10-score-test", "up to {anova_narrow} of runs at our default bandwidth"),
        ("10-score-test", "the score test in at most {score_worst}."),
        ("10-score-test", "among ten it finds {found_normal},"),
        ("10-score-test", "selected in about {own_past} of tests"),
        ("10-score-test", "size in {case_count} hard cases is {size_worst}."),
        ("10-score-test", "false-discovery rate was {twin_fdr}"),
        ("09-sp500", "markets in {printed_four} of {settings} settings"),
        ("09-sp500", "and all five in {printed_five}."),
        ("09-sp500", "in {control_four} of control runs"),
        ("09-sp500", "{lagged_empty} of the {settings} select nothing"),
        ("additive-details", "cover a median of {typical}."),
        ("additive-details", "multiplicative world covers {additive_wrong},"),
        ("11-forecasting", "coverage test on {fails_plain} of"),
        ("11-forecasting", "and on {fails_adaptive} with"),
        ("12-multiplicative", "of {series} series"),
        ("12-multiplicative", "On {other} markets that it was not tuned on"),
        (
            "12-multiplicative",
            "GJR-GARCH on {wins_other}. Its median QLIKE gain is {median_other}.",
        ),
        ("12-multiplicative", "share is {covariates_other}, and the model's own {own_other}."),
    ],
)
def test_each_figure_is_the_books(chapter, phrase):
    assert phrase.format(**glued(chapter)) in " ".join(README.split())


def test_every_link_leads_to_a_file():
    targets = re.findall(r"\]\((?!https:)(.*?)\)", README)
    assert targets and [target for target in targets if not (ROOT / target).is_file()] == []
