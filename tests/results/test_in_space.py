"""What a Solution and a Branch give in space, against closed forms."""

import pickle
from math import inf, pi, sqrt, tanh

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb

BOX = nb.Section(E=10, I=3, Iy=2, A=4, G=5, J=1, depth=2, width=1)
LOADS = [nb.Force(2, fx=8, fy=-3, fz=5), nb.Moment(2, mx=7)]


def cantilever(section, *loads, **more):
    return nb.Rod(2, section, [nb.Clamp(0)], loads, **more)


@pytest.fixture(scope="module")
def bent():
    return nb.solve(cantilever(BOX, *LOADS), "linear")


def test_the_fields_and_their_signs(bent):
    fields = "axial", "shear", "shear_z", "torque", "moment_y", "moment", "bimoment"
    assert [getattr(bent, field)(0.5) for field in fields] == approx([8, 3, -5, 7, -7.5, -4.5, 0])
    assert bent.position([0, 2]) == approx(np.array([[0, 0, 0], [2.4, -8 / 30, 40 / 60]]))
    assert bent.orientation(2).as_rotvec() == approx([2.8, -0.5, -0.2])
    assert (bent.twist_rate(1), bent.curvature_y(0), bent.curvature(0), bent.strain(1)) == approx(
        (1.4, -0.5, -0.2, 0.2)
    )
    assert bent.reaction(0)._asdict() == approx({"fx": -8, "fy": 3, "fz": -5, "mx": -7, "my": 10, "m": 6})
    assert nb.Probe("my", 0)(bent) == approx(10)
    assert bent.extreme("uz") == approx((2, 2 / 3))
    assert 2 * bent.energy == approx(8 * 0.4 + 3 * 8 / 30 + 5 * 2 / 3 + 7 * 2.8)


def test_the_stress_and_the_strain_of_a_fibre(bent):
    assert bent.stress(0, "top", "back") == approx(2 + 2 + 2.5)
    assert bent.stress(0, -0.5, [0, 0.2]) == approx([1, 0])
    assert bent.strain(0, "top", "back") == approx(0.65)
    assert bent.extreme("stress") == approx((0, 6.5))
    with pytest.raises(nb.ModelError, match="does not reach that z"):
        bent.stress(0, 0, 0.6)


def test_a_round_bar_is_most_stressed_in_the_plane_of_its_moment():
    solution = nb.solve(cantilever(nb.Section.circle(1, 2, G=1), nb.Force(2, fx=-1, fy=3, fz=4)), "linear")
    assert solution.extreme("stress") == approx((0, -1 / pi - 40 / pi))
    with pytest.raises(nb.ModelError, match="y and z together"):
        solution.stress(0, "top", "front")


def test_restrained_torsion_bends_the_flanges_of_an_i_beam():
    section = nb.Section.i_beam(210e9, 0.15, 0.3, 0.01, 0.007, G=81e9)
    solution = nb.solve(cantilever(section, nb.Moment(2, mx=1e3)), "linear")
    rate = sqrt(section.GJ / section.EIw)
    bimoment = -1e3 * tanh(2 * rate) / rate
    assert solution.bimoment(0) == approx(bimoment)
    # The top flange is pushed along +z, so at the wall its front edge is compressed.
    edge = bimoment / 0.29 / (0.01 * 0.15**2 / 6)
    assert solution.stress(0, "top", [0.075, -0.075]) == approx([edge, -edge])
    assert solution.strain(0, "bottom", "front") == approx(-edge / 210e9)
    assert abs(solution.extreme("stress")[1]) == approx(-edge)
    unknown = nb.Section(E=1, I=1, Iy=1, G=1, J=1, Iw=1)
    with pytest.raises(nb.ModelError, match="warping is known only"):
        nb.solve(cantilever(unknown, nb.Moment(2, mx=1)), "linear").stress(0, 1, 1)


