"""Saved models: one JSON file, with a version and a checksum. Loading runs none of its content.

A released version's fields never change meaning. A new layout gets a new number, and `load`
goes on reading the old ones: tests/fixtures holds a file of each. What a file does not hold,
and so must not change, is in engines/fixed.py.

Format 2 added covariates' calendars, Student's t and the multiplicative model. Format 3 adds the
`options` as asked for, more kinds of period, a kernel width for a categorical's first level, and
the multiplicative model's `has_leverage` and covariances by covariate. Format 4 holds the data in
their own units, with y's calendar, in place of the scaled returns and the dummies, and any
rows that were `appended`. It adds `calming`, where the multiplicative leverage term levels off.
"""

import json
import os
from pathlib import Path

from archmx.errors import InputError
from archmx.model.process import Process
from archmx.writing import as_path, checksum, write_file

FORMAT = "archmx-model"
VERSION = 4
MAX_BYTES = 2**30
BLOCK_BYTES = 2**20


def write_model(path: str | os.PathLike[str], process: Process) -> None:
    record = process.record()
    document = {"format": FORMAT, "version": VERSION, "sha256": checksum(record), "model": record}
    text = json.dumps(document, allow_nan=False)
    if len(text) > MAX_BYTES:
        raise InputError("The model and its data exceed 1 GB: fit a shorter period to save it.")
    write_file(path, text + "\n")


def read_model(path: str | os.PathLike[str]) -> Process:
    file = as_path(path)
    try:
        return _read_process(file)
    except MemoryError as error:
        raise InputError(
            f"There is not enough memory to open {file}, which needs about ten times its size. "
            "Raise the limit on memory, or save a model of a shorter period."
        ) from error


def _contents(file: Path) -> bytearray:
    """The file's bytes. They are read in blocks, as `read(limit)` reserves the whole limit."""
    contents = bytearray()
    with file.open("rb") as stream:
        while block := stream.read(BLOCK_BYTES):
            contents += block
            if len(contents) > MAX_BYTES:
                raise InputError(
                    f"{file} exceeds 1 GB, so it is not a saved model. Check the path."
                )
    return contents


def _read_process(file: Path) -> Process:
    try:
        document = json.loads(_contents(file))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from error
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{file} is damaged or is not a saved model: it is not valid JSON. Save it again."
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{file} is not a saved archmx model: write one with model.save(path).")
    if document.get("version") not in range(1, VERSION + 1):
        raise InputError(
            f"{file} has format version {document.get('version')!r}, and this archmx reads "
            f"up to version {VERSION}. Upgrade archmx, or fit the model again."
        )
    try:
        if document["sha256"] != checksum(document["model"]):
            raise ValueError("its checksum does not match")
        return Process.read(document["model"])
    except (LookupError, TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{file} is damaged or was edited ({error}). Save it again.") from error
