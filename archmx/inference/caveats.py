"""Why the score test may be silent about a covariate that matters."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
from scipy.special import chdtrc, ndtri

from archmx.display.panels import format_pvalue
from archmx.errors import CollinearityWarning
from archmx.inference.score.procedure import ScoreTest
from archmx.inference.score.redundancy import Redundancy
from archmx.inference.score.regressors import rows_for_the_past
from archmx.sample.rows import Sample
from archmx.threads import single_threaded_blas
from archmx.wording import listed, warn

GROUP_LEVEL = 0.01  # at which the unselected covariates are said to matter together
HIDDEN_SHARE = 2 / 3  # a covariate is hidden if others leave it less of its statistic than this
COLLINEAR_R2 = 0.9  # a variance inflation factor of 10
RELATED_R2 = 0.1  # see `_may_matter_together`
UNREMARKABLE = 0.2


def caveats(test: ScoreTest, unselected: Mapping[Hashable, float], each_alone: bool) -> list[str]:
    """Notes on the covariates that were not found to matter, which come with their p-values.

    With `each_alone`, each was tested given all the others, so they can hide one another.
    """
    notes = []
    hidden = []
    with single_threaded_blas():
        if each_alone and _may_matter_together(test, unselected):
            together = _group_pvalue(test, unselected)
            # Unless the group matters, the search for a hidden driver is paid for by Bonferroni.
            level = GROUP_LEVEL if together <= GROUP_LEVEL else GROUP_LEVEL / len(unselected)
            hidden = _hiding_each_other(test, unselected, level)
            notes += _group_notes(list(unselected), together, hidden)
        if unexplained := [name for name in unselected if name not in hidden]:
            notes += _redundancy_notes(test, unexplained, each_alone)
    return notes + _few_rows_notes(test, unselected)


def _columns(sample: Sample, names: Iterable[Hashable]) -> list[int]:
    return sorted(column for name in names for column in sample.groups[name])


def _quoted(names: Iterable[Hashable]) -> str:
    return listed(map(repr, names))


def _group_pvalue(test: ScoreTest, names: Iterable[Hashable]) -> float:
    """The p-value of these covariates together; 1 if the sample is too short for that test."""
    columns = _columns(test.sample, names)
    if test.sample.nobs < test.rows_needed(len(columns)):
        return 1.0
    return float(test([columns])[1, 0])


def _may_matter_together(test: ScoreTest, unselected: Mapping[Hashable, float]) -> bool:
    """A screen that saves further tests where their result is plain.

    Unrelated covariates cannot hide each other, so their group holds only the sum of their own
    evidence, which Fisher's combination of their p-values measures.
    """
    if len(unselected) < 2:
        return False
    fisher = -2 * np.log(list(unselected.values())).sum()
    if chdtrc(2 * len(unselected), fisher) < UNREMARKABLE:
        return True
    redundancy = Redundancy.of_levels(test)
    groups = (test.sample.groups[name] for name in unselected)
    return any(redundancy.given_the_rest(group).max() > RELATED_R2 for group in groups)


def _hiding_each_other(
    test: ScoreTest, unselected: Mapping[Hashable, float], level: float
) -> list[Hashable]:
    """Those that matter without the other unselected ones, and those that hide the strongest."""
    groups = test.sample.groups

    def statistic(name: Hashable, *beside: Hashable) -> float:
        ignored = _columns(test.sample, (x for x in unselected if x not in beside))
        return float(test([groups[name]], ignored)[0, 0])

    alone = {name: statistic(name) for name in unselected}
    hidden = [
        name
        for name, pvalue in unselected.items()
        if alone[name] > -ndtri(level) and -ndtri(pvalue) < HIDDEN_SHARE * alone[name]
    ]
    if not hidden:
        return []
    strongest = max(hidden, key=alone.__getitem__)
    names = [
        name
        for name in unselected
        if name in hidden or statistic(strongest, name) < HIDDEN_SHARE * alone[strongest]
    ]
    # No single covariate hides it, so the others do it jointly.
    return names if len(names) > 1 else list(unselected)


def _group_notes(unselected: list[Hashable], pvalue: float, hidden: list[Hashable]) -> list[str]:
    if pvalue <= GROUP_LEVEL:
        evidence = (
            f"{_quoted(unselected)} are not selected, but matter as a group "
            f"(p-value {format_pvalue(pvalue)})."
        )
    elif hidden:
        evidence = "A covariate that is not selected does matter once others are left out."
    else:
        return []
    if not hidden:
        remedy = "try search='backward', fewer covariates or a longer period"
        return [f"{evidence} Each is too weak by itself: {remedy}."]
    note = f"{evidence} {_hide_each_other(hidden)}"
    warn(note, CollinearityWarning, key="collinear")
    return [note]


def _redundancy_notes(test: ScoreTest, names: list[Hashable], each_alone: bool) -> list[str]:
    """Notes on those of the named covariates that the controls all but contain."""
    redundancy = Redundancy.of_changes(test)
    groups = test.sample.groups

    def is_contained(name: Hashable, *left_out: Hashable) -> bool:
        columns = [column for each in (name, *left_out) for column in groups[each]]
        return redundancy.given_the_rest(columns)[: len(groups[name])].min() > COLLINEAR_R2

    notes = []
    of_returns = [x for x in names if redundancy.given_the_returns(groups[x]).min() > COLLINEAR_R2]
    if of_returns:
        notes.append(
            f"The test cannot see {_quoted(of_returns)}: nearly a function of y's own past, for "
            "which it controls. A backtest, or method='linear', can say whether such a covariate "
            "improves on GARCH."
        )
    of_others = [x for x in names if each_alone and x not in of_returns and is_contained(x)]
    if of_others:
        needed = [i for i in groups if any(i != x and not is_contained(x, i) for x in of_others)]
        involved = [name for name in groups if name in of_others or name in needed]
        notes.append(
            f"The test cannot see {_quoted(of_others)}: nearly a function of the other covariates "
            f"or their past. {_hide_each_other(involved if len(involved) > 1 else groups)} For a "
            "product with a dummy, compare the two subsamples."
        )
        warn(notes[-1], CollinearityWarning, key="collinear")
    return notes


def _hide_each_other(names: Iterable[Hashable]) -> str:
    return (
        f"Each is tested given the rest, so {list(names)} hide each other. Keep one of them, "
        "use search='backward', or pass that list to covariate_test."
    )


def _few_rows_notes(test: ScoreTest, unselected: Iterable[Hashable]) -> list[str]:
    groups = test.sample.groups
    notes = []
    if slow := [name for name in unselected if test.terms[groups[name][0]].is_carried]:
        notes.append(
            f"Few distinct periods stand behind {_quoted(slow)}, so the test has little power: "
            "not selected means not shown."
        )
    needed = rows_for_the_past(len(test.terms))
    if test.sample.nobs < needed:
        notes.append(
            "Only each covariate's latest value was tested: their past needs "
            f"{needed} observations, or fewer covariates."
        )
    return notes
