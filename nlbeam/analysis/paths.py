"""Load paths, and the branches that leave them.

Every function here takes `tol`, which holds at each point and event; `min_points` and `max_points`; and `step`,
which shortens the steps by that factor. `until` is a load factor or (probe, value).
JAX is imported only when a nonlinear path is first followed.
"""

from typing import Any

from nlbeam import limits
from nlbeam.analysis.buckle import buckle
from nlbeam.analysis.continuation.direct import trace_direct
from nlbeam.analysis.continuation.until import Options, Until
from nlbeam.errors import Interrupted, ModelError
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.results.branch import Branch, Event
from nlbeam.results.diagram import Diagram
from nlbeam.solvers.prepare import prepare, prepare_for_path
from nlbeam.structure.checks import whole
from nlbeam.structure.structures import Structure


def trace(
    structure: Structure,
    model: str | Model,
    *,
    until: Any,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    step: float = 1.0,
) -> Branch:
    """The path that leaves zero load, through its folds and bifurcations, to where it first reaches `until`."""
    return _trace(structure, model_named(model), Until.parse(until), Options.checked(min_points, max_points, tol, step))


def _trace(structure: Structure, model: Model, until: Until, options: Options) -> Branch:
    network = prepare_for_path(structure, model)
    if model._linear:
        return trace_direct(network, model, until, options)
    from nlbeam.analysis.continuation.branches import branch_from
    from nlbeam.analysis.continuation.loading import from_zero

    return branch_from(
        lambda caution: from_zero(network, model, until, options.tol, options.max_points, caution=caution),
        until,
        options,
    )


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

    `direction` +1 is the side of the mode as `buckle` scales it. Left out, it is the side that moves toward `until`.
    """
    model, target, options = model_named(model), Until.parse(until), Options.checked(min_points, max_points, tol, step)
    mode = whole(mode, "mode", 1, limits.MODES)
    _check_direction(direction)
    if model._linear:
        raise ModelError(f"The {model.name} model has no buckled branch. Use 'elastica', 'full' or 'taylor'.")
    from nlbeam.analysis.continuation.switching import from_mode, leave

    network = prepare(structure, model)
    return leave(*from_mode(network, model, buckle(structure, mode), mode, options.tol), target, direction, options)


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
    """The other branch through a bifurcation. `direction` is as for `postbuckle`."""
    target, options = Until.parse(until), Options.checked(min_points, max_points, tol, step)
    _check_direction(direction)
    if not isinstance(event, Event) or event._junction is None:
        found = f"a {event.kind}" if isinstance(event, Event) else type(event).__name__
        raise ModelError(f"switch needs a bifurcation from a branch's events, not {found}.")
    from nlbeam.analysis.continuation.switching import leave

    return leave(event._junction, event._junction.ways(options.tol), target, direction, options)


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
    """The first path, and both sides of each branch that leaves it, to this `depth` of branching."""
    model, target, options = model_named(model), Until.parse(until), Options.checked(min_points, max_points, tol, step)
    depth = whole(depth, "depth", 0, 10)
    try:
        first = _trace(structure, model, target, options)
    except Interrupted as interruption:
        raise Interrupted(Diagram([interruption.result], ["Interrupted."])) from None
    if model._linear:
        return Diagram([first])
    from nlbeam.analysis.continuation.switching import Explorer

    return Explorer(target, options).explore(first, depth)


def _check_direction(direction: Any) -> None:
    if direction is not None and (isinstance(direction, bool) or direction not in (1, -1)):
        raise ModelError(f"direction is {direction!r:.60}. Give +1 or -1, or leave it out.")
