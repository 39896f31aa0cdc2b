"""A table of text as LaTeX."""

from collections.abc import Sequence

import pandas as pd

# In LaTeX's default font encoding the first three print as other characters. A bracket or a star
# that starts a row would be read as an option of the line break before it.
ESCAPES = str.maketrans(
    {
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "\n": " ",
        **{character: "\\" + character for character in "&%$#_{}"},
    }
)
NUMBER = r"^-(?=[\d.]+(e[+-]\d+)?$)"  # the hyphen of a negative number


def escaped(text: object) -> str:
    return str(text).translate(ESCAPES)


def latex_table(
    cells: pd.DataFrame, notes: Sequence[str], caption: str | None, label: str | None
) -> str:
    """A floating table with booktabs' rules, and the notes under it."""
    cells = cells.map(escaped).replace(NUMBER, "$-$", regex=True)
    style = cells.reset_index(drop=True).style
    style.relabel_index([_literal(escaped(name)) for name in cells.index])
    style.relabel_index([_literal(escaped(name)) for name in cells.columns], axis="columns")
    tabular = style.to_latex(column_format="l" + "c" * cells.shape[1], hrules=True)
    lines = [r"\begin{table}", r"\centering"]
    if caption is not None:
        lines.append(rf"\caption{{{caption}}}")
    if label is not None:
        lines.append(rf"\label{{{label}}}")
    lines += [tabular.rstrip(), r"\par\smallskip\footnotesize\raggedright"]
    lines += [*map(escaped, notes), r"\end{table}"]
    return "\n".join(lines) + "\n"


def _literal(label: str) -> str:
    """pandas passes a new label through str.format."""
    return label.replace("{", "{{").replace("}", "}}")
