"""Movements of a girder's supports."""

from dataclasses import replace
from math import cos, inf, sin, sqrt, tanh

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam import girder

SECTION = girder.Rigidities(EA=100, EI=5, EIz=7, GJ=2, GJc=4, EIw=0.1)
CLAMPS = girder.Clamp(0), girder.Clamp(2)


def test_a_forced_twist_with_restrained_warping():
    solution = girder.solve(girder.Girder(inf, 2, SECTION, CLAMPS, [girder.Settlement(2, twist=0.01)]))
    nu, k = 0.5, sqrt(0.5 * 2 / 0.1)
    assert solution.torque(0.3) == approx(2 * 0.01 / (2 - 2 * nu * tanh(k) / k), rel=1e-10)


@pytest.mark.parametrize(
    ("movement", "reaction", "sign"),
    [("ut", "ft", 1), ("un", "fn", 1), ("uz", "fz", 1), ("twist", "mt", 1), ("slope", "mn", -1)],
)
def test_a_movement_draws_the_influence_line_of_its_reaction(movement, reaction, sign):
    span = girder.Girder(4, 5, SECTION, [girder.Fork(0), girder.Clamp(2), girder.Fork(5, slide=True)])
    moved = girder.solve(replace(span, loads=[girder.Settlement(2, **{movement: 0.5})] * 2))
    loaded = girder.solve(replace(span, loads=[girder.Force(3, ft=1, fn=2, fz=3, mt=4)]))
    work = moved.ut(3) + 2 * moved.un(3) + 3 * moved.uz(3) + 4 * moved.twist(3)
    assert sign * getattr(loaded.reaction(2), reaction) == approx(-work, rel=1e-9)


def test_a_rigid_turn_gives_no_forces():
    turn = [
        girder.Settlement(s, uz=0.04 * (1 - cos(s / 4)), twist=0.01 * cos(s / 4), slope=0.01 * sin(s / 4))
        for s in (0, 2)
    ]
    solution = girder.solve(girder.Girder(4, 2, SECTION, CLAMPS, turn))
    assert [solution.extreme(name)[1] for name in ("moment", "torque", "bimoment")] == approx([0, 0, 0], abs=1e-13)


def test_an_inextensible_straight_girder_moves_as_a_whole():
    span = girder.Girder(inf, 2, replace(SECTION, EA=inf), [girder.Clamp(0)], [girder.Settlement(0, ut=0.1)])
    assert girder.solve(span).ut(np.array([0, 2])) == approx([0.1, 0.1])
    with pytest.raises(nb.ModelError, match="changes the length"):
        replace(span, supports=CLAMPS)


@pytest.mark.parametrize(
    ("load", "words"), [(girder.Settlement(1, uz=1), "no support"), (girder.Settlement(0, slope=0.1), "leaves free")]
)
def test_only_what_is_held_can_be_moved(load, words):
    with pytest.raises(nb.ModelError, match=words):
        girder.Girder(inf, 2, SECTION, [girder.Fork(0), girder.Fork(2)], [load])
