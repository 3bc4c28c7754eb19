"""Laws in springs, hinges and bars, and dependent point loads."""

from dataclasses import replace
from math import pi, sqrt

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import nlbeam as nb
from nlbeam.sweeps.fingerprints import structure_digest

UNIT = nb.Section(1)
quick = settings(max_examples=6, derandomize=True, deadline=None, database=None)


def propped(law, load=-1.0, EI=1.0, length=1.0):
    return nb.Beam(length, nb.Section(EI), [nb.Clamp(0), nb.Support(length, ky=law)], [nb.Force(length, fy=load)])


def stop(k, gap):
    return nb.Law(lambda w: k * jnp.minimum(w + gap, 0))


@quick
@given(st.floats(0.01, 0.3), st.floats(1, 1e4), st.integers(-6, 3))
def test_a_spring_with_a_gap(gap, k, power):
    L, EI = 10.0**power, 10.0 ** (4 * power + 6)
    solution = nb.solve(propped(stop(k * EI / L**3, gap * L), -EI / L**2, EI, L), "linear")
    assert solution.uy(L) / L == approx(-(1 + k * gap) / (3 + k), rel=1e-8)
    assert solution.reaction(L).fy * L**2 / EI == approx(k * (1 - 3 * gap) / (3 + k), rel=1e-8)


def test_studies_pass_the_corner_of_a_gap():
    def build(gap):
        return propped(stop(30.0, gap))

    path = nb.vary(build, "linear", 0.1, 0.6)
    assert path.parameters[-1] == 0.6
    assert path.uy(1) == approx(np.maximum(-(1 + 30 * path.parameters) / 33, -1 / 3), rel=1e-8)
    assert nb.sensitivity(build, {"gap": 0.2}, nb.Probe("uy", 1), "linear")["gap"] == approx(-30 / 33)
    assert nb.solve(build(0.25), "linear", load_factor=0.75).uy(1) == approx(-0.25, rel=1e-8)


def test_a_path_folds_at_corners():
    law = nb.Law(lambda w: jnp.interp(w, jnp.array([-9.0, 1, 2, 9]), jnp.array([-90.0, 10, 1, 71])))
    path = nb.trace(propped(law, 1.0), "linear", until=20)
    assert [(event.kind, event.load_factor) for event in path.events] == [
        ("fold", approx(13, 1e-8)),
        ("fold", approx(7, 1e-8)),
    ]
    assert [state.unstable for state in path.at(10)] == [0, 1, 0]
    found = nb.equilibria(propped(law, 1.0), "linear", load_factor=10, most=3)
    assert sorted(state.uy(1) for state in found) == approx([10 / 13, 1.5, 29 / 13], rel=1e-8)
    with pytest.raises(nb.NoSolutionError) as failure:
        nb.solve(propped(law, 1.0), "linear", load_factor=14)
    assert failure.value.limit == approx(13, rel=1e-8)


@pytest.mark.parametrize("f", [jnp.tanh, lambda w: jnp.clip(w, -1, 1), lambda w: w / (1 + jnp.abs(w))])
def test_a_spring_with_a_largest_force(f):
    beam = nb.Beam(1, UNIT, [nb.Pin(0), nb.Support(1, ky=nb.Law(f))], [nb.Force(0.5, fy=1)])
    with pytest.raises(nb.NoSolutionError, match="largest force") as failure:
        nb.solve(beam, "linear", load_factor=3)
    assert failure.value.limit == approx(2, rel=1e-6)


def braced(first, second, load=1.0):
    nodes = {"a": (0, 0), "b": (4, 0), "c": (4, 3), "d": (0, 3)}
    bars = {key: nb.Bar(*key, 100) for key in ("ad", "bc", "cd")}
    bars |= {key: nb.Bar(*key, EA) for key, EA in (("ac", first), ("bd", second)) if EA}
    return nb.Frame(nodes, bars, [nb.Pin("a"), nb.Pin("b")], [nb.Force("d", fx=load)])


@pytest.mark.parametrize(("model", "load"), [("linear", 1), ("linear", -1), ("elastica", 3), ("von_karman", -2)])
def test_a_slack_brace_is_no_brace(model, load):
    cable = nb.Law(lambda e: 50 * jnp.maximum(e, 0))
    ours, plain = (nb.solve(braced(*EA, load), model) for EA in ((cable, cable), (50, 0) if load > 0 else (0, 50)))
    assert (ours.ux("d"), *ours.reaction("a"), *ours.reaction("b")) == approx(
        (plain.ux("d"), *plain.reaction("a"), *plain.reaction("b")), abs=1e-8
    )
    assert (ours.axial(("bd" if load > 0 else "ac", 1)), ours.unstable) == approx((0, 0), abs=1e-9)


