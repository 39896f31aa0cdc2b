"""The readers' notebooks: what they hold, that they run alone, and that the lab keeps edits."""

import ast
import os
import re
import shutil
import sys
import tarfile
from pathlib import Path
from urllib.parse import unquote

import nbformat
import pytest
from bs4 import BeautifulSoup
from pybtex.database import parse_string

import archmx
from tools.lab import hand_over
from tools.refresh import BOOK, notebooks, readers_cells, run
from tools.words import chapters, words

pytestmark = pytest.mark.slow

PAGES = sorted(path.stem for path in BOOK.iterdir() if path.suffix in (".md", ".ipynb"))
RAW_MYST = re.compile(
    r"\{[\w:-]+\}`|(```|:::)\{|^\([\w-]+\)=|\$\$ \([\w-]+\)$|\{\{ *\w+ *\}\}|^:\w+:", re.M
)
RELEASED_PAGES = """
    01-introduction 01-quickstart 02-model 03-splines 04-kernels 05-anova-test 06-selection
    07-testing-study 08-selection-study 09-sp500 10-score-test 11-forecasting 12-multiplicative
    12-your-own-data 13-your-own-data benchmarks bibliography contributing files glossary notation
    proofs reference reproduction score-proof timing
"""

every_page = pytest.mark.parametrize("name", PAGES)
every_chapter = pytest.mark.parametrize("source", notebooks(), ids=lambda path: path.stem)


def read(site, name):
    return nbformat.read(site / "notebooks" / f"{name}.ipynb", 4)


