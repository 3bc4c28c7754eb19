"""The state reached by loading from zero, or the one near a guess."""

from collections.abc import Sequence
from typing import Any, cast

from nlbeam.analysis.cautions import (
    WORST_ERROR,
    crushing,
    instability,
    one_sided,
    shortfall,
    stale_prestress,
    torsional_buckling,
)
from nlbeam.analysis.guessing import check_guess, near_guess
from nlbeam.analysis.loading import Reached, first_system, load_to
from nlbeam.analysis.presenter import STRUCTURES
from nlbeam.analysis.until import loading_options
from nlbeam.buckling.second_order import static_state
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options
from nlbeam.engine.refinement import settle
from nlbeam.engine.scanning import settle_scanned
from nlbeam.errors import AccuracyWarning, ModelError, suggestion, warn
from nlbeam.mechanics.fields import SolvedFields
from nlbeam.mechanics.prepare import is_direct, prepare
from nlbeam.mechanics.slack import slack_mechanism
from nlbeam.models.catalogue import model_named
from nlbeam.models.linear import Linear
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.results.solution import Solution
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import number
from nlbeam.structure.structures import Structure

METHODS = ("auto", "bvp", "ivp", "compiled")


@analysis_scope()
def solve(
    structure: Structure,
    model: str | Model,
    *,
    load_factor: float = 1,
    method: str = "auto",
    tol: float = 1e-8,
    stable: bool = False,
    guess: Any = None,
    jump: bool = False,
) -> Solution:
    """The state reached by loading from zero, or the one near a `guess`.

    Parameters
    ----------
    structure : Beam, Rod or Frame
    model : str or model
        "linear", "second_order", "von_karman", "taylor", "full", "elastica", a Taylor or a Curvature.
    load_factor : float, default 1
        Scales every load that is not constant.
    method : {"auto", "compiled", "bvp", "ivp"}
        "compiled" is Gauss collocation, "bvp" is SciPy's `solve_bvp`, and "ivp" is shooting with its `solve_ivp`.
        "auto" takes transfer matrices where the equations are linear, and "compiled" elsewhere.
    tol : float, default 1e-8
        Bounds each field's error, relative to the largest value of its kind.
    stable : bool, default False
        Whether the loading turns onto the stable branch at a bifurcation, as an experiment does.
    guess : Solution or dict, optional
        The state of a like structure, or numbers or functions of s for some fields.
    jump : bool, default False
        With `stable`: whether the loading goes on after a snap, from where a heavily damped motion comes to rest.

    Returns
    -------
    Solution

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> round(nb.solve(beam, "elastica").uy(1), 6)
    -0.301721
    """
    model = model_named(model)
    load_factor = number(load_factor, "load_factor")
    options = loading_options(tol, stable, jump)
    check_method(method)
    if guess is not None:
        check_guess(guess, structure)
        if stable:
            raise ModelError("stable=True loads from zero, and a guess starts elsewhere. Give only one of them.")
    network = prepare(structure, model, may_buckle=stable or guess is not None)
    return warned(solve_network(network, model, load_factor, options, method, guess))


def check_method(method: Any) -> None:
    if method not in METHODS:
        raise ModelError(f"There is no method {method!r:.60}. {suggestion(method, METHODS)}")


def warned(solution: Solution) -> Solution:
    for warning in solution._warnings:
        warn(warning)
    return solution


def solve_network(
    network: Network,
    model: Model,
    load_factor: float,
    options: Options,
    method: str = "auto",
    guess: Any = None,
) -> Solution:
    """The solution of a prepared network, which holds all its cautions and warnings."""
    tol = options.tol
    if is_direct(model, network):
        static = static_state(network, model, load_factor)
        if method == "auto" or static.error > WORST_ERROR:
            return _with_cautions(Solution(static.fields, static.error, "transfer", 0), tol)
        # Its network has the forces of its locks.
        system = first_system(static.fields.network, model, load_factor, method)
        if method != "bvp":
            system = system.on(static.fields.mesh.split(2))
        reached = Reached(settle(system, system.at_rest(load_factor), tol))
        point = Point.of(reached.state, 0)
    else:
        reached = _reach(network, model, load_factor, options, method, guess)
        if (guess is not None or method in ("bvp", "ivp")) and len(reached.system.scanned.segments):
            # Only a path on Gauss cells is sure to have seen a narrow feature, or a zone just past a kink.
            reached = reached._replace(state=settle_scanned(reached.system, reached.state.z, tol))
        point = Point.of(reached.state, reached.state.equations.count)
    solution = STRUCTURES.solution(point)
    solution.method = solution.method if method == "auto" else method
    # Under any other model, the forces may hold a slack structure in its place.
    slack = slack_mechanism(point.system, point.z) if isinstance(model, Linear) or point.error > tol else None
    solution = _with_cautions(solution, tol, point.cause, reached.bifurcations, slack)
    if solution.unstable is None and point.system.may_flutter:
        solution._warnings += (AccuracyWarning(f"The stability of this state is not known: {point.system.undecided}."),)
    if warning := one_sided(point):
        solution.unstable = None
        solution._cautions, solution._warnings = (*solution._cautions, "on a kink"), (*solution._warnings, warning)
    return solution


def _reach(network: Network, model: Model, load_factor: float, options: Options, method: str, guess: Any) -> Reached:
    if guess is not None:
        return near_guess(network, model, guess, load_factor, method, options.tol)
    return load_to(first_system(network, model, load_factor, method), load_factor, options)


def _undetermined(slack: str) -> AccuracyWarning:
    return AccuracyWarning(
        f"The displacements of this result are one choice among many: {slack}. Add a slight load or a prestress "
        "that keeps one taut."
    )


def _with_cautions(
    solution: Solution, tol: float, cause: str = "round-off", passed: Sequence[float] = (), slack: str | None = None
) -> Solution:
    inexact = _undetermined(slack) if slack else shortfall(solution.error, tol, cause)
    batches = [cast(SolvedFields, solution._fields)]
    crushed = crushing(batches)
    stale = stale_prestress(batches)
    twists = torsional_buckling(batches)
    found = {"crushed": crushed, "past a bifurcation": passed, "short of tol": inexact, "axial force changed": stale}
    found["may buckle by twisting"] = twists
    solution._cautions += tuple(caution for caution, holds in found.items() if holds)
    solution._warnings = tuple(filter(None, (crushed, instability(solution, passed), inexact, stale, twists)))
    return solution
