"""Load paths, and the branches that leave them. JAX is imported only when a nonlinear path is first followed."""

from typing import Any

from nlbeam import limits
from nlbeam.analysis.branches import branch_of
from nlbeam.analysis.direct import trace_direct
from nlbeam.analysis.guessing import near_guess
from nlbeam.analysis.loading import first_system, from_zero, unloaded
from nlbeam.analysis.presenter import STRUCTURES
from nlbeam.analysis.seeding import seed
from nlbeam.analysis.switching import Explorer, leave
from nlbeam.analysis.until import asks_for_flutter, checked_options, parse_until
from nlbeam.engine.continuation.follow import either_way, toward
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.phase import held_if_neutral
from nlbeam.errors import ModelError, UnstableWarning, warn
from nlbeam.mechanics.prepare import is_direct, prepare_for_path
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.network.build import network_of
from nlbeam.network.masses import can_move
from nlbeam.network.network import Network
from nlbeam.results.branch import Branch, Event
from nlbeam.results.diagram import Diagram
from nlbeam.results.solution import Solution
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import whole
from nlbeam.structure.structures import Structure, first_law
from nlbeam.vibration.flutter import may_flutter, reads_velocities


@analysis_scope()
def trace(
    structure: Structure,
    model: str | Model,
    *,
    until: Any,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    step: float = 1.0,
    stable: bool = False,
    start: Solution | None = None,
    jump: bool = False,
) -> Branch:
    """The path that leaves zero load, through its folds and bifurcations, to where it first reaches `until`.

    Parameters
    ----------
    structure : Beam, Rod or Frame
    model : str or model
        As for `solve`.
    until : float, (probe, value), str, or a list of these
        A load factor, a value of a Probe or of a function of the Solution, or "fold", "bifurcation", "flutter",
        "event" or "jump". The path ends exactly at the first that it meets. Without a load factor, negative loads are
        tried if positive ones do not lead there.
    min_points, max_points : int
        Extra points are spread evenly along the path.
    tol : float, default 1e-8
        Holds at every point and every event.
    step : float, default 1
        From 0.001 to 1. It shortens the steps by that factor.
    stable : bool, default False
        Whether to turn onto the stable branch at a bifurcation, under the constant loads too.
    start : Solution, optional
        Gives the path through this state, which sets out toward `until`.
    jump : bool, default False
        With `stable`: where no stable state lies next to the path, it goes at that load to where a slow, heavily
        damped motion would come to rest.

    Returns
    -------
    Branch

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> path = nb.trace(beam, "elastica", until=(nb.Probe("uy", "end"), -0.5))
    >>> round(float(path.load_factors[-1]), 6)
    2.046504
    """
    options = checked_options(min_points, max_points, tol, step, stable, jump)
    if start is not None and not isinstance(start, Solution):
        raise ModelError(f"start is {start!r:.60}. Give a Solution, such as one from solve or equilibria.")
    return _trace(structure, model_named(model), parse_until(until, STRUCTURES, jumps=jump), options, start)


def _trace(structure: Structure, model: Model, until: Until, options: Options, start: Solution | None = None) -> Branch:
    network = prepare_for_path(structure, model, may_buckle=options.stable or start is not None)
    _check_flutter(structure, model, until, network)
    if is_direct(model, network):
        return trace_direct(network, model, until, options, start.load_factor if start else 0.0)
    if start is not None:
        near = near_guess(network, model, start, start.load_factor, "compiled", options.tol)
        state = held_if_neutral(near.state, options.tol)
        step = near.system.first_steps(state.tangent, near.system.parameter_scale(state.z[0]) / 5)[0]
        return branch_of(toward(state, step, until, options), until, options, STRUCTURES)
    system = first_system(network, model, next(iter(until.values), 0.0))
    preloaded = unloaded(system, options) if network.needs_preloading else None
    count = STRUCTURES.solution(Point.of(preloaded.state, preloaded.state.equations.count)).unstable if preloaded else 0
    if preloaded and (count or (count is None and preloaded.bifurcations)):
        verdict = f"unstable in {count} direction(s)" if count else "past a bifurcation"
        flutters = system.may_flutter and not preloaded.bifurcations
        remedy = "Use vibrate to see the motions that grow" if flutters else "Use stable=True to buckle it"
        warn(UnstableWarning(f"The constant loads leave the path's first state {verdict}. {remedy}."))
    path = either_way(lambda until: from_zero(system, until, options, preloaded), until)
    return branch_of(path, until, options, STRUCTURES)


