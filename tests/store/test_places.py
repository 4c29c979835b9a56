"""A place where nothing can be written is refused before any work, by every command."""

import errno
import os
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from epirun.store import places

COMMANDS = [
    "simulate run.yaml -o {}.h5",
    "export run.yaml -o {}.csv",
    "plot run.yaml -o {}",
    "reproduce run.yaml -o {}",
    "new {}",
]


@pytest.mark.parametrize("line", COMMANDS)
def test_a_drive_that_is_not_there(sis, written, command, monkeypatch, line):
    written(sis())
    drive, exists = Path.cwd().anchor, os.path.exists
    monkeypatch.setattr(os.path, "exists", lambda path: path != drive and exists(path))
    done = command(*line.format("a").split())
    assert (done.exit_code, f"the drive {drive} is not there" in done.stderr) == (2, True)
    assert os.listdir() == ["run.yaml"]


@pytest.mark.skipif(os.name == "nt", reason="Windows gives another error")
@pytest.mark.parametrize("line", COMMANDS)
def test_a_name_that_is_too_long(sis, written, command, line):
    written(sis())
    done = command(*line.format("x" * 300).split())
    assert (done.exit_code, "the name is too long" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("path", "word"),
    [("wh?t.h5", "`?`"), ("C:/runs/12:30.h5", "`:`"), ("aux/a.png", "`aux`"), ("NUL.csv", "`NUL`")],
)
def test_names_that_only_windows_refuses(path, word):
    assert word in places._refused_name(PureWindowsPath(path))
    assert places._refused_name(PurePosixPath(path)) is None


@pytest.mark.parametrize("path", ["C:/a.h5", "C:a.h5", "//host/share/console.h5", "//?/C:/a.h5"])
def test_names_that_windows_allows(path):
    assert places._refused_name(PureWindowsPath(path)) is None


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("export run.yaml -o a.csv", "a.csv"),
        ("reproduce run.yaml -o .", "README.md"),
        ("simulate run.yaml -o a.h5", "a.h5"),
    ],
)
def test_a_file_that_another_program_holds(sis, written, command, monkeypatch, line, name):
    def as_on_windows(path, *arguments, real=Path.open, **keys):
        if path.name == name:
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real(path, *arguments, **keys)

    written(sis())
    Path(name).write_text("old")
    monkeypatch.setattr(Path, "open", as_on_windows)
    said = command(*line.split()).stderr
    assert said.startswith(f"error: {name}") and "lose any program that has it open" in said


def test_a_name_that_leaves_no_room_for_its_draft(sis, written, command):
    done = command("simulate", written(sis()), "-o", "x" * 250 + ".h5")
    assert (done.exit_code, "Choose another file with -o" in done.stderr) == (2, True)
