"""The new Python that computes for a forked worker."""

import os
import pickle
import sys
from functools import partial
from pathlib import Path

import pytest

from nlbeam.sweeps.relay import _Relay


class Folder(str):
    def __repr__(self):
        return "Folder()"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_it_imports_from_the_same_places_whatever_sys_path_holds(monkeypatch):
    strings = [*sys.path, "größe"]
    monkeypatch.setattr(sys, "path", [*sys.path, Path.cwd(), None, b"bytes", Folder("größe")])
    relay = _Relay()
    with relay.process, relay.connection:
        assert relay.exchange(pickle.dumps(partial(eval, "__import__('sys').path"))) == strings
