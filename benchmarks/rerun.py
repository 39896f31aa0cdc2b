"""Rerun one method in the book's studies: `python benchmarks/rerun.py METHOD [WORKERS]`.

Only that method's rows change in book/results/. The replications go to the folder that
ARCHMX_RESULTS names (default: archmx-results), so an interrupted run resumes.
"""

import csv
import os
import sys
from pathlib import Path

from archmx.studies import reproduce
from archmx.studies.plans import plan_of

BOOK = Path(__file__).parents[1] / "book" / "results"
FOLDER = Path(os.environ.get("ARCHMX_RESULTS", "archmx-results"))


def rows_of(method: str, lines: list[str]) -> list[int]:
    rows = enumerate(csv.DictReader(lines), start=1)
    return [number for number, row in rows if row["method"] == method]


def merged(method: str, stored: Path, fresh: Path) -> str:
    """The stored table, with the method's rows from the fresh one. Both are sorted alike."""
    old, new = (path.read_text().splitlines(keepends=True) for path in (stored, fresh))
    targets = rows_of(method, old)
    sources = rows_of(method, new)
    if old[0] != new[0] or len(targets) != len(sources):
        sys.exit(f"{fresh} does not hold the book's cells of {method!r} alone: use a new folder.")
    for target, source in zip(targets, sources, strict=True):
        old[target] = new[source]
    return "".join(old)


def rerun(method: str, workers: int | None) -> None:
    plan = {cell: runs for cell, runs in plan_of("book").items() if cell.method == method}
    if not plan:
        sys.exit(f"The book's studies have no method {method!r}.")
    print(reproduce(plan, FOLDER, workers=workers))
    names = [path.name for path in FOLDER.glob("*.csv") if (BOOK / path.name).exists()]
    tables = {name: merged(method, BOOK / name, FOLDER / name) for name in names}
    for name, text in tables.items():
        (BOOK / name).write_text(text, newline="\n")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    rerun(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else None)