def test_second_order_theory_says_when_laws_have_moved_its_axial_forces():
    cable = nb.Law(lambda e: 50 * jnp.maximum(e, 0))
    with pytest.warns(nb.AccuracyWarning, match="von_karman"):
        nb.solve(braced(cable, cable), "second_order")
    with pytest.raises(nb.ModelError, match="kink at zero"):
        nb.buckle(braced(cable, cable))


def portal(spring):
    """With every kind of stiffness, each made by `spring` from a number."""
    members = {
        "ab": nb.Member("a", "b", nb.Section(spring(2), spring(300)), hinges=[nb.Hinge(0.4, spring(7))]),
        "bc": nb.Member(
            "b", "c", nb.Section(1, 200), hinges=[nb.Hinge("end", spring(3))], foundation=spring(0.5), radius=-3
        ),
        "cd": nb.Member("c", "d", nb.Section(spring(3), 400), hinges=[nb.Hinge("end", spring(9))]),
        "ac": nb.Bar("a", "c", spring(20)),
    }
    supports = [nb.Clamp("a"), nb.Support("d", kx=spring(30), ky=np.inf, kr=spring(5), angle=0.2)]
    loads = [
        nb.Force("b", 0.3, -0.5),
        nb.Settlement("d", 0.02, 0.01, 0.03),
        nb.Temperature(0.01, 1, on="ac", constant=True),
    ]
    return nb.Frame({"a": (0, 0), "b": (0.2, 1), "c": (2, 1.2), "d": (2, 0)}, members, supports, loads)


@pytest.mark.parametrize("model", ["elastica", "second_order"])
def test_a_straight_law_is_its_number(model):
    frames = portal(lambda k: nb.Law(lambda x: k * x)), portal(float)
    ours, plain = (
        [state.ux("b"), state.axial(("ac", 1)), *state.reaction("d")]
        for state in (nb.solve(frame, model) for frame in frames)
    )
    assert ours == approx(plain, abs=1e-8)
    assert nb.buckle(frames[0]).factors == approx(nb.buckle(frames[1]).factors)


def test_a_rigid_column_on_a_softening_hinge():
    hinge = nb.Hinge("start", nb.Law(lambda turn: 2 * turn - turn**3))
    column = nb.Beam(1, nb.Section(1e9), [nb.Clamp(0)], [nb.Force(1, fx=-1)], hinges=[hinge])
    branch = nb.postbuckle(column, "elastica", until=(nb.Probe("rotation", 1), 0.8))
    assert (branch.load_factors[-1], branch.unstable[-1]) == approx(((1.6 - 0.512) / np.sin(0.8), 1), rel=1e-7)
    assert (
        len(nb.diagram(column, "second_order", until=[2.5, (lambda state: abs(state.uy(1)), 0.5)], min_points=5)) == 3
    )


@pytest.mark.parametrize("at", [0.5, "start"])
def test_a_hinge_law_takes_the_rotation_after_less_that_before(at):
    hinge = nb.Hinge(at, nb.Law(lambda turn: jnp.where(turn > 0, 2, 8) * turn))
    beam = nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Moment(1, 1)], hinges=[hinge])
    assert [nb.solve(beam, "linear", load_factor=f).rotation(1) for f in (1, -1)] == approx([1.5, -1.125])


def test_a_point_load_does_not_pass_its_pole():
    beam = nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Force(1, fy=nb.Dependent(lambda at: -1 / (1 + at.y) ** 2))])
    path = nb.trace(beam, "linear", until=(nb.Probe("uy", 1), -2))
    assert path.events[0].load_factor == approx(4 / 9, rel=1e-8)
    assert "gap closes" in path.stop and -1 < path.uy(1)[-1] < -0.999


def test_reactions_balance_a_dependent_load_on_a_support():
    load = nb.Force(1, fy=nb.Dependent(lambda at: -2 - at.uy))
    beam = nb.Beam(1, UNIT, [nb.Clamp(0), nb.Support(1, ky=4)], [load])
    assert nb.solve(beam, "linear").reaction(1).fy == approx(1)
    lever = nb.Beam(1, UNIT, [nb.Clamp(0)], [nb.Moment(1, nb.Dependent(lambda at: 2 * jnp.sin(at.rotation)))])
    assert nb.buckle(lever).factors[0] == approx(0.5, rel=1e-9)


