"""Every script runs, and every figure has a script."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from PIL import Image

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted((ROOT / "scripts").glob("*.py"))
FIGURES = sorted(path.relative_to(ROOT) for path in (ROOT / "figures").rglob("*.*"))


def figures_named_in(script):
    source = script.read_text(encoding="utf-8")
    return {path for path in FIGURES if f'"{path.stem}"' in source or path.name in source}


def is_blank(path):
    if path.suffix not in (".png", ".gif"):
        return not path.read_bytes().strip()
    with Image.open(path) as image:
        return (np.asarray(image.convert("L")) < 200).mean() < 0.003


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_a_script_writes_its_files(script, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [str(script)])
    try:
        # In this process, so that the scripts share what JAX has compiled.
        runpy.run_path(str(script), run_name="__main__")
    finally:
        pyplot.close("all")
    written = {path.relative_to(tmp_path) for path in tmp_path.rglob("*") if path.is_file()}
    assert written
    assert not [path for path in written if is_blank(path)]
    assert {path for path in written if path.parts[0] == "figures"} == figures_named_in(script)


def test_every_figure_has_a_script():
    assert FIGURES
    assert set().union(*map(figures_named_in, SCRIPTS)) == set(FIGURES)


def test_the_gallery_shows_every_picture():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    assert not [path for path in FIGURES if path.suffix in (".png", ".gif") and path.as_posix() not in gallery]
