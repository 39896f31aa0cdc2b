"""A reader's notebook runs with other seeds, and with the edits that its cells declare.

A cell declares them in its metadata, as {"edits": {"fdr=0.05": "fdr=0.01"}}. A list in place of
the new text gives one run for each of its items.
"""

import os
import re
import sys

import nbformat
import pytest

from tools.refresh import BOOK, readers_cells, run

pytestmark = pytest.mark.slow

SEED = re.compile(r"(?i)((?:default_rng\(\[?|\bseed ?= ?))(\d+)")


def alternatives(cell):
    edits = cell.metadata.get("edits", {})
    return {old: [new] if isinstance(new, str) else new for old, new in edits.items()}


def runs():
    for path in sorted(BOOK.glob("[0-9]*.ipynb")):
        counts = [len(new) for cell in readers_cells(path) for new in alternatives(cell).values()]
        for number in range(max(counts, default=0)):
            yield pytest.param(path, number, id=f"{path.stem}-{number}")


@pytest.mark.parametrize(("path", "number"), list(runs()))
def test_an_edited_notebook_runs(path, number, tmp_path, monkeypatch):
    monkeypatch.delenv("ARCHMX_DATA", raising=False)
    cells = readers_cells(path)
    for cell in cells:
        for old, new in alternatives(cell).items():
            assert old in cell.source
            cell.source = cell.source.replace(old, new[number % len(new)])
        cell.source = SEED.sub(lambda seed: f"{seed[1]}{int(seed[2]) + 101 + number}", cell.source)
    notebook = nbformat.v4.new_notebook(cells=cells)
    run(notebook, tmp_path, os.environ.get("READER_PYTHON", sys.executable))
    assert all(cell.execution_count for cell in notebook.cells)
