"""Wide frames, whose segments are eliminated first, beside the pivoted factors of all their unknowns."""

import numpy as np
import pytest
from pytest import approx

import nlbeam as nb
from nlbeam.engine import condensation
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.condensation import Condensation
from nlbeam.engine.linear import factor
from nlbeam.engine.mesh import Mesh
from nlbeam.mechanics import inertia
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.posing import problem_of
from nlbeam.mechanics.prepare import prepare
from nlbeam.models.catalogue import ELASTICA, LINEAR


def grid(size, section, support=nb.Clamp, hinges=(), z=()):
    nodes = {f"{i},{j}": (i, j, *z) for i in range(size) for j in range(size)}
    members = {}
    for i in range(size):
        for j in range(1, size):
            members[f"c{i},{j}"] = nb.Member(f"{i},{j - 1}", f"{i},{j}", section)
            if i:
                members[f"b{i},{j}"] = nb.Member(f"{i - 1},{j}", f"{i},{j}", section, hinges=hinges)
    loads = [nb.Force(f"{i},{size - 1}", fy=-1) for i in range(size)]
    return nb.Frame(nodes, members, [support(f"{i},0") for i in range(size)], loads)


def equations_of(frame, model, kind, random):
    network = prepare(frame, model)
    mesh = Mesh.whole(network.segments).split(random.integers(1, 4, network.segments))
    system = Equilibrium(problem_of(network, model), mesh, kind)
    return system.equations(
        random.uniform(-0.05, 0.05, (2, system.dimension + 1)) if kind is Gauss else system.at_rest()
    )


FRAMES = {
    "plane": (grid(3, nb.Section(1, 300)), ELASTICA, Gauss),
    "hinges": (grid(4, nb.Section(1, 300), nb.Pin, [nb.Hinge(0.3, kr=2), 0.0]), ELASTICA, Gauss),
    "space": (grid(3, nb.Section(1, 300, EIy=2, GJ=1), z=[0]), LINEAR, Exact),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", FRAMES)
def test_the_factors_are_those_of_the_whole_matrix(name, seed):
    random = np.random.default_rng(seed)
    here = equations_of(*FRAMES[name], random)
    layout = here.layout
    parts = here.conditions.entries, here.cells.transfer
    matrices = np.array([layout.condensed.matrix(each).toarray() for each in layout.condensed_entries(*parts)])
    factors = Condensation(layout).factor(*parts)
    right = random.normal(size=(3, *matrices.shape[:2]))
    exact = np.linalg.solve(matrices, right[..., None])[..., 0]
    assert factors.solve(right) == approx(exact, abs=1e-9 * np.abs(exact).max())
    assert np.array([factors.sign, factors.log_size]) == approx(np.array(np.linalg.slogdet(matrices)), abs=1e-8)


@pytest.mark.parametrize("EA", [1e13, np.inf])
def test_factors_that_lose_digits_are_refused(EA):
    here = equations_of(grid(3, nb.Section(1, EA)), LINEAR, Exact, np.random.default_rng(0))
    assert Condensation(here.layout).factor(here.conditions.entries, here.cells.transfer) is None


def test_a_wide_frame_buckles_where_a_narrow_one_would(monkeypatch):
    frame = grid(4, nb.Section(1, 3000))
    expected = nb.trace(frame, "elastica", until="bifurcation").events[0].load_factor
    monkeypatch.setattr(factor, "MOST_FILL", 0)
    monkeypatch.setattr(inertia, "DENSE_SIZE", 0)
    errors = []
    monkeypatch.setattr(
        condensation, "trial_error", lambda *given: errors.append(factor.trial_error(*given)) or errors[-1]
    )
    assert nb.trace(frame, "elastica", until="bifurcation").events[0].load_factor == approx(expected, rel=1e-9)
    assert min(errors) < condensation.CONDENSING_ERROR < max(errors)


@pytest.mark.parametrize("EA", [300, 1e9, 1e18])
def test_the_sparse_count_is_the_dense_one(EA, monkeypatch):
    frame = grid(5, nb.Section(1, EA))
    factors = np.outer(nb.buckle(frame, 3).factors, [1 - 1e-6, 1 + 1e-6]).ravel()
    monkeypatch.setattr(inertia, "DENSE_SIZE", 0)
    assert list(map(nb.buckle(frame).count, factors)) == [0, 1, 1, 2, 2, 3]
