"""Cases that are predicted from their neighbours are still those reached by loading from zero."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad, solve_bvp
from specimens import CANTILEVER, SIMPLE, arch, beam, quick, two_bar_peak, two_bars

import nlbeam as nb
from nlbeam.engine.continuation.neighbours import CHOICES, Readings, alike
from nlbeam.engine.functions.tracing import traced
from nlbeam.engine.scattered import Interpolant
from nlbeam.sweeps.predicting import Predictor

pytestmark = pytest.mark.filterwarnings("ignore::nlbeam.UnstableWarning")
TIP = {"tip": nb.Probe("uy", "end")}
LOADS = {"P": np.linspace(0.3, 4, 14), "q": np.geomspace(0.5, 5, 13)}


@pytest.fixture
def stepped(monkeypatch):
    """The number of cases that were stepped in each batch. Any that is solved alone fails."""
    counts, step = [], Predictor._step
    monkeypatch.setattr(Predictor, "_step", lambda self, cases: counts.append(len(cases)) or step(self, cases))
    monkeypatch.setattr("nlbeam.sweeps.cases.solve_network", None)
    return counts


def loaded(P, q, EI=1.0, constant=False):
    return beam(CANTILEVER, nb.Force(1, fy=-P), nb.Distributed(qy=-q, constant=constant), section=nb.Section(EI))


def collocated_tip(curvature, shear):
    def rates(s, y):
        return np.array([curvature(s, y[1]), shear(s) * np.cos(y[0]), np.sin(y[0])])

    start = np.linspace(0, 1, 11), np.zeros((3, 11))
    return solve_bvp(rates, lambda a, b: np.array([a[0], b[1], a[2]]), *start, tol=1e-9, max_nodes=10**5).y[2, -1]


@pytest.mark.parametrize(
    "build, curvature, shear",
    [
        (loaded, lambda s, M, q: M, lambda s, P, q: P + q * (1 - s)),
        (lambda P, q: loaded(P, q, constant=True), lambda s, M, q: M, lambda s, P, q: P + q * (1 - s)),
        (lambda P, q: loaded(P, 0, lambda s: 1 + q * s**2), lambda s, M, q: M / (1 + q * s**2), lambda s, P, q: P),
        (
            lambda P, q: beam(CANTILEVER, nb.Force(1, fy=-P), nb.Distributed(qy=lambda s: -q * np.cos(s))),
            lambda s, M, q: M,
            lambda s, P, q: P + q * (np.sin(1) - np.sin(s)),
        ),
        (
            lambda P, q: loaded(P, 0, nb.Law(lambda kappa: jnp.sinh(q * kappa / 4) * 4 / q)),
            lambda s, M, q: np.arcsinh(q * M / 4) * 4 / q,
            lambda s, P, q: P,
        ),
        (
            lambda P, q: loaded(P, 0, nb.Law(lambda M: M + q / 20 * M * jnp.abs(M) ** 3, inverse=True)),
            lambda s, M, q: M + q / 20 * M * np.abs(M) ** 3,
            lambda s, P, q: P,
        ),
    ],
)
def test_most_cases_are_predicted_and_agree_with_collocation(build, curvature, shear, stepped):
    data = nb.sweep(build, LOADS, TIP, "elastica")
    assert (data.status == "ok").all()
    assert sum(stepped) < data.tip.size / 2
    for (P, q), tip in data.tip.to_series().iloc[::17].items():
        expected = collocated_tip(lambda s, M, q=q: curvature(s, M, q), lambda s, P=P, q=q: shear(s, P, q))
        assert tip == approx(expected, rel=1e-8)


def test_loads_too_large_for_the_first_mesh_are_still_solved_together(stepped):
    data = nb.sweep(loaded, {"P": np.linspace(100, 300, 5), "q": [1, 2]}, {"m": nb.Probe("m", 0)}, "elastica")
    # The beam hangs straight down, and bends only next to the clamp.
    assert data.m.values == approx(np.sqrt(2 * (data.P + data.q)).values, rel=2e-3)


def test_a_column_that_yields_all_along_at_once():
    def strain(N):
        return N / 1e3 + 0.02 * jnp.clip(N - jnp.clip(N, -1, 1), -0.01, 0.01)

    def column(P, EI):
        return beam(CANTILEVER, nb.Force(1, fx=-P), section=nb.Section(EI, EA=nb.Law(strain, inverse=True)))

    with pytest.warns(nb.UnstableWarning, match="4 case"):
        data = nb.sweep(column, {"P": [0.5, 0.9, 1.5, 3], "EI": [1, 1.1, 0.5]}, {"ux": nb.Probe("ux", 1)}, "elastica")
    assert approx(np.tile(-data.P / 1e3 - 2e-4 * (data.P > 1), (3, 1)), rel=1e-7) == data.ux.values.T


@pytest.mark.parametrize("spoil", [lambda z: 0 * z, np.negative, lambda z: z[::-1], lambda z: z * np.nan])
def test_a_wrong_prediction_changes_no_answer(spoil, monkeypatch):
    def column(P, side):
        return beam(CANTILEVER, nb.Force(1, fx=-P, fy=side))

    grid = {"P": np.linspace(1, 4, 10), "side": np.linspace(0.4, 1, 9)}
    expected, predict = nb.sweep(column, grid, TIP, "elastica"), Interpolant.__call__
    monkeypatch.setattr(Interpolant, "__call__", lambda self, points: spoil(predict(self, points)))
    assert nb.sweep(column, grid, TIP, "elastica").tip.values == approx(expected.tip.values, rel=2e-8)


@settings(quick, max_examples=4)
@given(rise=st.floats(0.1, 0.6), reach=st.floats(1.5, 6))
def test_no_case_passes_the_snap_that_is_born_at_a_cusp(rise, reach):
    """Past the snap, the states go on as smoothly as if there were none."""
    cusp = 2 * (1 - 1 / np.hypot(1, rise))

    def sprung(k, P):
        truss = two_bars(rise, P)
        return nb.Frame(truss.nodes, truss.members, [*truss.supports, nb.Support("b", ky=k)], truss.loads)

    def load(k, drop):
        return k * drop + 2 * (rise - drop) * (1 / np.hypot(1, rise - drop) - 1 / np.hypot(1, rise))

    grid = {"k": cusp * np.linspace(0.83, 2.5, 14), "P": cusp * rise * np.linspace(0.3, reach, 9)}
    for (k, P), uy in nb.sweep(sprung, grid, {"uy": nb.Probe("uy", "b")}, "elastica").uy.to_series().items():
        if k < cusp and load(k, np.linspace(0, rise, 10**4)).max() < P:
            assert np.isnan(uy)
        else:
            assert load(k, -uy) == approx(P, rel=5e-8)


def test_a_snap_that_is_tiny_beside_the_other_displacements():
    def frame(P, share):
        nodes = {"a": (-1, 0), "b": (0, 1e-3), "c": (1, 0), "d": (2, 0)}
        members = {name: nb.Bar(*name, EA=1e6) for name in ("ab", "bc")} | {"cd": nb.Member("c", "d", nb.Section(1))}
        loads = [nb.Force("d", fy=-P), nb.Force("b", fy=-share * 1e6 * two_bar_peak(1e-3))]
        return nb.Frame(nodes, members, [nb.Pin("a"), nb.Clamp("c")], loads)

    data = nb.sweep(
        frame, {"P": np.linspace(1, 2, 8), "share": np.linspace(0.02, 1.6, 24)}, {"s": lambda s: 1}, "elastica"
    )
    assert ((data.status == "ok") == (data.share < 1)).all()


def test_perfect_columns_among_imperfect_ones_stay_straight():
    def column(P, side):
        return beam(CANTILEVER, nb.Force(1, fx=-P, fy=side * (P != 3.5)))

    sides = [-0.3, -1e-2, -1e-6, 0, 1e-6, 1e-3, 0.1, 0.2, 0.3, 0.4, 0.5]
    data = nb.sweep(column, {"P": np.arange(0.5, 5, 0.5), "side": sides}, TIP, "elastica")
    assert (np.sign(data.tip) == np.sign(data.side) * (data.P != 3.5)).all()


def standing(P, k):
    return beam([nb.Pin(0), nb.Support(1, ky=k)], nb.Force(1, fx=-P * k, fy=0.02 * k), section=nb.Section(1, EA=1e3))


def bowed(P, a):
    return beam(SIMPLE, nb.Force(1, fx=-P), imperfection=lambda s: a * np.sin(np.pi * s))


def crowned(P, side):
    return arch(100, [nb.Force("b", fx=side * P, fy=-P)])


def followed(P, side):
    return beam(CANTILEVER, nb.Force(1, fx=-P, fy=side, follower=True), nb.Force(1, fx=-P / 2))


def yielding(P, cap):
    return loaded(P, 0, nb.Law(lambda kappa: cap * jnp.tanh(kappa / cap)))


def bilinear(P, slope):
    return loaded(P, 0, nb.Law(lambda kappa: slope * kappa + (1 - slope) * jnp.clip(kappa, -1, 1)))


def bedded(P, c):
    return beam(SIMPLE, nb.Distributed(qy=-P), foundation=nb.Law(lambda w: 100 * w - c * w**3))


def on_a_spring(P, c):
    return beam([nb.Clamp(0), nb.Support(1, ky=nb.Law(lambda w: 20 * w - c * w**3))], nb.Force(1, fy=-P))


def attracted(P, c):
    return beam(CANTILEVER, nb.Distributed(qy=nb.Dependent(lambda at: P * jnp.exp(c * at.uy))))


def pulled_in(P, gap):
    return beam(CANTILEVER, nb.Distributed(qy=nb.Dependent(lambda at: -P / (gap + at.uy) ** 2)))


@pytest.mark.parametrize(
    "build, loads, values, model",
    [
        (standing, (0.1, 1.1), np.geomspace(1e-6, 5, 8), "elastica"),
        (bowed, (1, 14), np.linspace(-0.04, 0.1, 8), "elastica"),
        (crowned, (1, 22), np.linspace(0, 0.3, 8), "elastica"),
        (followed, (0.5, 12), np.linspace(0, 1, 8), "elastica"),
        (loaded, (0.2, 1.7), np.linspace(0, 2, 8), "full"),
        (yielding, (0.1, 1.1), np.linspace(1, 5, 8), "elastica"),
        (bilinear, (0.3, 1.6), np.linspace(0.2, 0.9, 6), "elastica"),
        (bedded, (2, 19), np.linspace(-3000, 2000, 8), "linear"),
        (on_a_spring, (0.3, 4), np.linspace(-50, 200, 8), "elastica"),
        (attracted, (0.1, 1.5), np.linspace(-2, 4, 8), "linear"),
        (pulled_in, (0.01, 2), np.array([0.9, 1.2, 2.0]), "linear"),
    ],
)
def test_grids_that_cross_events_give_what_solve_gives(build, loads, values, model):
    def middle(state):
        return state.uy(("ab", 0.5) if build is crowned else 0.5)

    outputs = {"uy": middle, "unstable": lambda state: -1 if state.unstable is None else state.unstable}
    data = nb.sweep(lambda P, p: build(P, p), {"P": np.linspace(*loads, 9), "p": values}, outputs, model)
    for (P, p), case in data.to_dataframe().iloc[::5].iterrows():
        try:
            state = nb.solve(build(P, p), model)
        except nb.NlbeamError as error:
            assert case["status"][:40] == str(error)[:40]
        else:
            assert case["uy"] == approx(middle(state), abs=2e-8 * abs(state.extreme("uy")[1]))
            assert case["unstable"] == outputs["unstable"](state)


def test_each_case_keeps_its_own_law_in_its_solution(stepped):
    def bent(M, c):
        return beam(CANTILEVER, nb.Moment(1, M), section=nb.Section(nb.Law(lambda M: M + c * M**3, inverse=True)))

    grid = {"M": np.linspace(0.5, 1, 8), "c": np.linspace(0.1, 0.5, 8)}
    data = nb.sweep(bent, grid, {"energy": lambda state: state.energy}, "elastica")
    assert data.energy.values == approx((data.M**2 / 2 + 0.75 * data.c * data.M**4).values, rel=1e-7)


def test_reactions_and_frequencies_see_each_case_s_own_laws():
    def build(P, c):
        spring, section = nb.Law(lambda w: 20 * w + 50 * c * w**3), nb.Section(nb.Law(lambda k: k + c * k**3), mass=1)
        return beam([nb.Clamp(0), nb.Support(1, ky=spring)], nb.Force(1, fy=-P), section=section)

    outputs = {"force": nb.Probe("fy", 1), "moment": nb.Probe("moment", 0.37), "frequency": nb.Frequency()}
    data = nb.sweep(build, {"P": [3, 5], "c": [0.5, 2]}, outputs, "elastica")
    state = nb.solve(build(5, 2), "elastica")
    for name, output in outputs.items():
        assert data[name].values[1, 1] == approx(output(state), rel=2e-8)


def test_a_narrow_notch_that_moves_from_case_to_case():
    def stiffness(s, at):
        return 1 - 0.9 * np.exp(-(((s - at) / 0.002) ** 2))

    def notched(at, M):
        return beam(CANTILEVER, nb.Moment(1, M), section=nb.Section(lambda s: stiffness(s, at)))

    data = nb.sweep(notched, {"at": [0.21, 0.5, 0.77], "M": [1, 2, 3]}, {"turn": nb.Probe("rotation", 1)}, "elastica")
    turn = 0.96 + quad(lambda s: 1 / stiffness(s, 0), -0.02, 0.02, epsabs=1e-13)[0]
    assert data.turn.values == approx(np.outer(np.ones(3), [1, 2, 3]) * turn, rel=1e-8)


def test_faults_of_single_cases_are_found_among_sound_ones():
    def floating(P, k, push):
        return beam([nb.Roller(0), nb.Support(1, ky=k)], nb.Force(0.5, fx=push, fy=-P))

    data = nb.sweep(floating, {"P": [0.1, 0.2, 0.3], "k": [3, 0, 5, 7], "push": [0, 1e-3]}, TIP, "elastica")
    assert (data.status.str.contains("mechanism") == ((data.k == 0) | (data.push > 0))).all()


@settings(quick, max_examples=300)
@given(st.sampled_from(CHOICES), st.floats(0, 1), st.floats(0, 0.2), st.floats(-3, 3), st.floats(-0.5, 0.5))
def test_a_pair_of_roots_shows_wherever_it_lies_between_the_stations(stations, root, gap, offset, tilt):
    def readings(values):
        return Readings(*np.ones((3, 1, 1)), values[None], np.ones((1, len(stations))))

    smooth = offset + tilt * stations
    pair = np.log(np.abs((stations - root) * (stations - root - gap)) + 1e-300)
    assert alike(readings(smooth), readings(0 * stations), [stations])[0]
    assert not alike(readings(smooth + pair), readings(0 * stations), [stations])[0]


@pytest.mark.parametrize(
    "function, analytic",
    [
        (lambda x: 3 * x + x**3 / jnp.sqrt(2.0), True),
        (lambda x: jnp.tanh(x) * jnp.exp(-jnp.sin(x)), True),
        (lambda x: x * jnp.abs(x), False),
        (lambda x: jnp.where(x > 1, 1.0, x), False),
        (lambda x: jnp.clip(x, -1, 1), False),
        (lambda x: x / (1 - x), False),
        (lambda x: (1 - x) ** -2, False),
        (lambda x: x.astype(int) * 1.0, False),
        (jnp.tan, False),
    ],
)
def test_only_laws_without_kinks_or_poles_count_as_analytic(function, analytic):
    assert traced(function, [()], "it")[0].is_analytic() == analytic


@pytest.mark.parametrize("least", [1e-3, 1e-6])
def test_a_prediction_that_is_far_off_in_a_small_force_is_still_corrected(least):
    def build(P, M):
        return beam(CANTILEVER, nb.Force(1, fy=-P), nb.Moment(1, M))

    grid = {"P": np.geomspace(least, 10, 9), "M": np.linspace(0.2, 2, 10)}
    data = nb.sweep(build, grid, {"y": nb.Probe("uy", 1)}, "elastica")
    alone = [[nb.solve(build(P, M), "elastica", tol=1e-10).uy(1) for M in grid["M"]] for P in grid["P"]]
    assert data.y.values == approx(np.array(alone), abs=3e-9)
