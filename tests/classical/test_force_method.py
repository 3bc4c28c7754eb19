"""The degree of indeterminacy, the force method and the three-moment equations."""

import pickle
from dataclasses import replace
from math import inf, log, pi, sqrt

import numpy as np
import pytest
from classical_cases import (
    UNIT,
    mismatch,
    portal,
    random_arch,
    random_beam,
    random_frame,
    random_truss,
    spans,
    three_bars,
)
from pytest import approx

import nlbeam as nb
from nlbeam import Release

DOWN = nb.Distributed(qy=-1)
CLAMPS = [nb.Clamp(0), nb.Clamp(1)]
PROPPED = [nb.Clamp(0), nb.Roller(1)]


def grid(bays, floors, member):
    nodes = {f"{i},{j}": (i, j) for i in range(bays + 1) for j in range(floors + 1)}
    steps = [(0, 1), (1, 0), *([(1, 1), (-1, 1)] if member is nb.Bar else [])]
    pairs = [(name, f"{i + di},{j + dj}") for name, (i, j) in nodes.items() for di, dj in steps if j + dj]
    members = {f"{a}-{b}": member(a, b, 1.0 if member is nb.Bar else UNIT) for a, b in pairs if b in nodes}
    return nb.Frame(nodes, members, [nb.Clamp(f"{i},0") for i in range(bays + 1)])


def ring(loads=()):
    members = {name: nb.Member(*name, UNIT, radius=1) for name in ("ab", "ba")}
    return nb.Frame({"a": (0, -1), "b": (0, 1)}, members, [nb.Clamp("a")], loads)


@pytest.mark.parametrize(
    "structure, external, internal",
    [
        (spans(1), 0, 0),
        (nb.Beam(2, UNIT, [nb.Roller(s) for s in range(3)]), 1, 0),
        (nb.Beam(1, UNIT, CLAMPS, hinges=[0.5]), 2, 0),
        (nb.Beam(1, UNIT, [nb.Clamp(0), nb.Support(1, ky=5)]), 1, 0),
        (portal(), 3, 0),
        (portal(feet=nb.Pin, hinges=[1]), 0, 0),
        (ring(), 0, 3),
        (three_bars(), 1, 0),
        (grid(8, 12, nb.Member), 24, 3 * 8 * 11),
        # The degree is bars + reactions − 2 joints. With no bottom chord, every foot hangs by two bars or more.
        (grid(5, 6, nb.Bar), 9, (6 * 6 + 5 * 6 + 2 * 5 * 6) + 12 - 2 * 42 - 9),
    ],
)
def test_degrees(structure, external, internal):
    degree = nb.indeterminacy(structure)
    assert (degree, degree.external, degree.internal) == (external + internal, external, internal)


def test_a_degree_is_an_int():
    degree = pickle.loads(pickle.dumps(nb.indeterminacy(portal())))
    assert (degree + 1, degree.external, f"{degree}", len(range(degree)), {3: "x"}[degree]) == (4, 3, "3", 3, "x")


@pytest.mark.parametrize("method", [nb.indeterminacy, nb.force_method, nb.three_moment, nb.split_symmetric])
def test_what_no_method_takes(method):
    with pytest.raises(nb.MechanismError):  # counting would call three hinges in a line determinate
        method(nb.Beam(2, UNIT, [nb.Pin(0), nb.Pin(2)], hinges=[1]))
    with pytest.raises(nb.ModelError, match="foundation"):
        method(replace(spans(2), foundation=3))
    with pytest.raises(nb.ModelError, match="Beam or a Frame"):
        method("beam")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("build", [random_frame, random_truss, random_arch, random_beam])
def test_the_force_method_agrees_with_solve(build, seed, monkeypatch):
    structure, expected = build(seed)
    with monkeypatch.context() as patch:
        patch.delattr("nlbeam.mechanics.equilibrium.System.linearise")  # so that `solve` cannot lend a hand
        working = nb.force_method(structure)
    assert mismatch([working.solution], expected) < 1e-10
    assert len(working.releases) == nb.indeterminacy(structure)
    left = working.flexibility @ working.redundants + working.load_terms
    assert left == approx(working.settlements, abs=1e-11 * np.abs(working.load_terms).max(initial=1))


