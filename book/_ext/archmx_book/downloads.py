"""The files that come with the site: CITATION.cff, and the source if no repository has it."""

import shutil
import tarfile
from pathlib import Path

from sphinx.application import Sphinx

import archmx

ROOT = Path(__file__).resolve().parents[3]
RELEASE = f"archmx-{archmx.__version__}"
ARCHIVE = f"{RELEASE}.tar.gz"
# By name, since a checkout may also hold its owner's price files.
SOURCES = """
    .importlinter CITATION.cff LICENSE Makefile README.md _config.yml _toc.yml archmx benchmarks
    binder book pyproject.toml requirements.txt tests tools
"""


def write_downloads(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.name != "html":
        return
    site = Path(app.outdir)
    shutil.copy(ROOT / "CITATION.cff", site)
    for earlier in site.glob("archmx-*.tar.gz"):
        earlier.unlink()
    if app.config.archmx_repository:
        return
    with tarfile.open(site / ARCHIVE, "w:gz", compresslevel=6) as archive:
        for name in SOURCES.split():
            archive.add(ROOT / name, f"{RELEASE}/{name}", filter=_for_strangers)


def _for_strangers(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    """Leave out caches, and the name of whoever built the site."""
    name = Path(member.name).name
    if name == "__pycache__" or (member.isdir() and name.startswith(".")):
        return None
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member
