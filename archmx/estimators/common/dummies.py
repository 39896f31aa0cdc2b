"""Columns that together mark the levels of one thing."""

import numpy as np

from archmx.sample.rows import Sample


def level_groups(sample: Sample) -> list[list[int]]:
    """The columns of each covariate, but with dummies that are never 1 together in one group.

    Such dummies are a categorical that the user has coded. They form no group if one of them is
    always 1, since then no level was left out.
    """
    x = sample.covariates
    groups = []
    dummies = []
    for columns in sample.groups.values():
        first = columns[0]
        if not sample.sources[first].levels and np.isin(x[:, first], (0, 1)).all():
            dummies.append(first)
        else:
            groups.append(list(columns))

    # The commonest come first, so that the order of the columns changes nothing.
    dummies.sort(key=lambda column: (-x[:, column].sum(), x[:, column].argmax()))
    while dummies:
        group: list[int] = []
        for column in dummies:
            if not x[x[:, column] == 1][:, group].any():
                group.append(column)
        dummies = [column for column in dummies if column not in group]
        if x[:, group].any(axis=1).all():
            groups += [[column] for column in group]
        else:
            groups.append(sorted(group))
    return sorted(groups)
