"""The book's own Sphinx extension."""

from typing import Any

from docutils import nodes
from pybtex.plugin import register_plugin
from sphinx.application import Sphinx

from . import captions, citations, commands, downloads, explorer, links, notebooks, repository


def fold_solutions(app: Sphinx, doctree: nodes.document) -> None:
    """Move each code cell tagged "solution" into the folded admonition before it.

    A notebook cannot nest a cell in a directive, and only top-level cells are run.
    """
    for cell in list(doctree.findall(nodes.container)):
        if "tag_solution" in cell["classes"]:
            box = cell.previous_sibling()
            if not isinstance(box, nodes.admonition):
                raise ValueError(f"{app.env.docname}: a solution cell must follow its admonition.")
            cell.parent.remove(cell)
            box.append(cell)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_directive("archmx-help", commands.CommandLineHelp)
    app.add_directive("table-caption", captions.TableCaption)
    app.add_enumerable_node(captions.table_caption, "table", html=(captions.visit, captions.depart))
    register_plugin("pybtex.style.formatting", "by-surname", citations.BySurname)
    app.add_directive("explorer", explorer.ExplorerDirective)
    app.add_config_value("archmx_repository", repository.address(), "env")
    app.connect("config-inited", repository.configure)
    app.connect("config-inited", citations.configure)
    app.connect("doctree-read", links.link_first_mentions)
    app.connect("missing-reference", links.resolve_in_package)
    app.connect("doctree-read", fold_solutions)
    app.connect("doctree-read", notebooks.number_cells)
    app.connect("env-get-updated", captions.letter_appendices, priority=900)  # after the numbering
    app.connect("build-finished", notebooks.write_notebooks)
    app.connect("build-finished", downloads.write_downloads)
    app.connect("html-page-context", explorer.add_scripts)
    app.connect("html-page-context", repository.add_buttons, priority=600)  # after the theme's
    return {"parallel_read_safe": True}