def test_the_solution_is_the_sum_of_its_states():
    frame = portal([nb.Force(("bc", 0.5), 1, -3), DOWN], section=nb.Section(1, 30, 20))
    releases = [Release(("bc", 0.8), component) for component in ("axial", "shear", "moment")]
    working, expected = nb.force_method(frame, releases), nb.solve(frame, "linear")
    assert working.redundants == approx([getattr(expected, r.component)(r.at) for r in releases], rel=1e-11)
    for probe in (nb.Probe("moment", ("ab", 0.3)), nb.Probe("uy", ("bc", 1.5)), nb.Probe("fx", "d")):
        units = [probe(state) for state in working.unit_states]
        assert probe(working.load_state) + working.redundants @ units == approx(probe(expected), rel=1e-11)
    # A load term is the gap that opens at its release.
    turns = [working.load_state.rotation(("bc", 0.8), side=side) for side in ("left", "right")]
    assert turns[0] - turns[1] == approx(working.load_terms[2], rel=1e-11)


def test_a_corner_is_named_by_its_node():
    releases = [Release("a", "m"), Release("b", "moment"), Release("c", "moment")]
    assert nb.force_method(portal([nb.Distributed(qy=-1, on="bc")]), releases).redundants == approx(
        np.array([-2, -4, -4]) / 15
    )
    with pytest.raises(nb.ModelError, match="Name the member"):
        nb.force_method(portal([nb.Moment("b", 1)]), releases)


def test_two_hinged_portal_by_hand():
    working = nb.force_method(portal([nb.Distributed(qy=-1, on="bc")], feet=nb.Pin))
    assert working.releases == (Release("d", "fx"),)
    # δ11 = 2h³/3 + h²l and δ10 = h q l³/12.
    assert (working.flexibility[0, 0], working.load_terms[0], *working.redundants) == approx((8 / 3, 2 / 3, -1 / 4))


def test_a_pinched_ring():
    solution = nb.force_method(ring([nb.Force("b", fy=-1)])).solution
    assert (solution.moment(("ab", 0)), solution.uy("b")) == approx((-1 / pi, 2 / pi - pi / 4), rel=1e-12)


def test_a_haunched_propped_cantilever():
    # With EI = 2 − s and x = 1 − s: δ11 = ∫x²/(1 + x) dx and δ10 = −∫x³/2(1 + x) dx.
    working = nb.force_method(nb.Beam(1, nb.Section((2, 1)), PROPPED, [DOWN]), Release(1, "fy"))
    assert (working.flexibility[0, 0], working.load_terms[0]) == approx(
        (log(2) - 1 / 2, log(2) / 2 - 5 / 12), rel=1e-12
    )


def test_a_heated_truss():
    working = nb.force_method(three_bars([nb.Temperature(1e-3, 10, on="bd")]), [Release("bd", "axial")])
    assert working.load_parts["temperature"] == approx([0.01])
    assert working.redundants == approx([-1 / (1 + sqrt(2))])
    assert nb.force_method(three_bars()).releases[0].component == "axial"


def test_settlement_of_a_freed_and_of_a_kept_spring():
    beam = nb.Beam(1, UNIT, [nb.Clamp(0), nb.Support(1, ky=6)], [nb.Settlement(1, uy=-0.5)])
    freed, kept = (nb.force_method(beam, [release]) for release in (Release(1, "fy"), Release(0, "m")))
    assert (freed.flexibility[0, 0], *freed.load_terms, *freed.settlements) == approx((1 / 3 + 1 / 6, 0, -0.5))
    assert (*kept.load_terms, *kept.settlements) == approx((-0.5, 0))
    assert (*freed.redundants, *kept.redundants) == approx((-1, 1))


@pytest.mark.parametrize("EA", [1e3, 1e16, inf])
def test_an_axial_redundant_keeps_its_digits_however_stiff(EA):
    members = {"ab": nb.Member("a", "b", nb.Section(1, EA))}
    slope = nb.Frame({"a": (0, 0), "b": (3, 4)}, members, list(map(nb.Clamp, "ab")), [nb.Force(("ab", 1), fy=-1)])
    assert nb.force_method(slope).solution.axial(("ab", 0)) == approx(-0.8 * 4 / 5, rel=1e-12)


@pytest.mark.parametrize("load", [nb.Temperature(1e-5, 10), nb.Settlement(1, ux=1e-3)])
def test_an_inextensible_member_cannot_be_stretched(load):
    with pytest.raises(nb.ModelError, match=f"{type(load).__name__.lower()} must change the length"):
        nb.force_method(nb.Beam(1, UNIT, CLAMPS, [load]))


@pytest.mark.parametrize("length, EI, q", [(1e-6, 1e-20, 1e-3), (6e3, 2e13, 20)])
def test_any_units(length, EI, q):
    beam = nb.Beam(length, nb.Section(EI), [nb.Clamp(0), nb.Roller(length)], [nb.Distributed(qy=-q)])
    working = nb.force_method(beam)
    assert (working.flexibility[0, 0] * EI / length, working.redundants[0] / q / length**2) == approx((1 / 3, 1 / 8))


