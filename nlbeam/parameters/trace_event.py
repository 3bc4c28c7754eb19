"""Any fold, bifurcation or flutter of a structure, followed as a parameter moves."""

from dataclasses import replace
from functools import partial
from typing import cast

from nlbeam.analysis.builder import Build, arrangement, check_range, loading_of
from nlbeam.analysis.curves import CurvePresenter, critical_of, curve_of
from nlbeam.analysis.guessing import unknowns_from
from nlbeam.analysis.loading import first_system
from nlbeam.analysis.presenter import STRUCTURES
from nlbeam.analysis.until import checked_options
from nlbeam.engine.continuation.path import Ending
from nlbeam.engine.continuation.step import Point
from nlbeam.engine.continuation.until import Until
from nlbeam.engine.curves.ranges import Stage, follow_range
from nlbeam.engine.curves.start import Critical, Elsewhere, first_point
from nlbeam.engine.curves.system import EventSystem
from nlbeam.engine.newton import Corrected
from nlbeam.errors import ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.network.network import Network
from nlbeam.network.sharing import sharing_functions
from nlbeam.parameters.parametric import Structures
from nlbeam.parameters.stages import STAGE_JUMP, find_stages, mesh_like
from nlbeam.results.branch import Branch, Event
from nlbeam.scope import analysis_scope
from nlbeam.user_code import call_user


@analysis_scope()
@sharing_functions()
def trace_event(
    event: Event,
    build: Build,
    start: float,
    stop: float,
    *,
    min_points: int = 30,
    max_points: int = 5000,
    tol: float = 1e-8,
    step: float = 1.0,
) -> Branch:
    """This event of `build(start)` as p moves to `stop`: `.parameters`, `.load_factors` and the critical states.

    The curve may turn in p. Where the event vanishes or is destroyed, the curve ends, and `.stop` says why.
    A curve of flutter also has the `.frequency` at each point.

    Parameters
    ----------
    event : Event
        A fold, a bifurcation or flutter, from the `events` of a path. Its model is that of the curve.
    build : function
        Takes the parameter p, and returns the structure.
    start, stop : float
        The first and the last value of p.
    min_points, max_points, tol, step
        As for `trace`.

    Returns
    -------
    Branch

    Examples
    --------
    >>> import nlbeam as nb
    >>> def column(k):
    ...     return nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)], foundation=k)
    >>> event = nb.trace(column(10), "elastica", until="bifurcation").events[0]
    >>> nb.trace_event(event, column, 10, 100).load_factors[[0, -1]].round(6).tolist()
    [10.882816, 20.001723]
    """
    options = checked_options(min_points, max_points, tol, step)
    critical = critical_of(event)
    if not isinstance(critical.point.system, Equilibrium):
        raise ModelError("The event is one of a BVP. Follow it with that problem's own trace_event.")
    system, z = critical.point.system.at(critical.point.z[None])
    start, stop = check_range(build, system.model, start, stop)
    build = partial(call_user, build)
    stages = find_stages(build, system.model, start, stop)

    def structures(stage: Stage, like: Network | None = None) -> Structures:
        share = abs((stage[1] - stage[0]) / (stop - start))
        return Structures(build, system.model, 0.0, *stage, may_buckle=True, like=like, share=share)

    families = [structures(stages[0], system.network)]
    try:
        if arrangement(loading_of(event.solution.structure, system.model)) != families[0].arrangement:
            raise Elsewhere("its members, supports or loads are laid out otherwise")
        point = replace(critical.point, system=system.of(families[0].first), z=z[0])
        first = first_point(critical._replace(point=point), families[0], start, options.tol)
    except Elsewhere as error:
        raise ModelError(
            f"The event is not a {event.kind} of build({start:g}): {error}. Find it on a path of that very structure."
        ) from None

    def enter(last: Point, stage: Stage) -> Corrected:
        families.append(structures(stage))
        return _carried_over(last, families[-1], options.tol)

    path = follow_range(first, stages, options, enter=enter)
    if path.ending == Ending.STALLED:
        path.detail = families[-1].refusal.rstrip(".") or path.detail
    return curve_of(path, Until.at(stop), options, CurvePresenter(STRUCTURES, options.tol))


def _carried_over(last: Point, structures: Structures, tol: float) -> Corrected:
    """The event at the start of these structures, from the last one on the layout before them."""
    curve = cast(EventSystem, last.system)
    _, frequency, state = curve.split(last.z[None])
    old = cast(Equilibrium, curve.problems(last.z[-1:]).together).fields(state)
    system = first_system(structures.first, structures.model).on(mesh_like(old, structures))
    point = Point(system, unknowns_from(old, system, float(state[0, -1]))[0], last.error, None)
    event = Critical(point, curve.criterion.kind, curve.criterion.multiplicity, float(frequency[0]), curve.criterion)
    return first_point(event, structures, structures.start, tol, within=STAGE_JUMP)
