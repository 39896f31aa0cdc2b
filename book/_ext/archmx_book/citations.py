"""A bibliography by surname, to match author-year citations, and how to cite the book itself."""

import re
from collections.abc import Iterable

import yaml
from pybtex.database import Entry
from pybtex.style.formatting.plain import Style
from sphinx.application import Sphinx
from sphinx.config import Config

from .downloads import ROOT

PAPER = "zambom2026"


class BySurname(Style):
    default_name_style = "lastfirst"

    def __init__(self, **options: object) -> None:
        super().__init__(**options)
        self.format_labels = _keys


def _keys(entries: Iterable[Entry]) -> list[str]:
    """Each entry must have a label of its own. The style sheet hides it."""
    return [entry.key for entry in entries]


def configure(app: Sphinx, config: Config) -> None:
    """{{ bibtex }} is the paper's entry from the bibliography, and the book's from CITATION.cff."""
    references = (ROOT / "book" / "references.bib").read_text(encoding="utf-8")
    paper = re.search(rf"@\w+{{{PAPER},.*?\n}}", references, re.DOTALL)[0]
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    fields = {
        "author": f"{{{citation['authors'][0]['name']}}}",
        "title": citation["title"],
        "year": config.copyright,
        "note": f"Version {citation['version']}",
        "url": config.archmx_repository,
    }
    lines = [f"  {name} = {{{value}}}," for name, value in fields.items() if value]
    book = "\n".join(["@misc{archmx,", *lines, "}"])
    config.myst_substitutions["bibtex"] = f"```bibtex\n{paper}\n\n{book}\n```"
