"""Load paths: their events, stability, branches and ends."""

import pickle
from math import pi

import numpy as np
import pytest
from pytest import approx
from scipy.special import ellipe, ellipk
from specimens import CANTILEVER, PUSH, SIMPLE, UNIT, arch, beam, chain, lee_frame, random_frame, two_bar_peak, two_bars

import nlbeam as nb

COLUMN, TIP_LOADED = beam(SIMPLE, PUSH), beam(CANTILEVER, nb.Force(1, fy=-1))


def listed(branch):
    return [(event.kind, event.load_factor) for event in branch.events]


def near(*events, rel=2e-8):
    return [(kind, approx(load, rel=rel)) for kind, load in events]


@pytest.mark.parametrize("points", [2, 30, 400])
def test_tol_holds_at_every_point_of_eulers_elastica(points):
    branch = nb.postbuckle(COLUMN, "elastica", until=(nb.Probe("rotation", 0), 3.0), min_points=points)
    m = np.sin(branch.rotation(0) / 2) ** 2
    assert len(branch) >= points
    assert branch.load_factors == approx(4 * ellipk(m) ** 2, rel=1e-7)
    assert branch.uy(0.5) == approx(np.sqrt(m) / ellipk(m), abs=1e-8)
    assert branch.ux(1) == approx(2 * ellipe(m) / ellipk(m) - 2, abs=2e-8)
    assert (branch.unstable == (branch.ux(1) < -1 - 1e-6)).all()


@pytest.mark.parametrize("model", ["taylor", "elastica"])
@pytest.mark.parametrize("until", [45, 100, 160.5])
def test_a_straight_column_meets_each_critical_load(model, until):
    branch = nb.trace(COLUMN, model, until=until)
    assert listed(branch) == near(*(("bifurcation", (n * pi) ** 2) for n in range(1, 5) if (n * pi) ** 2 < until))
    assert branch.load_factors[-1] == until
    assert branch[-1].unstable == (len(branch.events) if model == "elastica" else None)


def test_every_state_at_one_load():
    branch = nb.trace(two_bars(), "elastica", until=0.1, min_points=200)
    height = 0.5 + branch.uy("b")
    assert branch.load_factors == approx(2 * height * (1 / np.hypot(1, height) - 1.25**-0.5), abs=1e-9)
    assert listed(branch) == near(("fold", two_bar_peak(0.5)), ("fold", -two_bar_peak(0.5)))
    assert [state.uy("b") for state in branch.at(0)] == approx([0, -0.5, -1], abs=1e-8)
    assert [state.unstable for state in branch.at(0.01)] == [0, 1, 0]


@pytest.mark.parametrize("method", ["bvp", "ivp", "compiled"])
def test_solve_stops_at_a_fold(method):
    with pytest.raises(nb.NoSolutionError, match="snaps") as failure:
        nb.solve(lee_frame(), "elastica", load_factor=3, method=method)
    assert failure.value.limit == approx(1.855672754, rel=1e-8)


def test_a_double_bifurcation():
    column = beam(SIMPLE, PUSH, foundation=4 * pi**4)
    event = nb.trace(column, "elastica", until=55).events[0]
    assert (event.load_factor, event.multiplicity) == (approx(5 * pi**2, rel=1e-8), 2)
    with pytest.warns(nb.PathWarning, match="2 modes are critical"):
        branch = nb.switch(event, until=(nb.Probe("ux", 1), -0.01))
    assert branch.ux(1)[-1] == approx(-0.01)


def test_both_directions_and_the_side_toward_the_target():
    up, down = (nb.postbuckle(COLUMN, "elastica", until=12, direction=way).uy(0.5)[-1] for way in (1, -1))
    assert up == approx(-down) and up > 0.3
    assert nb.postbuckle(COLUMN, "elastica", until=(nb.Probe("uy", 0.5), -0.2)).uy(0.5)[-1] == approx(-0.2)


def test_the_load_falls_after_buckling_in_the_fixed_span_models():
    target = nb.Probe("uy", 0.5), 0.01
    rises = [nb.postbuckle(COLUMN, model, until=target).load_factors[-1] / pi**2 - 1 for model in ("full", "elastica")]
    assert rises == approx(np.array([-3, 1]) * (0.01 * pi) ** 2 / 8, rel=2e-3)


def test_a_diagram_has_each_branch_once():
    branches = nb.diagram(COLUMN, "elastica", until=42)
    ends = sorted((round(b.load_factors[0] / pi**2), np.sign(b.uy(0.25)[-1].round(9))) for b in branches)
    assert ends == [(0, 0), (1, -1), (1, 1), (4, -1), (4, 1)]


def test_a_closed_loop_ends():
    supports = [nb.Pin(0), nb.Support(1, kx=0, ky=1)]
    spinning = beam(supports, nb.Moment(0, 1), section=nb.Section(50.0))
    branch = nb.trace(spinning, "elastica", until=5)
    assert "loop" in branch.stop
    assert branch.rotation(0)[-1] == approx(2 * pi)


def test_a_target_that_is_never_reached():
    with pytest.warns(nb.PathWarning, match="comes no closer"):
        branch = nb.trace(TIP_LOADED, "elastica", until=(nb.Probe("uy", 1), 1.5))
    assert (np.diff(branch.uy(1)) < 0).all()
    short = nb.trace(TIP_LOADED, "elastica", until=1e3, max_points=4)
    assert (len(short), "max_points" in short.stop) == (4, True)


def test_followers_leave_stability_undecided_but_show_events():
    pressure = nb.Distributed(qy=-1, local=True, follower=True)
    branch = nb.trace(arch(120, [pressure]), "elastica", until=9)
    assert listed(branch) == near(("bifurcation", 8))
    assert set(branch.unstable) == {None}
    beck = nb.trace(beam(CANTILEVER, nb.Force(1, fx=-1, follower=True)), "elastica", until=60)
    assert beck.events == []


