"""Each message leads to the cure."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import nlbeam as nb

SECTION = nb.Section(1, mass=1)
PUSH = nb.Force(1, fx=-1)
COLUMN = nb.Beam(1, SECTION, [nb.Pin(0), nb.Roller(1)], [PUSH])
STRUT = nb.Beam(1, SECTION, [nb.Pin(0), nb.Pin(1)], [PUSH])
MIDDLE = nb.Probe("uy", 0.5)


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda: nb.solve(COLUMN, "nonlinear"), "use 'elastica'"),
        (lambda: nb.solve(COLUMN, "von Kármán"), "use 'von_karman'"),
        (lambda: nb.solve(COLUMN, "P-Delta"), "use 'second_order'"),
        (lambda: nb.solve(COLUMN, "timoshenko"), "GAs"),
        (lambda: nb.solve("linear", COLUMN), "structure first"),
        (lambda: nb.solve(COLUMN, "linear", load_factor=[1, 2]), "trace to the largest"),
        (lambda: nb.solve(STRUT, "elastica"), "straight into the Pin.*Roller"),
        (lambda: nb.buckle(STRUT), "straight into the Pin.*Roller"),
        (lambda: nb.buckle(COLUMN, "elastica"), "takes no model"),
        (lambda: nb.vibrate(COLUMN, "elastica"), r"vibrate\(solve"),
        (lambda: nb.postbuckle(nb.buckle(COLUMN), "elastica", until=12), r"Give its \.structure"),
        (lambda: nb.trace(COLUMN, "elastica", until=("uy", 0.2)), r"Probe\('uy', at\)"),
        (lambda: nb.trace(COLUMN, "elastica", until="buckling"), "mean 'bifurcation'"),
        (lambda: nb.trace(COLUMN, "elastica", until=np.arange(3.0)), r"\.at\("),
        (lambda: nb.Probe("deflection", 1), "mean 'uy'"),
        (lambda: nb.Beam(1, SECTION, [nb.Clamp]), r"Clamp\(0\)"),
        (lambda: nb.Beam(1, SECTION, [nb.Clamp(0), PUSH]), "list of their own"),
        (lambda: nb.Beam(1, SECTION, [nb.Clamp(0), nb.Hinge(0.5, 1)]), "hinges="),
        (lambda: nb.Force(1, fy=lambda at: at.uy), "Dependent"),
        (lambda: nb.Support(1, ky=lambda w: w**3), "Law"),
        (lambda: nb.buckle(COLUMN).check(2e8), "proportional_limit="),
        (lambda: nb.buckle(COLUMN).check(proportional_limit=2e8), r"check\(E="),
    ],
)
def test_an_error_names_the_cure(mistake, cure):
    with pytest.raises(nb.ModelError, match=cure):
        mistake()


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda: nb.Beam(1, SECTION, [nb.Clamp(0)], imperfection=0.5), "leaves it straight"),
        (lambda: nb.Beam(1, SECTION, [nb.Clamp(0)], foundation=lambda w: 5 * w**3), r"Law\("),
        (
            lambda: nb.trace(nb.Beam(1, SECTION, [nb.Clamp(0), nb.Clamp(1)], [PUSH]), "linear", until=1),
            "ky=inf, kr=inf",
        ),
        (lambda: nb.trace(COLUMN, "linear", until=(MIDDLE, 0.2)), "'elastica'"),
        (lambda: nb.trace(COLUMN, "elastica", until=(MIDDLE, 0.2)), "stable=True"),
    ],
)
def test_a_warning_names_the_cure(mistake, cure):
    with pytest.warns(nb.NlbeamWarning, match=cure):
        mistake()


def test_stale_stiffnesses_across_the_plane_matter_only_in_space():
    softer = replace(nb.Section.rectangle(24, 1, 1, G=5), E=12, EI=None, EA=inf)
    assert nb.solve(nb.Beam(1, softer, [nb.Clamp(0)], [nb.Moment(1, 1)]), "linear").rotation(1) == pytest.approx(1)
    with pytest.raises(nb.ModelError, match=r"Leave EI[yw] out"):
        nb.Rod(1, softer, [nb.Clamp(0)])
