"""What nbval cannot check in the chapters, and that nbval does notice a changed result."""

import os
import re
import shutil
import subprocess
import sys
from configparser import RawConfigParser
from pathlib import Path

import nbformat
import pytest
import yaml

import archmx
from tools.refresh import notebooks

ROOT = Path(__file__).resolve().parents[2]
BOOK = ROOT / "book"
MACHINE_PATH = re.compile(r"(?<![\w.])/(tmp|home|root|work|Users|var)/|[A-Z]:\\Users|site-packages")

every_notebook = pytest.mark.parametrize("path", notebooks(), ids=lambda p: p.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def run_python(*arguments, cwd, **variables):
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )


def test_the_contents_list_every_page():
    toc = yaml.safe_load((ROOT / "_toc.yml").read_text())
    listed = [toc["root"], *(c["file"] for part in toc["parts"] for c in part["chapters"])]
    pages = [f"book/{path.stem}" for path in BOOK.iterdir() if path.suffix in (".md", ".ipynb")]
    assert sorted(listed) == sorted(pages)


@every_notebook
def test_every_cell_was_run_in_order(path):
    counts = [cell.execution_count for cell in code_cells(path)]
    assert counts == list(range(1, len(counts) + 1)), "run `make refresh`"


@every_notebook
def test_no_cell_is_exempt_from_nbval(path):
    for cell in code_cells(path):
        tags = " ".join(cell.metadata.get("tags", []))
        assert not re.search("nbval|raises-exception|skip-execution", tags)
        assert not re.search("NBVAL_|PYTEST_VALIDATE", cell.source)


@every_notebook
def test_no_output_is_an_error_or_a_warning(path):
    for cell in code_cells(path):
        for output in cell.outputs:
            assert output.output_type != "error", cell.source
            assert output.get("name") != "stderr", output.text


@every_notebook
def test_no_path_of_the_authors_machine(path):
    for cell in nbformat.read(path, 4).cells:
        texts = [cell.source]
        for output in cell.get("outputs", []):
            texts.append(output.get("text", ""))
            texts += [text for kind, text in output.get("data", {}).items() if "text/" in kind]
        assert not MACHINE_PATH.search("\n".join(texts)), cell.source


@every_notebook
def test_every_figure_has_a_caption_and_alt_text(path):
    for cell in code_cells(path):
        if any(kind.startswith("image/") for o in cell.outputs for kind in o.get("data", {})):
            options = cell.metadata.get("mystnb", {})
            assert options.get("figure", {}).get("caption"), cell.source
            assert options.get("image", {}).get("alt"), cell.source
            assert len(cell.outputs) == 1, "each output of the cell would get the caption"


@pytest.mark.parametrize("path", sorted(BOOK.glob("[0-9]*.ipynb"))[1:], ids=lambda p: p.stem)
def test_a_chapter_invites_an_edit_and_ends_with_further_reading(path):
    cells = nbformat.read(path, 4).cells
    text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    assert "Try this" in text and "Open exercise" in text
    assert re.findall(r"(?m)^## (.*)", text)[-1] == "Further reading"
    assert any("edits" in cell.metadata for cell in cells)


@pytest.mark.parametrize(
    ("before", "after", "same"),
    [
        ("-0.00", "0.00", True),
        ("<Figure size 1020x480 with 1 Axes>", "<Figure size 680x320 with 1 Axes>", True),
        ("-0.001", "0.001", False),
        ("0.051", "0.052", False),
        ("<Figure size 9x9 with 1 Axes>", "<Figure size 9x9 with 2 Axes>", False),
    ],
)
def test_the_sanitiser_hides_no_result(before, after, same):
    rules = RawConfigParser()
    rules.read(BOOK / "sanitize.cfg")
    for name in rules.sections():
        before, after = (
            re.sub(rules[name]["regex"], rules[name]["replace"], text) for text in (before, after)
        )
    assert (before == after) == same


@pytest.mark.slow
def test_nbval_fails_when_one_line_of_the_statistic_changes(tmp_path):
    package = tmp_path / "archmx"
    shutil.copytree(Path(archmx.__file__).parent, package)
    # The chapter up to its first test. Without its assertions, only the stored outputs can object.
    chapter = nbformat.read(BOOK / "05-anova-test.ipynb", 4)
    last = next(i for i, cell in enumerate(chapter.cells) if "covariate_test(" in cell.source)
    del chapter.cells[last + 1 :]
    chapter.cells[last].source = re.sub(r"(?m)^assert .*$", "", chapter.cells[last].source)
    nbformat.write(chapter, tmp_path / "chapter.ipynb")

    def nbval():
        options = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", BOOK / "sanitize.cfg"]
        return run_python("-m", "pytest", *options, cwd=tmp_path, PYTHONPATH=str(tmp_path))

    unchanged = nbval()
    assert unchanged.returncode == 0, unchanged.stdout

    source = package / "paper.py"
    text = source.read_text()
    assert text.count("return between - within") == 1
    source.write_text(text.replace("return between - within", "return between - 0.999 * within"))
    changed = nbval()
    assert changed.returncode == 1
    assert "Cell outputs differ" in changed.stdout


@pytest.mark.slow
def test_refresh_repeats_itself_and_spares_a_chapter_that_fails(tmp_path):
    shutil.copytree(ROOT / "tools", tmp_path / "tools")
    (tmp_path / "book").mkdir()
    good, bad = tmp_path / "book" / "good.ipynb", tmp_path / "book" / "bad.ipynb"
    for path, code in {good: "print(6 * 7)", bad: "1 / 0"}.items():
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), path)
    original = bad.read_bytes()

    first = run_python("-m", "tools.refresh", cwd=tmp_path)
    assert first.returncode == 1 and "bad: FAILED" in first.stdout
    assert bad.read_bytes() == original
    assert code_cells(good)[0].outputs[0].text == "42\n"
    assert "good: unchanged" in run_python("-m", "tools.refresh", "good", cwd=tmp_path).stdout


@pytest.mark.parametrize(
    ("value", "spec", "text"),
    [
        (0.1234, ".0%", "12%"),
        (-0.001, ".2f", "0.00"),
        (-1.5, ".1f", "\N{MINUS SIGN}1.5"),
        (4000.0, ",.0f", "4,000"),
    ],
)
def test_glue_stores_the_text_that_the_reader_sees(monkeypatch, value, spec, text):
    from archmx import notebook

    stored = {}
    monkeypatch.setattr(notebook, "display", lambda data, **options: stored.update(data))
    notebook.glue("name", value, spec)
    assert list(stored.values()) == [repr(text)]  # MyST-NB evaluates it
    with pytest.raises(ValueError, match="format"):
        notebook.glue("name", value)
