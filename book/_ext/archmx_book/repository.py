"""Where the book's repository is, and the buttons and install line that follow from it.

ARCHMX_REPOSITORY gives its address. Without one, the site offers the source as an archive.
"""

import os
import re
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import quote

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

from .downloads import ARCHIVE

BRANCH = "main"
COLAB_BRANCH = "colab"  # Colab opens only files on GitHub, so the workflow puts them here
GITHUB = "https://github.com/"


def address() -> str:
    given = os.environ.get("ARCHMX_REPOSITORY", "")
    url = given.strip().rstrip("/").removesuffix(".git")
    if url and not re.fullmatch(r"https://[\w.:-]+(/[\w.~-]+){2,}", url):
        raise ConfigError(f"ARCHMX_REPOSITORY is {given!r}. Write it as {GITHUB}OWNER/NAME.")
    return url


def requirement(url: str) -> str:
    return f'"archmx @ git+{url}"'


def install_text(url: str, linked: bool = False) -> str:
    opening = "To install `archmx`, with Python 3.11 or later"
    if url:
        return f"{opening}:\n\n```bash\npip install {requirement(url)}\n```"
    archive = f'<a href="../{ARCHIVE}" download>{ARCHIVE}</a>' if linked else ARCHIVE
    return (
        f"{opening}, download {archive} from the book's site, and run this in the same folder:\n\n"
        f"```bash\npip install ./{ARCHIVE}\n```"
    )


def configure(app: Sphinx, config: Config) -> None:
    config.myst_substitutions["install"] = install_text(config.archmx_repository, linked=True)


def add_buttons(
    app: Sphinx, page: str, template: str, context: dict[str, Any], doctree: nodes.document | None
) -> None:
    """The theme's own buttons would lead to the source notebooks, and not to the readers'."""
    if doctree is None or app.builder.name != "html":
        return
    notebook = f"{PurePosixPath(page).name}.ipynb"
    buttons = context["header_buttons"]
    downloads = next(b["buttons"] for b in buttons if b.get("label") == "download-buttons")
    downloads[0] |= {
        "url": context["pathto"](f"notebooks/{notebook}", 1),
        "text": ".ipynb",
        "tooltip": "Download as a notebook",
    }
    if url := app.config.archmx_repository:
        source = f"{url}/blob/{BRANCH}/{page}{context['page_source_suffix']}"
        sources = [
            _link("Repository", url, "fab fa-git-alt", "source-repository-button"),
            _link("Show source", source, "fas fa-code", "source-file-button"),
        ]
        buttons[:0] = [
            _menu("Run this page online", "fas fa-rocket", "launch", _launchers(url, notebook)),
            _menu("Source", "fab fa-git-alt", "source", sources),
        ]


def _launchers(url: str, notebook: str) -> list[dict[str, Any]]:
    on_github, name = url.startswith(GITHUB), url.removeprefix(GITHUB)
    spec = f"gh/{name}" if on_github else f"git/{quote(url, safe='')}"
    binder = f"https://mybinder.org/v2/{spec}/{BRANCH}?urlpath=lab/tree/notebooks/{notebook}"
    colab = f"https://colab.research.google.com/github/{name}/blob/{COLAB_BRANCH}/{notebook}"
    links = [_link("Binder", binder, "_static/images/logo_binder.svg", "launch-binder")]
    if on_github:
        links.append(_link("Colab", colab, "_static/images/logo_colab.png", "launch-colab"))
    return links


def _link(text: str, url: str, icon: str, label: str) -> dict[str, Any]:
    return {"type": "link", "text": text, "tooltip": text, "url": url, "icon": icon, "label": label}


def _menu(tooltip: str, icon: str, name: str, links: list[dict[str, Any]]) -> dict[str, Any]:
    label = f"{name}-buttons"
    return {"type": "group", "tooltip": tooltip, "icon": icon, "buttons": links, "label": label}
