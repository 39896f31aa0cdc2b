"""Writing files so that a failure loses nothing, damage is noticed, and text stays text."""

import hashlib
import json
import os
import reprlib
import secrets
import shutil
import stat
from contextlib import suppress
from pathlib import Path

import pandas as pd

from archmx.errors import InputError


def write_file(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file atomically, keeping its permissions; or leave it as it was and say why.

    Text is written as UTF-8, with its line endings unchanged. A pipe or a device, such as
    /dev/stdout, is written to and not replaced.
    """
    file = as_path(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if file.exists() and not file.is_file():
            file.write_bytes(data)
        elif file.exists() and _is_protected(file):
            raise InputError(
                f"Cannot write {path}: it is write-protected. Choose another name, or change "
                "the file's permissions."
            )
        else:
            _replace(file.resolve(), data)  # through a link, and not over it
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the path, and close the file if another "
            "program, such as Excel, has it open."
        ) from error


def _is_protected(file: Path) -> bool:
    """Replacing a file needs only the folder's permission, so the file's own must be checked."""
    anyone_may_write = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    # The mode also stops the superuser, whom `access` lets through.
    return not (file.stat().st_mode & anyone_may_write and os.access(file, os.W_OK))


def _replace(file: Path, data: bytes) -> None:
    draft = file.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            with suppress(OSError):  # a new file, or a disk that has no permissions
                shutil.copymode(file, draft)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, file)
    finally:
        with suppress(OSError):
            draft.unlink()


def checksum(record: object) -> str:
    """SHA-256 of a record as JSON with sorted keys. Stored files depend on this definition."""
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV in which no spreadsheet will run a label as a formula."""
    return table.rename(index=_escaped, columns=_escaped).to_csv(lineterminator="\n")


def _escaped(label: object) -> object:
    is_formula = isinstance(label, str) and label.lstrip(" ").startswith(tuple("=+-@\t\r\n"))
    return f"'{label}" if is_formula else label


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise InputError(f"path must name a file; got {reprlib.repr(path)}.")
    return Path(os.path.expanduser(path))  # Path's own method fails on a name like ~$book.xlsx