def test_what_cannot_take_a_law_refuses_it(tmp_path):
    beam, path = propped(stop(3.0, 0.1)), tmp_path / "beam.toml"
    for method in (
        nb.force_method,
        nb.three_moment,
        lambda each: nb.BVP.from_beam(each, "linear"),
        nb.split_symmetric,
        lambda each: nb.unit_load(each, nb.Probe("uy", 1)),
    ):
        with pytest.raises(nb.ModelError, match="Support ky is a Law"):
            method(beam)
    plain = propped(3.0)
    nb.save(plain, path)
    arch = nb.Member("a", "b", UNIT, curve=lambda t: (t, np.sin(pi * t) / sqrt(8)))
    for structure in (
        beam,
        replace(plain, hinges=[nb.Hinge(0.5, nb.Law(jnp.tanh))]),
        replace(plain, loads=[nb.Force(1, nb.Dependent(lambda at: at.ux))]),
        nb.Frame({"a": (0, 0), "b": (1, 0)}, {"ab": arch}, [nb.Clamp("a")]),
    ):
        with pytest.raises(nb.ModelError, match="file cannot hold"):
            nb.save(structure, path)
    assert nb.load(path) == plain


def test_a_store_sees_any_change_in_a_law():
    laws = [stop(3.0, 0.1), stop(3.0, 0.1 + 1e-15), stop(3.0, 50.0), nb.Law(jnp.tanh), nb.Law(jnp.sinh)]
    laws += [nb.Law(jnp.tanh, inverse=True), nb.Law(lambda w: w**3), nb.Law(lambda w: w**5)]
    assert len({structure_digest(propped(law)) for law in laws}) == len(laws)
    assert structure_digest(propped(stop(3.0, 0.1))) == structure_digest(propped(laws[0]))


def test_a_state_on_a_kink_has_no_count():
    column = replace(propped(nb.Law(lambda w: 3 * jnp.maximum(w, 0))), loads=[nb.Force(1, fx=-3)])
    with pytest.warns(nb.AccuracyWarning, match="rests on the kink"):
        assert nb.solve(column, "elastica").unstable is None


def test_a_gap_that_alone_holds_the_beam_closes_at_once():
    lever = replace(propped(0.0), supports=[nb.Pin(0), nb.Support(1, ky=stop(10.0, 0.1))])
    assert nb.solve(lever, "linear").uy(1) == approx(-0.2, rel=1e-8)


def test_a_yielding_truss_carries_on_to_its_collapse_load():
    steel, nodes = nb.Law(lambda e: jnp.clip(1e3 * e, -1, 1)), {"o": (0, 0), "l": (-1, 1), "m": (0, 1), "r": (1, 1)}
    truss = nb.Frame(
        nodes, {key: nb.Bar("o", key, steel) for key in "lmr"}, [*map(nb.Pin, "lmr")], [nb.Force("o", fy=-1)]
    )
    assert nb.solve(truss, "linear", load_factor=2).uy("o") == approx(-sqrt(2) / 1e3, rel=1e-8)
    with pytest.raises(nb.NoSolutionError) as failure:
        nb.solve(truss, "linear", load_factor=3)
    assert failure.value.limit == approx(1 + sqrt(2), rel=1e-8)


def test_second_order_theory_with_a_law_ends_at_the_critical_load():
    column = replace(propped(nb.Law(lambda w: 2 * w)), loads=[nb.Force(1, -9, 1)])
    with pytest.raises(nb.NoSolutionError) as failure:
        nb.solve(column, "second_order")
    assert failure.value.limit == approx(nb.buckle(column).factors[0], rel=1e-6)


def test_a_level_stretch_is_no_limit_if_a_stop_lies_ahead():
    fuse, buffer = nb.Support(1, ky=nb.Law(lambda w: jnp.clip(w, -1, 1))), nb.Support(1, ky=stop(10.0, 5.0))
    lever = replace(propped(0.0), supports=[nb.Pin(0), fuse, buffer])
    assert nb.solve(lever, "linear", load_factor=3).uy(1) == approx(-5.2, rel=1e-8)


def test_a_narrow_dip_of_a_smooth_spring_hides_no_snap():
    """The tip's stiffness is 3 − k sech²(300 (w + 0.2)), so it snaps if k > 3."""

    def build(k):
        spring = nb.Support(1, ky=nb.Law(lambda w: -k * (jnp.tanh(300 * (w + 0.2)) - 1) / 300))
        return nb.Beam(1, nb.Section(1), [nb.Clamp(0), spring], [nb.Force(1, fy=-1.2)])

    folds = nb.trace(build(5), "linear", until=1).events
    reach = np.arccosh(sqrt(5 / 3)) / 300
    assert [event.solution.uy(1) for event in folds] == approx([reach - 0.2, -reach - 0.2], rel=1e-7)
    k = np.linspace(0.7, 8, 16)
    data = nb.sweep(build, {"k": k}, {"w": nb.Probe("uy", 1)}, "linear")
    assert np.isnan(data.w.values).tolist() == (k > 3).tolist()
