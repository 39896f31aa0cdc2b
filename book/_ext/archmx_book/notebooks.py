"""Write each page as a reader's notebook, in the site's notebooks/ folder.

The prose comes from the built page, and the code and its outputs from the source notebook.
Cells tagged "remove-cell" check the text's claims and compute its numbers. A reader's edit would
make them fail, so they are left out.
"""

import base64
import copy
import json
import mimetypes
import re
import shutil
import sys
from itertools import pairwise
from pathlib import Path
from urllib.parse import quote, urlsplit

import nbformat
from bs4 import BeautifulSoup, Tag
from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.application import Sphinx

from .markdown import BREAK, to_markdown
from .repository import install_text, requirement

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
INSTALL = """\
import importlib.util

if not importlib.util.find_spec("archmx"):
    %pip install --quiet {}"""


def number_cells(app: Sphinx, doctree: nodes.document) -> None:
    """Let the page say which of the source's cells each of its own is."""
    for cell in doctree.findall(nodes.container):
        if cell.get("nb_element") == "cell_code":
            cell["classes"].append(f"cell-{cell['cell_index']}")


def write_notebooks(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.name != "html":
        return
    folder = Path(app.outdir) / "notebooks"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    sources = {Path(name).name: Path(app.env.doc2path(name)) for name in app.env.found_docs}
    pages = {
        Path(name).name: _read_page(Path(app.builder.get_outfilename(name)))
        for name in app.env.found_docs
    }
    for name, page in pages.items():
        _append_entries(name, page, pages)
    for page in pages.values():
        _relink(page, pages)
    for name, page in pages.items():
        cells = _cells(page, _code_cells(sources[name]), app.config.archmx_repository)
        for index, cell in enumerate(cells):
            cell.id = f"cell-{index}"  # not random, so that an unchanged page gives the same file
        notebook = new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
        _write(notebook, folder / f"{name}.ipynb")


def _write(notebook: NotebookNode, path: Path) -> None:
    """The notebook, and the script through which book.js saves it."""
    nbformat.write(notebook, path)
    arguments = json.dumps([path.name, path.read_text(encoding="utf-8")])
    Path(f"{path}.js").write_text(f"saveNotebook(...{arguments});\n", encoding="utf-8")


def _read_page(path: Path) -> Tag:
    page = BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article
    for furniture in page.select(".headerlink, .cell_input, .citation > .label, script"):
        furniture.decompose()
    _mark_cells(page)
    for image in page.select("img:not([src^='data:'])"):
        file = path.parent / image["src"]
        content = base64.b64encode(file.read_bytes()).decode()
        image["src"] = f"data:{mimetypes.guess_type(file)[0]};base64,{content}"
        if image.parent.name == "a":
            image.parent.unwrap()
    for link in page.select("a[href^='#']"):
        link["href"] = path.name + link["href"]
    return page


def _mark_cells(page: Tag) -> None:
    """In place of each code cell put its index, which stands for all the code up to there."""
    for cell in reversed(page.select(".admonition .cell")):  # a notebook cannot nest its cells
        cell.find_parent(class_="admonition").insert_after(cell)
    cells = page.select("div.cell")
    indices = [int(re.search(r"cell-(\d+)", " ".join(cell["class"]))[1]) for cell in cells]
    for cell, (index, following) in zip(cells, pairwise([*indices, sys.maxsize]), strict=True):
        captions = cell.select("figure")
        for figure in captions:
            figure.img.decompose()
        # The second mark brings in the cells that the page leaves out.
        cell.replace_with(f"{BREAK}{index}{BREAK}", *captions, f"{BREAK}{following - 1}{BREAK}")


def _target(link: Tag, pages: dict[str, Tag]) -> tuple[str, Tag | None]:
    """The page of the book that a link leads to, or "", and the element on it."""
    url = urlsplit(link["href"])
    name = "" if url.scheme else Path(url.path).stem
    return name, pages[name].find(id=url.fragment) if name in pages and url.fragment else None


def _append_entries(name: str, page: Tag, pages: dict[str, Tag]) -> None:
    """End the page with the terms and works that it links to, so that it can be read alone."""
    terms, works = {}, {}
    for link in page.select("a[href]"):
        home, entry = _target(link, pages)
        if entry is None or home == name:
            continue
        if entry["id"].startswith("term-"):
            key, entries, parts = entry["id"], terms, [entry, entry.find_next_sibling("dd")]
        elif "citation" in entry.get_attribute_list("class"):
            key, entries, parts = f"work-{entry['id']}", works, [entry]
        else:
            continue
        entries[key] = (entry.sourceline, [copy.copy(part) for part in parts])
        link["href"] = f"{name}.html#{key}"
    for title, entries in {"Terms used here": terms, "Works cited here": works}.items():
        if entries:
            page.append(BeautifulSoup(f"<h2>{title}</h2>", "html.parser").h2)
        for key, (_, parts) in sorted(entries.items(), key=lambda item: item[1][0]):
            parts[0]["id"] = key
            page.extend(parts)


def _relink(page: Tag, pages: dict[str, Tag]) -> None:
    """Point links at notebooks. In another one, Jupyter can go only to a heading."""
    for link in page.select("a[href]"):
        name, target = _target(link, pages)
        if name not in pages:
            if name:
                link.unwrap()
        elif target is None:
            link["href"] = f"{name}.ipynb"
        elif pages[name] is page and target.name not in ("section", "span"):
            link["href"], target["data-target"] = f"#{target['id']}", ""
        else:
            file = "" if pages[name] is page else f"{name}.ipynb"
            link["href"] = f"{file}#{quote(_heading(target).get_text().replace(' ', '-'))}"


def _heading(target: Tag) -> Tag:
    """The heading of the innermost titled section that holds the target."""
    levels = re.compile(r"h\d")
    return next(filter(None, (e.find(levels, recursive=False) for e in [target, *target.parents])))


def _code_cells(source: Path) -> dict[int, NotebookNode]:
    cells = nbformat.read(source, 4).cells if source.suffix == ".ipynb" else []
    kept = [
        (index, cell)
        for index, cell in enumerate(cells)
        if cell.cell_type == "code" and "remove-cell" not in cell.metadata.get("tags", [])
    ]
    return {index: _for_reader(cell, count) for count, (index, cell) in enumerate(kept, start=1)}


def _for_reader(cell: NotebookNode, count: int) -> NotebookNode:
    """The cell, collapsed if the book hides or folds it."""
    tags = set(cell.metadata.get("tags", []))
    hidden = {
        "source_hidden": bool(tags & {"hide-input", "remove-input", "solution"}),
        "outputs_hidden": bool(cell.outputs and "solution" in tags),
    }
    metadata = {"jupyter": hidden, "collapsed": hidden["outputs_hidden"]}
    if hidden["source_hidden"]:
        metadata["cellView"] = "form"  # Colab's word for it
    for output in cell.outputs:
        if "execution_count" in output:
            output.execution_count = count
    return new_code_cell(
        cell.source, outputs=cell.outputs, metadata=metadata, execution_count=count
    )


def _cells(page: Tag, code: dict[int, NotebookNode], url: str) -> list[NotebookNode]:
    parts = [part.strip() for part in to_markdown(page).split(BREAK) if part.strip()]
    cells = []
    if code:
        title, _, parts[0] = parts[0].partition("\n\n")
        cells.append(new_markdown_cell(f"{title}\n\n{_how_to_run(url)}"))
        if url:
            cells.append(new_code_cell(INSTALL.format(requirement(url))))
    for part in filter(None, parts):
        if part.isdigit():
            cells += [code.pop(index) for index in list(code) if index <= int(part)]
        else:
            cells.append(new_markdown_cell(part))
    return cells + list(code.values())


def _how_to_run(url: str) -> str:
    return (
        "This notebook is a chapter of the archmx book, and runs by itself. "
        f"{install_text(url)}\n\n"
        "Then run the cells from the top. Plotting code and solutions are collapsed: click one "
        "to open it. Change whatever you like: the text goes on describing the book's own run."
    )
