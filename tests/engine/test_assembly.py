"""The engine on its own, with a problem that is no beam: heat in three fins that meet at a junction.

On each fin T'' = m² T − λ exp(T). The junction's temperature is a joint unknown, and the far ends are held.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from specimens import quick

from nlbeam.engine.assembly import Assembly
from nlbeam.engine.cells.bvp import SolveBvp
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.ivp import SolveIvp
from nlbeam.engine.continuation.follow import from_state
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.linear.factor import Pattern
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.linear.stages import stages_of
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.problem import Conditions, Problem, TracedRates
from nlbeam.engine.refinement import settle


@dataclass(frozen=True)
class Conduction:
    fields = 2

    def __call__(self, state, data, numbers, heat):
        (temperature, slope), (length, m) = state, data
        return [length * slope, length * (m * m * temperature - heat * jnp.exp(temperature))]


class Fins(Problem):
    segments, field_kinds, joint_kinds = 3, np.array([0, 1]), np.array([0])

    def __init__(self, lengths, m, outer):
        self.data, self.outer = np.column_stack([lengths, m]), np.array(outer, float)
        # Each fin starts at the junction's temperature and ends at its own, and no heat is lost at the junction.
        self.matrix = np.zeros((7, 13))
        for fin, first in enumerate((1, 5, 9)):
            self.matrix[fin, [first, 0]] = 1, -1
            self.matrix[3 + fin, first + 2] = self.matrix[6, first + 1] = 1

    def rates(self, segment, t):
        return TracedRates(Conduction(), self.data[None, segment, None].repeat(t.shape[1], axis=2), np.zeros(0))

    @cached_property
    def links(self):
        return np.nonzero(self.matrix)

    def conditions(self, ends):
        residual = ends[:, :-1] @ self.matrix.T - np.pad(self.outer, (3, 1))
        return Conditions(residual, 0 * residual, np.tile(self.matrix[self.links], (len(ends), 1)))


LENGTHS, M, OUTER = np.array([1, 0.5, 2]), np.array([3.0, 1, 9]), np.array([1, -2, 3])
UNEVEN = Fins(LENGTHS, M, OUTER)
JUNCTION = (M * OUTER / np.sinh(M * LENGTHS)).sum() / (M / np.tanh(M * LENGTHS)).sum()


def error_of(result):
    segment, t = Mesh.whole(3).places(np.linspace(0, 1, 201))
    span = (M * LENGTHS)[segment]
    exact = (JUNCTION * np.sinh(span * (1 - t)) + OUTER[segment] * np.sinh(span * t)) / np.sinh(span)
    return np.abs(result.system.states(result.z, segment, t)[0, :, 0] - exact).max() / 3


def start(problem, cells, kind):
    system = Assembly(problem, Mesh.whole(3).split(cells), kind)
    return system, np.append(np.full(system.dimension, 0.1), 0.0)[None]


@pytest.mark.parametrize("tol", [1e-5, 1e-9])
@pytest.mark.parametrize("kind", [Gauss, SolveIvp, SolveBvp])
def test_every_kind_of_cell_meets_tol_and_knows_its_error(kind, tol):
    result = settle(*start(UNEVEN, 4, kind), tol)
    assert result.error[0] <= tol
    assert error_of(result) <= 2 * result.error[0]


@pytest.mark.parametrize("kind, cells, order", [(Gauss, 16, 9), (SolveBvp, 64, 4)])
def test_the_order_of_convergence(kind, cells, order):
    systems = (start(UNEVEN, count, kind) for count in (cells, 2 * cells))
    coarse, fine = (error_of(system.correct(z, None, 1e-13)) for system, z in systems)
    assert np.log2(coarse / fine) == approx(order, abs=0.6)


@pytest.mark.parametrize("kind", [Gauss, SolveIvp])
def test_equal_fins_fold_as_one_slab_does(kind):
    system, z = start(Fins([0.5] * 3, [0.0] * 3, [0] * 3), 2, kind)
    path = from_state(settle(system, 0 * z, 1e-8), 1.0, Until(events=frozenset({"fold"})), Options(1e-8))
    assert path.last.z[-1] == approx(3.513830719125, rel=1e-8)


@quick
@given(st.integers(0, 10**6), st.sampled_from([Gauss, SolveBvp]))
def test_the_factors_the_product_and_the_entries_are_one_jacobian(seed, kind):
    random = np.random.default_rng(seed)
    system = Assembly(Fins(LENGTHS, M / 3, OUTER), Mesh.whole(3).split(random.integers(2, 5, 3)), kind)
    z = random.uniform(-0.5, 0.5, (2, system.dimension + 1))
    here, move = system.equations(z), random.normal(size=z.shape)
    matrices = np.array([here.pattern.matrix(entries).toarray() for entries in here.entries])
    product = np.vecdot(matrices, move[:, None, :-1])
    after, before = (system.equations(z + step * move).residual for step in (1e-6, -1e-6))
    assert (after - before) / 2e-6 == approx(product + here.rate * move[:, -1:], abs=1e-6)
    assert here.multiply(move[None, :, :-1])[0] == approx(product)
    assert here.solve(product) == approx(move[:, :-1])
    # Elimination changes the determinant by a constant factor.
    signs, sizes = np.linalg.slogdet(matrices)
    assert np.diff(here.factors.log_size) == approx(np.diff(sizes))
    assert here.factors.sign.prod() == signs.prod()


def test_a_wild_member_of_a_batch_leaves_the_others_alone():
    system, z = start(UNEVEN, 8, Gauss)
    result = system.correct(np.concatenate([z, z + 1e4, z]), None, 1e-8)
    assert result.converged.tolist() == [True, False, True]
    assert result.z[[0, 2], 0] == approx(JUNCTION)


@quick
@given(st.integers(0, 10**6), st.sampled_from([3, 30, 400]))
def test_banded_and_sparse_factors_agree_with_dense_ones(seed, size):
    random = np.random.default_rng(seed)
    rows = np.concatenate([np.arange(size), random.integers(size, size=2 * size)])
    columns = np.concatenate([random.permutation(size), random.integers(size, size=2 * size)])
    pattern, values = Pattern(rows, columns, random.random(size)), random.normal(size=(2, len(rows)))
    values[:, :size] += 5
    matrices, factors = np.array([pattern.matrix(each).toarray() for each in values]), pattern.factor(values)
    right = random.normal(size=(2, size))
    assert np.vecdot(matrices, factors.solve(right[None])[0][:, None]) == approx(right)
    assert np.array([factors.sign, factors.log_size]) == approx(np.array(np.linalg.slogdet(matrices)))


@pytest.mark.parametrize(
    "fields, share, size",
    [
        *[(3, 1.0, 1), (4, 0.0, 1), (6, 0.15, 1), (6, 0.3, 1), (13, 0.15, 1)],  # chains and loops
        *[(3, 1.0, 100), (6, 0.3, 30)],  # stiff
        *[(40, 0.05, 0.3), (40, 0.05, 3), (20, 1.0, 0.1), (20, 1.0, 3)],  # many fields, mild and stiff
    ],
)
def test_the_stages_solve_their_equations(fields, share, size):
    random = np.random.default_rng(0)
    for _ in range(5):
        A = size * random.normal(size=(2, 8, fields, fields)) * (random.random((fields, fields)) < share)
        right = random.normal(size=(2, 8, fields, 3))
        whole = np.eye(8 * fields) - np.einsum("cpij,pq->cpiqj", A, gauss_rule()[2]).reshape(2, 8 * fields, -1)
        stages = stages_of(A)
        forced = stages.forced(right.swapaxes(1, 3))
        starts = random.normal(size=(2, 3, fields))
        loads = np.concatenate([right, A], axis=3)
        exact = np.linalg.solve(whole, loads.reshape(2, 8 * fields, -1)).reshape(loads.shape)
        close = partial(approx, abs=1e-9 * np.abs(exact).max())
        gains = np.concatenate([forced.gains, stages.start_gains], axis=1)
        assert gains == close(exact.swapaxes(1, 3) @ gauss_rule()[1])
        started = exact[..., :3] + exact[..., 3:] @ starts.swapaxes(1, 2)[:, None]
        assert stages.started(forced, starts).swapaxes(1, 3) == close(started)
        assert np.array([stages.sign, stages.log_size]) == approx(np.array(np.linalg.slogdet(whole)), abs=1e-8)


def test_edges_that_stay_survive_a_new_mesh():
    mesh = Mesh.whole(2).split(3).cut(np.array([1, 1]), np.array([0.4, 1 / 3]), staying=True)
    fitted = mesh.fitted(np.linspace(0.5, 3, len(mesh)))
    assert {0.4, 1 / 3} <= set(fitted.a[fitted.segment == 1])
    assert np.bincount(fitted.segment, fitted.b - fitted.a) == approx([1, 1])
