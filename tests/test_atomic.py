"""Creating a file once, on a file system without hard links."""

import os
import shutil

import pytest

from nlbeam.atomic import create_atomically


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("moment", range(3))
def test_a_second_writer_may_come_at_any_moment(tmp_path, monkeypatch, moment, killed):
    folder = tmp_path / "store"
    folder.mkdir()
    moves = []
    read = []

    def no_link(*paths):
        raise PermissionError(1, "Operation not permitted")

    def second_writer():
        # A copy is what a process that is killed now leaves behind.
        place = shutil.copytree(folder, tmp_path / "copy") if killed else folder
        create_atomically(place / "file", b"second")
        read.append((place / "file").read_bytes())

    def watched(move):
        def call(*paths):
            moves.append(paths)
            if len(moves) == moment + 1:
                second_writer()
            move(*paths)

        return call

    monkeypatch.setattr(os, "link", no_link)
    monkeypatch.setattr(os, "rename", watched(os.rename))
    monkeypatch.setattr(os, "replace", watched(os.replace))
    create_atomically(folder / "file", b"first")
    assert read in ([b"first"], [b"second"])
    assert (folder / "file").read_bytes() == (b"first" if killed else read[0])
    assert os.listdir(folder) == ["file"]