@analysis_scope()
def postbuckle(
    structure: Structure,
    model: str | Model,
    *,
    until: Any,
    mode: int = 1,
    direction: int | None = None,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    step: float = 1.0,
) -> Branch:
    """The branch that starts at the critical load of this `mode`, corrected to the model's own bifurcation.

    Parameters
    ----------
    structure : Beam, Rod or Frame
    model : str or model
        As for `solve`.
    until
        As for `trace`.
    mode : int, default 1
        Counted as by `buckle`. Where that does not apply, it counts the bifurcations along the path.
    direction : {1, -1}, optional
        +1 is the side of the mode as `buckle` scales it. Left out, it is the side that moves toward `until`.
    min_points, max_points, tol, step
        As for `trace`.

    Returns
    -------
    Branch

    Examples
    --------
    >>> import nlbeam as nb
    >>> column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    >>> round(float(nb.postbuckle(column, "elastica", until=12).uy(0.5)[-1]), 6)
    0.331815
    """
    model = model_named(model)
    target = parse_until(until, STRUCTURES)
    options = checked_options(min_points, max_points, tol, step)
    mode = whole(mode, "mode", 1, limits.MODES)
    _check_direction(direction)
    if model._linear and not first_law(structure):
        raise ModelError(f"The {model.name} model has no buckled branch. Use 'elastica', 'full' or 'taylor'.")
    _check_flutter(structure, model, target)
    return leave(*seed(structure, model, mode, target, options.tol), direction, target, options, STRUCTURES)


@analysis_scope()
def switch(
    event: Event,
    *,
    until: Any,
    direction: int | None = None,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    step: float = 1.0,
) -> Branch:
    """The other branch through a bifurcation.

    Parameters
    ----------
    event : Event
        A bifurcation from the `events` of a Branch.
    until
        As for `trace`.
    direction : {1, -1}, optional
        As for `postbuckle`.
    min_points, max_points, tol, step
        As for `trace`.

    Returns
    -------
    Branch

    Examples
    --------
    >>> import nlbeam as nb
    >>> column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    >>> straight = nb.trace(column, "elastica", until=12)
    >>> round(float(nb.switch(straight.events[0], until=12).uy(0.5)[-1]), 6)
    0.331815
    """
    options = checked_options(min_points, max_points, tol, step)
    _check_direction(direction)
    if not isinstance(event, Event) or event._origin is None or event._origin.branch_point is None:
        found = f"a {event.kind}" if isinstance(event, Event) else type(event).__name__
        raise ModelError(f"switch needs a bifurcation from a branch's events, not {found}.")
    presenter, _, origin = event._origin
    return leave(origin, origin.ways(options.tol), direction, parse_until(until, presenter), options, presenter)


@analysis_scope()
def diagram(
    structure: Structure,
    model: str | Model,
    *,
    until: Any,
    depth: int = 1,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    step: float = 1.0,
) -> Diagram:
    """The first path, and both sides of each branch that leaves it, to this `depth` of branching.

    Parameters
    ----------
    structure : Beam, Rod or Frame
    model : str or model
        As for `solve`.
    until
        As for `trace`. It holds for every branch.
    depth : int, default 1
        With 2, the branches that leave those branches are followed too.
    min_points, max_points, tol, step
        As for `trace`.

    Returns
    -------
    Diagram

    Examples
    --------
    >>> import nlbeam as nb
    >>> column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    >>> [round(float(branch.uy(0.5)[-1]), 4) + 0 for branch in nb.diagram(column, "elastica", until=12)]
    [0.0, 0.3318, -0.3318]
    """
    model = model_named(model)
    target = parse_until(until, STRUCTURES)
    options = checked_options(min_points, max_points, tol, step)
    depth = whole(depth, "depth", 0, 10)
    return Explorer(target, options, STRUCTURES).explore(lambda: _trace(structure, model, target, options), depth)


def _check_flutter(structure: Structure, model: Model, until: Until, network: Network | None = None) -> None:
    if not asks_for_flutter(until):
        return
    network = network or network_of(structure)
    if not (can_move(structure) or reads_velocities(network)):
        raise ModelError("until is 'flutter', but the structure has no mass. Give Section(..., mass=...) or masses=.")
    if until.events == {"flutter"} and not until.targets and not may_flutter(network, model):
        raise ModelError(
            f"until is 'flutter', which these loads cannot cause in the {model.name} model. "
            "It needs follower loads in the elastica, or dependent loads that have no potential or read at.dot. "
            "Use 'event'."
        )


def _check_direction(direction: Any) -> None:
    if direction is not None and (isinstance(direction, bool) or direction not in (1, -1)):
        raise ModelError(f"direction is {direction!r:.60}. Give +1 or -1, or leave it out.")
