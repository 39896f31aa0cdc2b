"""Replications on disk: one SQLite file, so a write either happens whole or not at all.

Format 1 (SQLite's user_version) has two tables. `results` holds a cell as a JSON list, a
replication's index, and its p-values as little-endian doubles. `facts` holds JSON values: the
settings, and for each procedure the p-values of a fixed probe, which reveal a change of code.
"""

import json
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from archmx.errors import InputError
from archmx.studies.replication import Cell

FORMAT_VERSION = 1
FILE_NAME = "replications.sqlite"
LOCK_WAIT = 60  # seconds

_SCHEMA = (
    "CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT)",
    "CREATE TABLE results (cell TEXT, replication INTEGER, pvalues BLOB, "
    "PRIMARY KEY (cell, replication)) WITHOUT ROWID",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class Store:
    """Several runs may have one store open: they take turns, and a result is written once."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(self.path, timeout=LOCK_WAIT)
        except (OSError, sqlite3.Error) as error:
            raise self._failure(error) from error
        try:
            self._check()
        except InputError:
            self.close()
            raise

    def _check(self) -> None:
        """Find any damage before the run, and not after hours of it."""
        with self.locked() as database:
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format {version}, and this archmx reads up to "
                    f"{FORMAT_VERSION}. Upgrade archmx, or choose another output folder."
                )
            if not database.execute("SELECT * FROM sqlite_master").fetchone():
                for statement in _SCHEMA:
                    database.execute(statement)
            if database.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
                raise self._damaged("it fails SQLite's check")
        self.facts()
        for _ in self.read():
            pass

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def locked(self) -> Iterator[sqlite3.Connection]:
        """One transaction, which other runs wait for. It may be nested."""
        try:
            if self._database.in_transaction:
                yield self._database
            else:
                with self._database as database:
                    database.execute("BEGIN IMMEDIATE")
                    yield database
        except sqlite3.Error as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> InputError:
        kind = getattr(error, "sqlite_errorname", "")
        if kind.startswith("SQLITE_BUSY"):
            return InputError(
                f"Another run or program has kept {self.path} locked for {LOCK_WAIT} seconds. "
                "Let it finish, and run again: what was saved is kept."
            )
        if kind.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
            return self._damaged(error)
        return InputError(
            f"Cannot open or write {self.path} ({error}). Check the disk's space and your "
            "permissions, or choose another output folder. What was saved is kept."
        )

    def _damaged(self, reason: object) -> InputError:
        return InputError(
            f"Cannot open {self.path}: it is damaged, or is no study store ({reason}). It was left "
            "as it is. Restore a copy, or move it away and run again: the seeds are fixed, so the "
            "same results come back."
        )

    def facts(self) -> dict[str, Any]:
        with self.locked() as database:
            rows = database.execute("SELECT name, value FROM facts").fetchall()
        try:
            return {name: json.loads(value) for name, value in rows}
        except (TypeError, ValueError):
            raise self._damaged("its settings cannot be read") from None

    def recall(self, name: str, value: Any) -> Any:
        """The fact stored under this name. The first value offered is the one that is kept."""
        with self.locked() as database:
            database.execute("INSERT OR IGNORE INTO facts VALUES (?, ?)", (name, json.dumps(value)))
            return self.facts()[name]

    def done(self, cell: Cell) -> set[int]:
        query = "SELECT replication FROM results WHERE cell = ?"
        with self.locked() as database:
            return {row[0] for row in database.execute(query, (_key(cell),))}

    def save(self, cells: Sequence[Cell], replication: int, pvalues: np.ndarray) -> None:
        rows = [
            (_key(cell), replication, row.astype("<f8").tobytes())
            for cell, row in zip(cells, pvalues, strict=True)
        ]
        with self.locked() as database:
            database.executemany("INSERT OR IGNORE INTO results VALUES (?, ?, ?)", rows)

    def read(self) -> Iterator[tuple[Cell, dict[int, np.ndarray]]]:
        """Each cell, with the p-values of each of its replications."""
        with self.locked() as database:
            rows = database.execute("SELECT * FROM results ORDER BY cell, replication")
            for key, group in groupby(rows, lambda row: row[0]):
                try:
                    cell = Cell(*json.loads(key))
                    _, indices, blobs = zip(*group, strict=True)
                    width = 1 if cell.study == "testing" else cell.d
                    pvalues = np.frombuffer(b"".join(blobs), "<f8").reshape(len(indices), width)
                    if (np.abs(pvalues - 0.5) > 0.5 + 1e-9).any():
                        raise ValueError
                except (TypeError, ValueError):
                    raise self._damaged(f"the p-values of {key!r} cannot be read") from None
                yield cell, dict(zip(indices, pvalues, strict=True))


def _key(cell: Cell) -> str:
    """The cell must hold Python's own ints and floats, as `reproduce` makes sure."""
    return json.dumps(cell, separators=(",", ":"))
