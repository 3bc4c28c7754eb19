"""The user's own boundary value problem."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np

from nlbeam.analysis.branches import branch_of
from nlbeam.analysis.cautions import CAUSES, WORST_ERROR
from nlbeam.analysis.solve import check_method
from nlbeam.analysis.switching import Explorer
from nlbeam.analysis.until import checked_options, parse_until
from nlbeam.engine.continuation.folds import follow_fold
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.interval import scipy_bvp
from nlbeam.engine.interval.gauss import Collocation
from nlbeam.engine.interval.solving import Found
from nlbeam.equations.description import Description, check_name
from nlbeam.equations.following import EquationPresenter, SecondParameter, follow
from nlbeam.equations.guesses import guessed_curves, search
from nlbeam.equations.linear_bvp import checked_interval
from nlbeam.equations.results import EquationBranch, EquationSolution, FieldProbe, fractions
from nlbeam.errors import AccuracyWarning, ConvergenceError, ModelError, suggestion, warn
from nlbeam.models.model import Model
from nlbeam.results.branch import Branch, Event
from nlbeam.results.diagram import Diagram
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import FIELDS
from nlbeam.structure.checks import listed, number, tolerance, whole
from nlbeam.structure.structures import Beam

# What results call their own attributes, and so no field can be called.
TAKEN = {"fields", "interval", "parameters", "error", "method", "events", "ending", "stop", "load_factors", "point"}
TAKEN |= {*dir(EquationSolution), *dir(EquationBranch)} - {*FIELDS, "stress", "curvature", "strain", "energy"}
SCIPY_NODES = 49


class BVP:
    """A first-order system y' = rates(x, y, p) with conditions at the ends of an interval.

    JAX supplies every Jacobian, so the functions are written with arithmetic and `jax.numpy`. They see one point at a
    time. `y`, `a`, `b` and `p` give their values by name, as in `y.u`, and also unpack in order.

    Parameters
    ----------
    rates : function of (x, y, p)
        Returns a list with the derivative of each field.
    conditions : function of (a, b, p)
        Returns a list of what must vanish, from the fields `a` at the start and `b` at the end.
    interval : (start, end)
    guess : dict
        Names the fields in order, each with a number or a function of x.
    parameters : dict, optional
        Names the parameters, each with its value, or with a guess if it is free.
    free : list of str, optional
        The parameters that are unknowns.
    integrals : function of (x, y, p), optional
        Returns a list of integrands whose integrals must vanish. Conditions and integrals together must number the
        fields and the free parameters.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> bratu = BVP(
    ...     lambda x, y, p: [y.slope, -p.heat * jnp.exp(y.u)],
    ...     lambda a, b, p: [a.u, b.u],
    ...     interval=(0, 1),
    ...     guess={"u": 0, "slope": 0},
    ...     parameters={"heat": 0.0},
    ... )
    >>> round(bratu.solve({"heat": 1}).u(0.5), 8)
    0.14053921
    """

    def __init__(
        self,
        rates: Callable[..., Any],
        conditions: Callable[..., Any],
        interval: tuple[float, float],
        guess: Mapping[str, Any],
        *,
        parameters: Mapping[str, float] = MappingProxyType({}),
        free: Sequence[str] = (),
        integrals: Callable[..., Any] | None = None,
    ) -> None:
        for what, function in ("rates", rates), ("conditions", conditions), ("integrals", integrals or rates):
            if not callable(function):
                raise ModelError(f"{what} is {function!r:.60}. Give a function of three arguments that returns a list.")
        if not isinstance(guess, Mapping) or not guess:
            raise ModelError(f"guess is {guess!r:.60}. Give a dict that names the fields, such as {{'u': 0, 'v': 0}}.")
        if not isinstance(parameters, Mapping):
            raise ModelError(f"parameters is {parameters!r:.60}. Give a dict from names to values.")
        for name in guess:
            if check_name(name, "field") in TAKEN or name in parameters:
                owner = "a parameter" if name in parameters else "the results"
                raise ModelError(f"The name {name!r} is taken by {owner}. Rename that field.")
        self.guess = MappingProxyType(
            {name: v if callable(v) else number(v, f"The guess of {name!r}") for name, v in guess.items()}
        )
        self.parameters = MappingProxyType(
            {check_name(name, "parameter"): number(v, f"The parameter {name!r}") for name, v in parameters.items()}
        )
        self.free = tuple(
            dict.fromkeys(map(self._parameter, [free] if isinstance(free, str) else listed(free, "free")))
        )
        self.fields, self.interval = tuple(guess), checked_interval(interval, "BVP")
        self._description = Description(
            rates, conditions, integrals, self.fields, tuple(parameters), self.free, self.interval
        )

    def __repr__(self) -> str:
        parameters = ", ".join(
            f"{name} {'free' if name in self.free else f'= {value:g}'}" for name, value in self.parameters.items()
        )
        start, end = self.interval
        return f"BVP for {', '.join(self.fields)} on [{start:g}, {end:g}]{' with ' * bool(parameters)}{parameters}"

    def __reduce__(self) -> tuple[Any, ...]:
        own = self._description
        return _rebuilt, (
            own.rates,
            own.conditions,
            own.interval,
            dict(self.guess),
            dict(self.parameters),
            own.free,
            own.integrals,
        )

    @staticmethod
    def from_beam(beam: Beam, model: str | Model) -> "BVP":
        """A built-in model as a first-order system, with the parameter `load_factor` and the linear solution as guess.

        Its fields are `ux`, `uy`, `rotation`, the internal forces `fx` and `fy` along x and y, and `moment`. A beam
        that has a support, a hinge or a point load between its ends needs inner conditions, and is refused.
        """
        from nlbeam.equations.beams import beam_equations

        return BVP(*beam_equations(beam, model), parameters={"load_factor": 1.0})

    def _parameter(self, name: Any) -> str:
        if not isinstance(name, str) or name not in self.parameters:
            remedy = suggestion(name, self.parameters) if self.parameters else "Declare it in parameters."
            raise ModelError(f"There is no parameter {name!r:.60}. {remedy}")
        return name

    def _moving(self, name: Any) -> int:
        if self._parameter(name) in self.free:
            raise ModelError(f"{name!r} is free, so the problem decides it. Follow a parameter that is given.")
        return list(self.parameters).index(name)

    def _presenter(self, *names: str) -> EquationPresenter:
        return EquationPresenter(self.fields, tuple(self.parameters), names)

    def _found(self, parameters: Any, guess: Any, method: str, tol: float) -> Found:
        if not isinstance(parameters, Mapping):
            raise ModelError(f"parameters is {parameters!r:.60}. Give a dict from names to values.")
        earlier = isinstance(guess, EquationSolution)
        before = {
            name: (guess.parameters if earlier else {}).get(name, value) for name, value in self.parameters.items()
        }
        values = before | {
            self._parameter(name): number(v, f"The parameter {name!r}") for name, v in parameters.items()
        }
        problem = self._description.problem(values)
        curves = guessed_curves(self._description, problem, self.guess, guess)
        # A guess of the call's own is meant for the call's own parameters.
        origin = np.array(list((before if guess is None or earlier else values).values()))
        return search(self._description, problem, curves, origin, method, tol, guess._cuts if earlier else None)

    def solve(
        self,
        parameters: Mapping[str, float] | None = None,
        *,
        guess: Any = None,
        method: str = "auto",
        tol: float = 1e-8,
    ) -> EquationSolution:
        """The solution near the guess.

        Parameters
        ----------
        parameters : dict, optional
            New values for some parameters. The others keep those of the problem, or of a solution given as `guess`.
        guess : solution or dict, optional
            An earlier solution, or other guesses for some fields.
        method : {"auto", "compiled", "bvp", "ivp"}
            The first two are Gauss collocation. The others are SciPy's `solve_bvp`, and shooting with `solve_ivp`.
        tol : float
            Bounds each field's error, relative to its own largest value.
        """
        check_method(method)
        tol, method = tolerance(tol), "auto" if method == "compiled" else method
        found = self._found({} if parameters is None else parameters, guess, method, tol)
        cause = {"critical": "round-off"}.get(found.cause, found.cause)
        why = CAUSES[cause] + ", since the problem is close to one that has no single solution" * (cause == "round-off")
        if not found.error <= max(WORST_ERROR, tol):
            raise ConvergenceError(f"The error stays at about {found.error:.0e}: {why}. Check the conditions.")
        if found.error > tol:
            warn(AccuracyWarning(f"This solution has an error of about {found.error:.0e}, above tol = {tol:g}: {why}."))
        return self._presenter().found(found, 0.0, "compiled" if method == "auto" else method)

    def probe(self, field: str, at: Any = None) -> Probe:
        """One number of a solution, for `until` and for plots: a field at a place, or a parameter."""
        if at is None and isinstance(field, str) and field in self.parameters:
            return FieldProbe(field, None)  # type: ignore[arg-type]
        if not isinstance(field, str) or field not in self.fields:
            raise ModelError(f"There is no field {field!r:.60}. {suggestion(field, self.fields)}")
        at = at if at in ("start", "end") else number(at, "The place of a probe")
        fractions(at, self.interval)
        return FieldProbe(field, at)

    def _trace(self, name: str, until: Until, start: Any, options: Options) -> Branch:
        index, by_values = self._moving(name), isinstance(start, Mapping)
        if not (start is None or by_values or isinstance(start, EquationSolution)):
            raise ModelError(f"start is {start!r:.60}. Give a solution of this problem, or a dict of parameters.")
        found = self._found(start if by_values else {}, None if by_values else start, "auto", options.tol)
        return branch_of(follow(found, index, name, until, options), until, options, self._presenter(name))

    def trace(
        self,
        name: str,
        *,
        until: Any,
        start: Any = None,
        min_points: int = 30,
        max_points: int = 5000,
        tol: float = 1e-8,
        step: float = 1.0,
    ) -> Branch:
        """The path of solutions as the parameter `name` moves, through its folds and bifurcations.

        `until` is a value of the parameter, (probe, value), "fold", "bifurcation", "event", or a list of these.
        `start` is a solution, or a dict of parameters to solve for first. The others are as for `nlbeam.trace`.
        """
        options = checked_options(min_points, max_points, tol, step)
        return self._trace(name, parse_until(until, self._presenter(name)), start, options)

    def diagram(
        self,
        name: str,
        *,
        until: Any,
        depth: int = 1,
        start: Any = None,
        min_points: int = 30,
        max_points: int = 5000,
        tol: float = 1e-8,
        step: float = 1.0,
    ) -> Diagram:
        """The path of `trace`, and both sides of each branch that leaves it, to this `depth` of branching."""
        options, presenter = checked_options(min_points, max_points, tol, step), self._presenter(name)
        target, depth = parse_until(until, presenter), whole(depth, "depth", 0, 10)
        return Explorer(target, options, presenter).explore(lambda: self._trace(name, target, start, options), depth)

    def trace_fold(
        self,
        event: Event,
        name: str,
        *,
        until: Any,
        min_points: int = 30,
        max_points: int = 5000,
        tol: float = 1e-8,
        step: float = 1.0,
    ) -> Branch:
        """The fold of this event, followed as the second parameter `name` moves. A cusp ends the curve.

        Each point is a solution with both parameters. `.parameters` holds the second, and `.load_factors` the first.
        """
        options, index = checked_options(min_points, max_points, tol, step), self._moving(name)
        origin = event._origin if isinstance(event, Event) and event.kind == "fold" else None
        if (
            origin is None
            or not isinstance(origin.point.system, Collocation)
            or origin.presenter.parameters != tuple(self.parameters)
        ):
            raise ModelError(f"event is {event!r:.80}. Give a fold from the events of one of this problem's branches.")
        if name == (first := origin.point.system.parameter):
            raise ModelError(f"The fold lies in {name!r} already. Name a second parameter.")
        presenter, value = self._presenter(name, first), float(origin.point.system.problem.values[0, index])
        if (target := parse_until(until, presenter)).events:
            raise ModelError(
                "A curve of folds has no events. Give until as a value of the parameter, or (probe, value)."
            )
        family = SecondParameter(name, index, abs(target.values[0] - value) if target.values else 0.0)
        path = follow_fold(origin.point, family, value, target, options)
        return branch_of(path, target, replace(options, located=0), presenter)

    def to_scipy(self) -> dict[str, Any]:
        """The keywords `fun`, `bc`, `x`, `y`, `fun_jac` and `bc_jac` for `scipy.integrate.solve_bvp`.

        Free parameters are its `p`. Each integral adds a row to `y`, after the fields.
        """
        problem = self._description.problem(self.parameters)
        guess = guessed_curves(self._description, problem, self.guess, None)
        return scipy_bvp.keywords(problem, guess, np.linspace(0, 1, SCIPY_NODES), physical=True)


def _rebuilt(rates: Any, conditions: Any, interval: Any, guess: Any, parameters: Any, free: Any, integrals: Any) -> BVP:
    return BVP(rates, conditions, interval, guess, parameters=parameters, free=free, integrals=integrals)
