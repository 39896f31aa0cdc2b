import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Builds a book afresh, with warnings as errors, and gives the folder of its pages."""

    def run(source, repository=""):
        output = tmp_path_factory.mktemp("book")
        done = subprocess.run(
            [Path(sys.executable).with_name("jupyter-book"), "build", source, "-qW", "--keep-going"]
            + ["--config", ROOT / "_config.yml", "--path-output", output],
            env=os.environ | {"ARCHMX_REPOSITORY": repository},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return output / "_build" / "html"

    return run


@pytest.fixture(scope="session")
def site(build):
    """ARCHMX_SITE may name the book as `make book` built it, which saves building it again."""
    built = os.environ.get("ARCHMX_SITE")
    return Path(built).resolve() if built else build(ROOT)
