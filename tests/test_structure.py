"""What the import contracts cannot see."""

import re
import subprocess
import sys
from pathlib import Path

import archmx

SOURCES = sorted(Path(archmx.__file__).parent.rglob("*.py"))


def test_the_papers_module_stands_alone():
    script = """
import sys
import numpy, scipy.interpolate, scipy.optimize, scipy.signal, scipy.stats
before = set(sys.modules)
import archmx.paper
print(*set(sys.modules) - before)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    packages = [name.partition(".")[0] for name in loaded]
    assert set(packages) - sys.stdlib_module_names - {"numpy", "scipy"} == {"archmx"}
    assert packages.count("archmx") <= 14


def test_no_module_changes_the_warning_filters():
    changes = re.compile(r"catch_warnings|simplefilter|filterwarnings|resetwarnings|showwarning")
    assert [path.name for path in SOURCES if changes.search(path.read_text("utf-8"))] == []


def test_no_two_unrelated_classes_share_a_name():
    texts = [path.read_text("utf-8") for path in SOURCES]
    names = [name for text in texts for name in re.findall(r"(?m)^class (\w+)", text)]
    twins = {name for name in names if names.count(name) > 1}
    assert twins == {"Selection"}  # the paper's, on arrays, and the package's, with labels