def sources(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


def prose(notebook):
    return "\n\n".join(sources(notebook, "markdown"))


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def page(site, name):
    return BeautifulSoup((site / "book" / f"{name}.html").read_text("utf-8"), "html.parser")


@every_page
def test_a_page_offers_its_notebook_which_holds_no_role_or_directive(site, name):
    offered = page(site, name).select_one(".btn-download-source-button")["href"]
    assert offered == f"../notebooks/{name}.ipynb"
    notebook = read(site, name)
    nbformat.validate(notebook)
    assert not RAW_MYST.search(prose(notebook))


@every_page
def test_every_link_leads_somewhere(site, name):
    for file, fragment in re.findall(
        r"\]\((?!https?:|data:)([^#) ]*)#?([^) ]*)", prose(read(site, name))
    ):
        text = prose(read(site, Path(file).stem or name))
        headings = [h.replace(" ", "-") for h in re.findall(r"^#+ (.*)", text, re.M)]
        plain = [re.sub(r"[`*\\]", "", heading) for heading in headings]
        assert not fragment or f'id="{fragment}"' in text or unquote(fragment) in plain


@every_chapter
def test_a_notebook_has_all_of_its_chapter(site, source):
    chapter, notebook = nbformat.read(source, 4), read(site, source.stem)
    code, text = [cell.source for cell in readers_cells(source)], prose(notebook)
    assert sources(notebook, "code") == code
    assert not code or "pip install" in notebook.cells[0].source

    for output in outputs(chapter):
        name = output.get("metadata", {}).get("scrapbook", {}).get("name")
        if f"{{glue:text}}`{name}`" in prose(chapter):
            assert ast.literal_eval(*output.data.values()) in text.replace("\\", "")
    built = page(site, source.stem).article
    assert text.count("**Fig. ") == len(built.select("figure .caption-number"))
    tables = built.select(":is(caption, .table-caption) .caption-number")
    assert text.count("**Table ") == len(tables)
    assert text.count(r"\tag{") == len(built.select(".eqno"))
    assert text.count("<details>") == len(built.select(".admonition.dropdown"))


@every_chapter
def test_a_notebook_holds_none_of_the_texts_checks(site, source):
    for code in sources(read(site, source.stem), "code"):
        assert not re.search(r"^\s*assert\b|\bglue\b|\bassert_", code, re.M), code


@every_chapter
def test_a_notebook_runs_in_an_empty_folder(site, source, tmp_path, monkeypatch):
    """READER_PYTHON may name an environment with nothing but the wheel and a kernel."""
    monkeypatch.delenv("ARCHMX_DATA", raising=False)
    notebook = read(site, source.stem)
    run(notebook, tmp_path, os.environ.get("READER_PYTHON", sys.executable))
    assert [output.text for output in outputs(notebook) if output.get("name") == "stderr"] == []


def test_released_addresses_lead_to_a_page(site):
    for name in RELEASED_PAGES.split():
        moved = page(site, name).select_one("meta[http-equiv=refresh]")
        assert page(site, Path(moved["content"].partition("=")[2]).stem if moved else name).article


def test_the_book_stays_short(site):
    counts = words(site)
    assert max(chapters(counts).values()) <= 4_500
    assert sum(chapters(counts).values()) <= 40_000
    assert sum(counts.values()) <= 66_000


def test_no_address_is_invented(site):
    for name in PAGES:
        assert not page(site, name).select(".dropdown-launch-buttons, .dropdown-source-buttons")
        assert not re.search(r"git\+|pip install \"?archmx", prose(read(site, name)))


def test_the_front_page_offers_an_archive_that_holds_the_package(site):
    front = page(site, "01-introduction").article
    archive = site / "book" / front.select_one("a[href$='.tar.gz']")["href"]
    assert f"pip install ./{archive.name}" in front.get_text()
    with tarfile.open(archive) as opened:
        names = {name.partition("/")[2] for name in opened.getnames()}
    needed = {"pyproject.toml", "README.md", "LICENSE", "book/results/testing.csv"}
    modules = {str(path.relative_to(BOOK.parent)) for path in BOOK.parent.glob("archmx/**/*.py")}
    assert needed | modules <= names
    assert not [name for name in names if "__pycache__" in name]


def test_the_front_page_gives_both_citations(site):
    front = page(site, "01-introduction").article
    entries = parse_string(front.select_one(".highlight-bibtex").get_text(), "bibtex").entries
    assert "2604.26843" in entries["zambom2026"].fields["url"]
    assert archmx.__version__ in entries["archmx"].fields["note"]
    offered = site / "book" / front.select_one("a[href$='.cff']")["href"]
    assert offered.read_bytes() == (BOOK.parent / "CITATION.cff").read_bytes()


def test_functions_are_linked_to_the_reference(site):
    reference = page(site, "reference").article
    assert not reference.select("cite")
    for function in ("archmx.backtest", "archmx.report.write_report"):
        assert reference.select(f"dt[id='{function}'] + dd a[href^='#archmx.']")
    assert page(site, "01-quickstart").select("a[href='reference.html#archmx.select']")


def test_an_address_gives_buttons_and_other_folders_are_ignored(build, tmp_path):
    shutil.copytree(BOOK / "_static", tmp_path / "book" / "_static")
    shutil.copy(BOOK / "references.bib", tmp_path / "book")
    (tmp_path / "_toc.yml").write_text("format: jb-book\nroot: book/first")
    for folder in (".env/lib", "env/lib"):  # a page outside book/ would fail the build
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "README.md").write_text("{nonsense}`role`")
    cells = [
        nbformat.v4.new_markdown_cell("# Title\n\n{{ install }}\n\n{{ bibtex }}"),
        nbformat.v4.new_code_cell(),
    ]
    metadata = {"language_info": {"name": "python"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=cells, metadata=metadata), tmp_path / "book/first.ipynb"
    )

    site = build(tmp_path, "https://github.com/OWNER/NAME.git")
    html = BeautifulSoup((site / "book/first.html").read_text("utf-8"), "html.parser")
    assert {link["href"] for link in html.select(".article-header-buttons a")} >= {
        "https://github.com/OWNER/NAME/blob/main/book/first.ipynb",
        "https://mybinder.org/v2/gh/OWNER/NAME/main?urlpath=lab/tree/notebooks/first.ipynb",
        "https://colab.research.google.com/github/OWNER/NAME/blob/colab/first.ipynb",
    }
    requirement = '"archmx @ git+https://github.com/OWNER/NAME"'
    assert f"pip install {requirement}" in html.article.get_text()
    assert "url = {https://github.com/OWNER/NAME}" in html.article.get_text()
    assert not list(site.glob("*.tar.gz"))
    assert all(requirement in cell.source for cell in read(site, "first").cells[:2])


def test_the_lab_updates_only_what_the_reader_has_not_touched(tmp_path):
    built, folder = tmp_path / "built", tmp_path / "notebooks"
    built.mkdir()

    def publish(text):
        for name in ("edited", "untouched", "deleted"):
            (built / f"{name}.ipynb").write_text(text)
        return hand_over(built, folder)

    def contents():
        return {path.stem: path.read_text() for path in folder.glob("*.ipynb")}

    publish("first")
    (folder / "edited.ipynb").write_text("mine")
    (folder / "deleted.ipynb").unlink()
    assert publish("first") == []
    assert publish("second") == ["edited.ipynb"]
    assert contents() == {"edited": "mine", "untouched": "second", "deleted": "second"}

    (folder / ".as-copied.json").write_text("{damaged")
    publish("third")
    assert contents() == {"edited": "mine", "untouched": "second", "deleted": "second"}