def test_a_long_beam_is_freed_over_its_supports():
    working = nb.force_method(spans(80, [DOWN]))
    assert working.releases == tuple(Release(s, "moment") for s in range(1, 80))
    assert working.redundants[[0, 40]] == approx([(sqrt(3) - 3) / 12, -1 / 12], rel=1e-11)


@pytest.mark.parametrize(
    "releases, error, words",
    [
        ([("a", "m")], nb.ModelError, r"Too few.*Add 2, such as Release\('d', 'm'\)"),
        ([("a", "m"), ("d", "m"), ("d", "fx"), ("a", "fy")], nb.MechanismError, r"Too many.*Release\('a', 'fy'\)"),
        ([("a", "fx"), ("d", "fx"), ("a", "m")], nb.MechanismError, r"Release\('d', 'fx'\) leaves a mechanism"),
        ([("a", "m"), (("ab", 0), "moment"), ("d", "m")], nb.MechanismError, "'moment'. leaves a mechanism"),
        ([("a", "m"), (("ab", 0), "m"), ("d", "m")], nb.ModelError, "same force"),
        ([("b", "fx")], nb.ModelError, "no support"),
        ([(("bc", 1), "fy")], nb.ModelError, "no support"),
        ([("b", "shear")], nb.ModelError, "Name the member"),
        ([("z", "fx")], nb.ModelError, "does not exist"),
        ([("a", "torque")], nb.ModelError, "cannot free 'torque'"),
    ],
)
def test_bad_releases(releases, error, words):
    with pytest.raises(error, match=words):
        nb.force_method(portal(), [Release(*release) for release in releases])


def test_releases_of_what_is_free_already():
    for structure, release, words in [
        (spans(2), Release(1, "fx"), "It holds 'fy'"),
        (portal(hinges=[1]), Release(("bc", 1), "moment"), "at a hinge"),
        (three_bars(), Release("ad", "shear"), "only its axial force"),
    ]:
        with pytest.raises(nb.ModelError, match=words):
            nb.force_method(structure, [release])


def test_four_equal_spans():
    working = nb.three_moment(spans(4, [DOWN]))
    assert 6 * working.matrix == approx(np.array([[4, 1, 0], [1, 4, 1], [0, 1, 4]]))
    assert working.rhs == approx([-1 / 12] * 3)
    assert 28 * working.moments == approx([0, -3, -2, -3, 0])


def test_a_clamp_and_an_overhang():
    working = nb.three_moment(nb.Beam(1.5, UNIT, PROPPED[::-1], [nb.Force(1.5, fy=-2)]))
    assert (working.matrix[0, 0], *working.rhs, *working.moments) == approx((1 / 3, 1 / 6, 0.5, -1))


def test_three_moments_from_temperature_settlement_and_a_couple():
    assert nb.three_moment(spans(2, [nb.Temperature(0.1, difference=2, depth=1)])).moments[1] == approx(-0.3)
    assert nb.three_moment(spans(2, [nb.Settlement(1, uy=-0.1)])).moments[1] == approx(0.3)
    working = nb.three_moment(spans(2, [nb.Moment(1, 2)]))
    assert (working.moments_left[1], working.moments[1]) == approx((1, -1))


@pytest.mark.parametrize("seed", range(10, 18))
def test_three_moments_agree_with_solve(seed):
    beam, expected = random_beam(seed)
    working = nb.three_moment(beam)
    places = sorted(support.at for support in beam.supports)
    assert working.moments == approx(expected.moment(places), abs=1e-11)
    assert working.moments_left == approx(expected.moment(places, side="left"), abs=1e-11)
    for support, moment in zip(working.unknown, np.linalg.solve(working.matrix, working.rhs), strict=True):
        assert min(abs(moment - side[support]) for side in (working.moments_left, working.moments)) < 1e-11


@pytest.mark.parametrize(
    "structure, words",
    [
        (portal(), "for a continuous Beam"),
        (replace(spans(3), hinges=[1.5]), "hinge at s = 1.5"),
        (nb.Beam(1, UNIT, [nb.Clamp(0), nb.Roller(1, 0.3)]), "slanted"),
        (nb.Beam(1, UNIT, [nb.Clamp(0), nb.Support(1, kr=inf)]), "holds rotation but not deflection"),
    ],
)
def test_what_three_moments_cannot_do(structure, words):
    with pytest.raises(nb.ModelError, match=f"{words}.*force_method"):
        nb.three_moment(structure)