def test_it_prints_and_exports_every_field(bent):
    assert all(word in repr(bent) for word in ("moment_y", "bimoment", "fz", "mx"))
    data = pickle.loads(pickle.dumps(bent)).to_dataset()
    assert (data.x.values[-1], data.uz.values[-1], data.torque.values[0]) == approx((2, 2 / 3, 7))
    table = nb.compare(bent.structure, ["linear"]).to_dataset()
    assert (table.uz.item(), table.rx.item(), table.moment_y.item()) == approx((2 / 3, 2.8, -10))


def test_a_node_has_a_value_only_where_its_members_agree():
    nodes = {"a": (0, 0, 0), "b": (1, 0, 0), "c": (2, 0, 0), "d": (2, 1, 0)}
    members = {name: nb.Member(*name, BOX) for name in ("ab", "bc", "cd")}
    supports = [nb.Clamp("a"), nb.Support("b", kz=inf)]
    solution = nb.solve(nb.Frame(nodes, members, supports, [nb.Force("d", fz=1)]), "linear")
    assert (solution.torque("b"), solution.moment_y("b"), solution.rx("c")) == approx((1, -1, 0.4))
    assert solution.position("b") == approx([1, 0, 0], abs=1e-12)
    for field, node in ("shear_z", "b"), ("torque", "c"):
        with pytest.raises(nb.ModelError, match="no single value"):
            getattr(solution, field)(node)


def test_a_path_that_only_twists_is_watched_by_its_twist():
    path = nb.trace(cantilever(BOX, nb.Moment(2, mx=5)), "linear", until=0.5, min_points=3)
    assert "rx at end" in repr(path)
    assert path.orientation(2).magnitude() == approx(2 * path.load_factors)
    assert path.position([1, 2]).shape == (len(path), 2, 3)
    assert path.reaction(0).mx == approx(-5 * path.load_factors)
    assert path.to_dataset().torque.values[-1] == approx(2.5)


def test_a_path_does_not_take_the_jump_of_a_rotation_vector_for_its_target():
    spun = cantilever(BOX, nb.Settlement(0, rx=1))
    with pytest.warns(nb.PathWarning, match="jumps past"):
        path = nb.trace(spun, "elastica", until=(nb.Probe("rx", 2), -1), min_points=3)
    assert path.load_factors[-1] == approx(pi)
    with pytest.raises(nb.ModelError, match="at most π"):
        nb.trace(spun, "elastica", until=(nb.Probe("rx", 2), 4.1))


def test_a_sweep_reads_probes_in_space():
    outputs = {"uz": nb.Probe("uz", 2), "my": nb.Probe("my", 0), "m": nb.Probe("m", 0)}
    data = nb.sweep(lambda P: cantilever(BOX, nb.Force(2, fy=1, fz=P)), {"P": [3, 6]}, outputs, "linear")
    assert np.array([data[key] for key in outputs]) == approx(np.array([[0.4, 0.8], [6, 12], [-2, -2]]))


def test_a_planar_structure_is_told_of_rods():
    solution = nb.solve(nb.Beam(2, BOX, [nb.Clamp(0)], [nb.Force(2, fy=-3)]), "linear")
    assert solution.strain(0, "top") == approx(0.2)
    for query in solution.uz, solution.position, solution.twist_rate, lambda at: solution.stress(at, 0, 0.1):
        with pytest.raises(nb.ModelError, match=r"planar.*Rod"):
            query(0)


def test_an_equation_may_name_its_fields_as_a_rod_does():
    problem = nb.BVP(
        lambda x, y, p: [y.torque, -p.load],
        lambda a, b, p: [a.position, b.torque],
        (0, 1),
        {"position": 0, "torque": 0},
        parameters={"load": 0.0},
    )
    path = problem.trace("load", until=2, min_points=3)
    assert (path.position(1)[-1], path.torque(0, "left")[-1]) == approx((1, 2))
