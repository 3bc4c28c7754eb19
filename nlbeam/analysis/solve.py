"""The state reached by loading from zero, under one model or several."""

from collections.abc import Iterable
from typing import Any

from nlbeam.analysis.cautions import WORST_ERROR, crushing, instability, shortfall
from nlbeam.analysis.static import static_state
from nlbeam.arrays import Array
from nlbeam.errors import ModelError, NlbeamError, NlbeamWarning, suggestion, warn
from nlbeam.models.catalogue import MODELS, model_named
from nlbeam.models.model import Model
from nlbeam.network.build import network_of
from nlbeam.network.mechanisms import check_stable
from nlbeam.network.network import Network
from nlbeam.results.comparison import Comparison
from nlbeam.results.solution import Solution
from nlbeam.solvers.fields import Fields
from nlbeam.solvers.prepare import prepare
from nlbeam.solvers.system import Linearised
from nlbeam.structure.checks import listed, number, tolerance
from nlbeam.structure.structures import Structure

METHODS = ("auto", "bvp", "ivp", "compiled")


def solve(
    structure: Structure, model: str | Model, *, load_factor: float = 1, method: str = "auto", tol: float = 1e-8
) -> Solution:
    """The state reached by loading from zero.

    `method` is "bvp" (SciPy's collocation), "ivp" (shooting with SciPy's integrator) or "compiled" (shooting in JAX).
    "auto" takes transfer matrices for the linear and second-order models, and "compiled" for the others.
    `tol` bounds each field's error relative to the largest value of its kind.
    """
    model, load_factor, tol = model_named(model), number(load_factor, "load_factor"), tolerance(tol)
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r:.60}. {suggestion(method, METHODS)}")
    return _solve_and_warn(structure, model, load_factor, method, tol)


def _solve_and_warn(structure: Structure, model: Model, load_factor: float, method: str, tol: float) -> Solution:
    solution, _ = solve_network(prepare(structure, model), model, load_factor, method, tol)
    for warning in solution._warnings:
        warn(warning)
    return solution


def solve_network(
    network: Network, model: Model, load_factor: float, method: str, tol: float
) -> tuple[Solution, Warning | None]:
    """The solution of a prepared network, which holds all its cautions and warnings, and the gravest warning."""
    unstable: int | None = 0
    passed: list[float] = []
    if model._linear:
        static = static_state(network, model, load_factor)
        near, z, fields, error, used = static.equations, static.z, static.fields, static.error, "transfer"
    if not model._linear or method == "compiled":
        from nlbeam.analysis.continuation.loading import load_to, settle_static

        reached = settle_static(static, tol) if model._linear else load_to(network, model, load_factor, tol)
        near, z, error, used = reached.equations, reached.z, reached.error, "compiled"
        fields = near.system.fields(z)
        if not model._linear:
            unstable, passed = reached.unstable, reached.bifurcations
    result: Fields = fields
    if method in ("bvp", "ivp") and error <= WORST_ERROR:
        (result, error), used = _solve_again(method, near, z, fields, tol), method
    solution = Solution(result, error, used, unstable)
    inexact, crushed = shortfall(error, tol), crushing([fields])
    found = {"crushed": crushed, "past a bifurcation": passed, "short of tol": inexact}
    solution._cautions += tuple(caution for caution, holds in found.items() if holds)
    solution._warnings = tuple(filter(None, (crushed, instability(solution, passed), inexact)))
    return solution, next(iter(solution._warnings), None)


def _solve_again(method: str, near: Linearised, z: Array, guess: Fields, tol: float) -> tuple[Fields, float]:
    """SciPy's solvers start from the state on the load path, so that they cannot land on another branch."""
    if method == "ivp":
        from nlbeam.solvers.ivp import solve_by_shooting

        return solve_by_shooting(near, z, tol)
    from nlbeam.solvers.bvp import solve_by_collocation

    return solve_by_collocation(near.system, z, guess, tol)


def compare(
    structure: Structure, models: Iterable[str | Model] = tuple(MODELS), *, load_factor: float = 1, tol: float = 1e-8
) -> Comparison:
    """Solve under each model. One that has no solution, or does not apply, is listed in `.failures`."""
    load_factor, tol = number(load_factor, "load_factor"), tolerance(tol)
    chosen = [
        model_named(model) for model in ((models,) if isinstance(models, str | Model) else listed(models, "models"))
    ]
    # A fault of the structure itself is no model's failure.
    check_stable(network_of(structure))
    outcomes: dict[str, Any] = {}
    for index, model in enumerate(chosen := list(dict.fromkeys(chosen))):
        earlier = sum(other.name == model.name for other in chosen[:index])
        name = f"{model.name} {earlier + 1}" if earlier else model.name
        try:
            outcomes[name] = _solve_and_warn(structure, model, load_factor, "auto", tol)
        except NlbeamWarning:  # the user has made warnings errors, which is no failure of the model
            raise
        except NlbeamError as error:
            outcomes[name] = error
    if not outcomes:
        raise ModelError("models is empty. Name at least one.")
    return Comparison(structure, outcomes)
