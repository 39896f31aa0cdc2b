"""The code that a page shows runs when it is copied in order, and so do its exercises' calls."""

import ast
import os
import re
import sys

import nbformat
import pytest

from tools.refresh import notebooks, run

pytestmark = pytest.mark.slow

UNSEEN = {"remove-cell", "remove-input"}
INLINE_CODE = re.compile(r"(?<![`}])`([^`\n]+)`(?!`)")
TRY_THIS = re.compile(r"(?s)(```|:::)\{admonition\} Try this.*?\n\1")


def is_whole_call(text):
    """As in `arch.data.vix.load()`, and not `fit(...)`, which leaves its arguments open."""
    try:
        return isinstance(ast.parse(text, mode="eval").body, ast.Call) and "..." not in text
    except SyntaxError:
        return False


def page_code(path):
    """The page's code cells and blocks in order, and the calls that its exercises state."""
    code = []
    in_exercises = False
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            if not UNSEEN & set(cell.metadata.get("tags", [])):
                code.append(cell.source)
            continue
        code += re.findall(r"(?s)```python\n(.*?)```", cell.source)
        tasks = [found[0] for found in TRY_THIS.finditer(cell.source)]
        _, heading, after = cell.source.partition("## Exercises")
        if in_exercises or heading:
            tasks.append(after if heading else cell.source)
            in_exercises = True
        code += filter(is_whole_call, INLINE_CODE.findall("\n".join(tasks)))
    return code


def test_hidden_cells_are_left_out_and_stated_calls_are_found(tmp_path):
    cells = [
        nbformat.v4.new_code_cell("import math", metadata={"tags": ["remove-input"]}),
        nbformat.v4.new_code_cell("x = 1"),
        nbformat.v4.new_markdown_cell("`f(x)`\n## Exercises\nTry `abs(x)`, `g(...)` and `x=2`."),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "page.ipynb")
    assert page_code(tmp_path / "page.ipynb") == ["x = 1", "abs(x)"]


@pytest.mark.parametrize("path", list(filter(page_code, notebooks())), ids=lambda path: path.stem)
def test_a_pages_code_runs_as_copied(path, tmp_path, monkeypatch):
    monkeypatch.delenv("ARCHMX_DATA", raising=False)
    cells = [nbformat.v4.new_code_cell(code) for code in page_code(path)]
    notebook = nbformat.v4.new_notebook(cells=cells)
    run(notebook, tmp_path, os.environ.get("READER_PYTHON", sys.executable))
    assert all(cell.execution_count for cell in notebook.cells)
