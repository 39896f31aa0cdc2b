"""A file is replaced whole, with its permissions, or not at all."""

import os
import stat

import pytest

from archmx import InputError
from archmx.writing import write_file


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such permission bits")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_file_keeps_its_permissions(tmp_path, mode):
    path = tmp_path / "model.json"
    path.write_text("old")
    path.chmod(mode)
    write_file(path, "né\n")
    assert path.read_bytes() == b"n\xc3\xa9\n" and stat.S_IMODE(path.stat().st_mode) == mode


def test_a_write_protected_file_is_kept(tmp_path):
    path = tmp_path / "model.json"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(InputError, match="model.json: it is write-protected"):
        write_file(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no named pipes among its files")
def test_a_named_pipe_is_written_to_and_stays(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(pipe, "new")
        assert reader.read() == b"new"
    assert pipe.is_fifo()


def test_a_file_that_excel_holds_open_is_named_and_kept(tmp_path, monkeypatch):
    def as_on_windows(draft, file):
        raise PermissionError(13, "Access is denied", str(draft), None, str(file))

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr("os.replace", as_on_windows)
    with pytest.raises(InputError, match=r"out\.csv: Access is denied.*Excel") as caught:
        write_file(path, "new")
    assert ".tmp" not in str(caught.value)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