@pytest.mark.parametrize("model", ["linear", "second_order"])
def test_paths_of_the_linear_models(model):
    branch = nb.trace(beam(SIMPLE, PUSH, imperfection=lambda s: np.sin(pi * s) / 100), model, until=20)
    load = branch.load_factors / pi**2 * (model != "linear")
    assert branch.uy(0.5) == approx(load / (1 - load) / 100, rel=1e-8)
    assert listed(branch) == ([] if model == "linear" else near(("limit", pi**2)))


def test_an_imperfection_turns_a_bifurcation_into_a_fold():
    def roorda(offset):
        loads = [nb.Force("b", fy=-1), nb.Moment("b", offset)]
        frame = chain([(0, 0), (0, 1), (1, 1)], UNIT, [nb.Pin("a"), nb.Pin("c")], loads)
        return listed(nb.trace(frame, "elastica", until=(nb.Probe("rotation", "b"), 0.05 * np.sign(offset))))

    assert {len(roorda(offset)) for offset in (1e-6, -1e-6)} == {0, 1}
    # Koiter's half-power law.
    drops = [1 - (roorda(e) + roorda(-e))[0][1] / 13.885942906 for e in (1e-6, 4e-6)]
    assert drops[1] / drops[0] == approx(2, rel=2e-3)


def test_ctrl_c_keeps_the_points(monkeypatch):
    from nlbeam.engine.continuation.tracer import Tracer

    step, taken = Tracer.step, []

    def interrupted(tracer):
        if len(taken) == 2:
            raise KeyboardInterrupt
        taken.append(step(tracer))
        return taken[-1]

    monkeypatch.setattr(Tracer, "step", interrupted)
    with pytest.raises(nb.Interrupted) as stopped:
        nb.trace(TIP_LOADED, "elastica", until=50)
    assert (len(stopped.value.result), "interrupted" in stopped.value.result.stop) == (3, True)


@pytest.mark.parametrize("seed", range(9))
def test_events_do_not_depend_on_the_step(seed):
    frame, until = random_frame(seed)
    usual, careful = (nb.trace(frame, "elastica", until=until, step=step) for step in (1, 0.3))
    assert listed(usual) == near(*listed(careful), rel=3e-8)
    assert (usual.load_factors[-1], usual.unstable[-1]) == approx((careful.load_factors[-1], careful.unstable[-1]))


@pytest.mark.parametrize("model", ["linear", "elastica"])
def test_a_branch_survives_pickling(model):
    branch = nb.trace(TIP_LOADED, model, until=2)
    assert pickle.loads(pickle.dumps(branch)).at(1.234)[0].uy(0.3) == branch.at(1.234)[0].uy(0.3)


def test_an_event_far_below_the_first_step_keeps_its_digits():
    strut = beam([nb.Pin(0), nb.Support(1, ky=1)], PUSH, section=nb.Section(1e9))
    assert listed(nb.trace(strut, "elastica", until=1e9)) == near(("bifurcation", 1))


@pytest.mark.parametrize("EI", [1e4, 1e9])
@pytest.mark.filterwarnings("error")
def test_a_stiff_slanted_strut_on_a_soft_spring(EI):
    strut = chain(
        [(0, 0), (0.6, 0.8)], nb.Section(EI), [nb.Pin("a"), nb.Support("b", kx=1)], [nb.Force("b", -0.6, -0.8)]
    )
    assert listed(nb.trace(strut, "elastica", until=1)) == near(("bifurcation", 0.64))


def test_a_path_that_runs_away_or_into_round_off_ends():
    frame, until = random_frame(110)
    with pytest.warns(nb.PathWarning, match="comes no closer"):
        assert nb.trace(frame, "elastica", until=30).load_factors[-1] < 0
    with pytest.warns(nb.PathWarning), pytest.warns(nb.AccuracyWarning, match="round-off"):
        assert nb.trace(frame, "elastica", until=until).ending in ("stalled", "given_up")


def test_interpolated_points_meet_tol_where_the_path_is_flat():
    frame, _ = random_frame(106)
    dense, exact = (nb.trace(frame, "elastica", until=1.8, **more) for more in ({"min_points": 200}, {"tol": 1e-11}))
    for state in dense[100::7]:
        expected = exact.at(state.load_factor)[0]
        assert state.ux("c") == approx(expected.ux("c"), abs=1e-8 * abs(expected.extreme("ux")[1]))


@pytest.mark.parametrize("EI", [1e2, 1e4, 1e6])
def test_a_stiff_column_on_soft_bars_leaves_its_bifurcation(EI):
    def shanley(push):
        nodes = {"l": (-0.05, 0), "r": (0.05, 0), "L": (-0.05, 0.1), "R": (0.05, 0.1), "m": (0, 0.1), "t": (0, 1)}
        members = {ends: nb.Member(*ends, nb.Section(EI, 1e7)) for ends in ("Lm", "mR", "mt")}
        members |= {ends: nb.Bar(*ends, 1e3) for ends in ("lL", "rR")}
        supports = [nb.Pin("l"), nb.Pin("r"), nb.Support("m", kx=1e7)]
        return nb.Frame(nodes, members, supports, [nb.Force("t", fx=push, fy=-1)])

    until = nb.Probe("ux", "t"), 0.3
    buckled = nb.switch(nb.trace(shanley(0), "elastica", until="bifurcation").events[0], until=until)
    pushed = nb.trace(shanley(1e-6), "elastica", until=until)
    assert buckled.load_factors[-1] == approx(pushed.load_factors[-1], rel=2e-5)
