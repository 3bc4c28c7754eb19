"""The cache's folder, and what may go wrong in it."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from nlbeam.engine import kernel_store
from nlbeam.engine.kernel_store import folder, read, write

A, B, C, D = (letter * 64 for letter in "abcd")
posix = pytest.mark.skipif(os.name != "posix", reason="needs permission bits")


@pytest.fixture
def home(tmp_path, monkeypatch):
    for variable in "NLBEAM_CACHE", "XDG_CACHE_HOME", "LOCALAPPDATA":
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(Path, "home", lambda: tmp_path)
    return tmp_path.resolve()


@pytest.mark.parametrize(
    ("system", "usual"), [("linux", ".cache"), ("darwin", "Library/Caches"), ("win32", "AppData/Local")]
)
def test_it_lies_in_the_users_cache_folder(home, monkeypatch, system, usual):
    monkeypatch.setattr(sys, "platform", system)
    assert folder() == home / usual / "nlbeam" / "kernels" and folder().is_dir()


def test_it_can_be_moved(home, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setenv("XDG_CACHE_HOME", str(home / "xdg"))
    assert folder() == home / "xdg" / "nlbeam" / "kernels"
    monkeypatch.setenv("NLBEAM_CACHE", str(home / "own"))
    assert folder() == home / "own" / "kernels"


@pytest.mark.parametrize("word", ["off", " OFF ", "0", "no", "false", "none"])
def test_it_can_be_switched_off(home, monkeypatch, word):
    monkeypatch.chdir(home)
    monkeypatch.setenv("NLBEAM_CACHE", word)
    assert folder() is None and not list(home.iterdir())


def test_there_is_none_where_no_folder_can_be_made(home, monkeypatch):
    monkeypatch.setattr(Path, "home", lambda: home / "missing")
    assert folder() is None and not list(home.iterdir())
    (home / "file").touch()
    monkeypatch.setenv("NLBEAM_CACHE", str(home / "file"))
    assert folder() is None


@posix
def test_a_folder_that_others_can_write_to_serves_only_the_users_own_entries(home, monkeypatch):
    folder().chmod(0o775)
    write(folder(), A, b"code")
    assert read(folder(), A) == b"code"
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: os.getuid() + 1)
        assert read(folder(), A) is None
    (folder() / f"{A}.kernel").chmod(0o664)
    assert read(folder(), A) is None


@pytest.mark.parametrize("damage", [lambda old: b"", lambda old: old[:-1], lambda old: old[:-1] + b"!"])
def test_a_damaged_entry_is_missing(tmp_path, damage):
    write(tmp_path, A, b"code")
    entry = tmp_path / f"{A}.kernel"
    entry.write_bytes(damage(entry.read_bytes()))
    assert read(tmp_path, A) is None


def test_an_entry_under_another_name_is_missing(tmp_path):
    write(tmp_path, A, b"code")
    (tmp_path / f"{A}.kernel").rename(tmp_path / f"{B}.kernel")
    assert read(tmp_path, B) is None


def test_a_failed_write_leaves_the_old_entry_and_nothing_else(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError

    write(tmp_path, A, b"old")
    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(os, "utime", refuse)
    write(tmp_path, A, b"new")
    write(tmp_path / "deleted", A, b"new")
    assert read(tmp_path, A) == b"old" and os.listdir(tmp_path) == [f"{A}.kernel"]


@posix
def test_a_reader_never_meets_half_an_entry(tmp_path):
    contents = [bytes([i]) * 200_000 for i in range(40)]

    def turn(content):
        write(tmp_path, A, content)
        return read(tmp_path, A)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(turn, contents)) <= set(contents)


def test_the_entries_used_longest_ago_make_room_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_store, "MOST_BYTES", 35_000)
    (tmp_path / "thesis.kernel").write_bytes(bytes(50_000))
    for moment, key in enumerate([A, B, C]):
        write(tmp_path, key, bytes(10_000))
        os.utime(tmp_path / f"{key}.kernel", (moment, moment))
    read(tmp_path, A)
    write(tmp_path, D, bytes(10_000))
    assert {entry.stem for entry in tmp_path.iterdir()} == {A, C, D, "thesis"}
