"""The user's own boundary value problem."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import prod
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam import limits
from nlbeam.analysis.branches import branch_of
from nlbeam.analysis.solve import check_method
from nlbeam.analysis.switching import Explorer
from nlbeam.analysis.until import checked_options, loading_options, parse_until
from nlbeam.atomic import FilePath
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.equations.branch import FREED, EquationBranch
from nlbeam.equations.curves import event_curve
from nlbeam.equations.derivatives import FINE_TOL, Response
from nlbeam.equations.description import Description, Function, check_name, check_parameter
from nlbeam.equations.following import follow
from nlbeam.equations.guesses import checked_guess, guessed, shape_of
from nlbeam.equations.interval import checked_places, located, values_at
from nlbeam.equations.solution import EquationSolution, FieldProbe, check_scalar, without_time
from nlbeam.equations.solver import Solver
from nlbeam.equations.solving import most_pieces
from nlbeam.equations.studies import Equation, case_of, check_own_output, problem_digest
from nlbeam.equations.to_scipy import keywords
from nlbeam.errors import ModelError, UnstableWarning, warn
from nlbeam.models.model import Model
from nlbeam.results.branch import Branch, Event
from nlbeam.results.diagram import Diagram
from nlbeam.results.outputs import Output, Probe, check_output
from nlbeam.results.reading import FIELDS
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import listed, number, tolerance, whole
from nlbeam.structure.structures import Beam
from nlbeam.sweeps.grid import Grid
from nlbeam.sweeps.job import Job, check_outputs
from nlbeam.sweeps.sweep import run_sweep

if TYPE_CHECKING:
    import xarray

# What results call their own attributes, and so no field can be called.
TAKEN = {"fields", "interval", "parameters", "error", "method", "events", "ending", "stop", "load_factors", "point"}
TAKEN |= {*dir(EquationSolution), *dir(EquationBranch)} - {*FIELDS, *FREED}


class BVP:
    """A first-order system y' = rates(x, y, p) on the pieces of an interval, with conditions at their ends.

    JAX supplies every Jacobian, so the functions are written with arithmetic and `jax.numpy`. They see one point at a
    time. `y`, `a`, `b` and `p` give their values by name, as in `y.u`, and also unpack in order.

    `y.dot` and `y.ddot` hold the first and second derivatives in time, as in `y.ddot.u`, and so do `a`, `b` and `p`.
    In the rates, `y.dot_prime` is the slope of `y.dot` along x. They are zero in a solution, and decide its stability.

    Parameters
    ----------
    rates : function of (x, y, p), or a list with one for each piece
        Returns a list with the derivative of each field, in that field's shape.
    conditions : function of (a, b, p)
        Returns a list of the numbers and arrays that must vanish, from the fields `a` at the start and `b` at the end.
    interval : (start, end), or more places in rising order
        Each is a number, or the name of a parameter with which it moves. If that is free, it is a free boundary.
    guess : dict
        Names the fields in order, each with a number, an array, or a function of x. An array sets the field's shape.
    parameters : dict, optional
        Names the parameters, each with its value, or with a guess if it is free.
    free : list of str, optional
        The parameters that are unknowns.
    integrals : function of (x, y, p), or a list with one for each piece, optional
        Returns a list of integrands whose integrals over the whole interval must vanish.
    joins : list of functions of (left, right, p), optional
        For each inner place, what must vanish there. None makes every field continuous. All conditions and integrals
        together must number the pieces times the fields, plus the free parameters.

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
        rates: Function | Sequence[Function],
        conditions: Function,
        interval: Sequence[float | str],
        guess: Mapping[str, Any],
        *,
        parameters: Mapping[str, float] = MappingProxyType({}),
        free: Sequence[str] = (),
        integrals: Function | Sequence[Function] | None = None,
        joins: Function | Sequence[Function | None] | None = None,
    ) -> None:
        if not isinstance(guess, Mapping) or not guess:
            raise ModelError(f"guess is {guess!r:.60}. Give a dict that names the fields, such as {{'u': 0, 'v': 0}}.")
        if not isinstance(parameters, Mapping):
            raise ModelError(f"parameters is {parameters!r:.60}. Give a dict from names to values.")
        for name in guess:
            if check_name(name, "field") in TAKEN or name in parameters:
                owner = "a parameter" if name in parameters else "the results"
                raise ModelError(f"The name {name!r} is taken by {owner}. Rename that field.")
        self.guess = MappingProxyType({name: checked_guess(name, value) for name, value in guess.items()})
        self.parameters = MappingProxyType(
            {check_name(name, "parameter"): number(v, f"The parameter {name!r}") for name, v in parameters.items()}
        )
        names = [free] if isinstance(free, str) else listed(free, "free")
        self.free = tuple(dict.fromkeys(check_parameter(name, self.parameters) for name in names))
        self.fields = tuple(guess)
        self.interval = checked_places(interval, self.parameters)
        pieces = len(self.interval) - 1
        start, end = values_at(self.interval, self.parameters)[:2]
        self._description = Description(
            _functions(rates, pieces, "rates", "piece"),
            _function(conditions, "conditions"),
            _functions(joins, pieces - 1, "joins", "inner place", optional=True),
            _functions(integrals, pieces, "integrals", "piece") if integrals else None,
            {name: shape_of(name, value, (start + end) / 2) for name, value in self.guess.items()},
            tuple(parameters),
            self.free,
            self.interval,
        )
        self._solver = Solver(self._description, dict(self.guess), dict(self.parameters))
        if (count := sum(map(prod, self._description.shapes.values())) + len(self.free)) > limits.FIELDS:
            raise ModelError(
                f"The problem has {count:,} fields, with each component and free parameter counted, and the limit is "
                f"{limits.FIELDS}. Their Jacobians would not fit in memory. Use fewer, or split the problem."
            )
        if pieces > (most := most_pieces(count)):
            raise ModelError(
                f"The problem has {pieces:,} pieces, and the limit with {count:,} fields is {most:,}. "
                "Their Jacobians would not fit in memory. Use fewer pieces or fewer fields."
            )

    def __repr__(self) -> str:
        parameters = ", ".join(
            f"{name} {'free' if name in self.free else f'= {value:g}'}" for name, value in self.parameters.items()
        )
        places = ", ".join(place if isinstance(place, str) else f"{place:g}" for place in self.interval)
        return f"BVP for {', '.join(self.fields)} on [{places}]{' with ' * bool(parameters)}{parameters}"

    def __reduce__(self) -> tuple[Any, ...]:
        own = self._description
        build = partial(BVP, parameters=dict(self.parameters), free=own.free, integrals=own.integrals, joins=own.joins)
        return build, (own.rates, own.conditions, own.interval, dict(self.guess))

    @staticmethod
    def from_beam(beam: Beam, model: str | Model) -> "BVP":
        """A built-in model as a first-order system, with the parameter `load_factor` and the linear solution as guess.

        Its fields are `ux`, `uy`, `rotation`, the internal forces `fx` and `fy` along x and y, and `moment`. A new
        piece starts at each support, hinge and point load between the beam's ends.
        """
        from nlbeam.equations.beams import beam_equations

        return BVP(**beam_equations(beam, model))

    @analysis_scope()
    def solve(
        self,
        parameters: Mapping[str, float] | None = None,
        *,
        guess: Any = None,
        method: str = "auto",
        tol: float = 1e-8,
        stable: bool = False,
        jump: bool = False,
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
            Bounds each field's error, relative to its own largest value. The components of an array share that value.
        stable : bool
            Start from the solution at the problem's own parameters, or at those of a solution given as `guess`, and
            move each in turn to its new value, along stable branches. It needs derivatives in time.
        jump : bool
            With `stable`: where no stable state lies next to the path, go on from where its motion comes to rest.
        """
        check_method(method)
        options = loading_options(tol, stable, jump)
        given = {} if parameters is None else parameters
        solution, caution = self._solver.answer(options, guess, method, given, options.tol)
        warn(caution)
        if stable and solution.unstable:
            warn(
                UnstableWarning(
                    f"This solution is unstable: {solution.unstable} small motion(s) grow. It lies past flutter, or "
                    "the path to it starts from an unstable one. Use trace to see which."
                )
            )
        return solution

    def probe(self, field: str, at: Any = None) -> Probe:
        """One number of a solution, for `until`, outputs and plots: a parameter, or a field at a place.

        A component of an array is named as in "r[0]". The place may be "start", "end", or the name of a parameter.
        """
        if at is None and isinstance(field, str) and field in self.parameters:
            return FieldProbe(field, None)  # type: ignore[arg-type]
        check_scalar(self._description.shapes, field)
        if isinstance(at, str) and at in ("start", "end", *self.parameters):
            return FieldProbe(field, at)
        # An end that moves may yet come to hold the place.
        start = self.interval[0]
        end = self.interval[-1]
        x = number(at, "The place of a probe")
        if not (isinstance(start, str) or isinstance(end, str)):
            located(x, np.array([start, end]), "right")
        return FieldProbe(field, x)

    def _trace(self, name: str, until: Until, start: Any, options: Options) -> Branch:
        index = self._solver.moving(name)
        by_values = isinstance(start, Mapping)
        if not (start is None or by_values or isinstance(start, EquationSolution)):
            raise ModelError(f"start is {start!r:.60}. Give a solution of this problem, or a dict of parameters.")
        found = self._solver.found(start if by_values else {}, None if by_values else start, "auto", options.tol)
        return branch_of(follow(found, index, name, until, options), until, options, self._solver.presenter(name))

    @analysis_scope()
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
        stable: bool = False,
        jump: bool = False,
    ) -> Branch:
        """The path of solutions as the parameter `name` moves, through its folds, bifurcations and flutter points.

        `until` is a value of the parameter, (probe, value), "fold", "bifurcation", "flutter", "event", or a list of
        these. `start` is a solution, or a dict of parameters to solve for first. The others are as for `nlbeam.trace`.
        Flutter, `stable` and `jump` need derivatives in time.
        """
        options = checked_options(min_points, max_points, tol, step, stable, jump)
        return self._trace(name, parse_until(until, self._solver.presenter(name), jumps=jump), start, options)

    @analysis_scope()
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
        """The path of `trace`, and both sides of each branch that leaves it, to this `depth` of branching.

        The other arguments are as for `trace`.
        """
        options = checked_options(min_points, max_points, tol, step)
        presenter = self._solver.presenter(name)
        target = parse_until(until, presenter)
        depth = whole(depth, "depth", 0, 10)
        return Explorer(target, options, presenter).explore(lambda: self._trace(name, target, start, options), depth)

    @analysis_scope()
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
        if not isinstance(event, Event) or event.kind != "fold":
            raise ModelError(f"event is {event!r:.80}. Give a fold from the events of one of this problem's branches.")
        return self._curve(event, name, until, checked_options(min_points, max_points, tol, step), turns=False)

    @analysis_scope()
    def trace_event(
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
        """This fold, bifurcation or flutter, followed as the second parameter `name` moves, also where that turns back.

        `until` is a value of the parameter, (probe, value), or a list of these. Each point is a solution with both
        parameters. `.parameters` holds the second, and `.load_factors` the first. See `nlbeam.trace_event`.
        """
        return self._curve(event, name, until, checked_options(min_points, max_points, tol, step), turns=True)

    def _curve(self, event: Event, name: str, until: Any, options: Options, *, turns: bool) -> Branch:
        return event_curve(event, self._description, name, self._solver.moving(name), until, options, turns=turns)

    def sweep(
        self,
        grid: Mapping[str, Any],
        outputs: Mapping[str, Output],
        *,
        executor: Any = None,
        store: FilePath | None = None,
        chunk_size: int | None = None,
        guess: Any = None,
        method: str = "auto",
        tol: float = 1e-8,
        stable: bool = False,
        jump: bool = False,
    ) -> "xarray.Dataset":
        """Outputs over a grid of the problem's parameters. Each case is what `solve` gives.

        `outputs` maps names to probes of this problem, or to functions of the solution. `guess`, `method`, `tol`,
        `stable` and `jump` are as for `solve`, and the others and the result as for `nlbeam.sweep`.
        """
        cases = Grid.checked(grid)
        tol = tolerance(tol)
        check_method(method)
        for name in cases.axes:
            self._solver.moving(name)
        outputs = check_outputs(outputs, cases)
        for name, output in outputs.items():
            check_own_output(output, f"The output {name!r}", self.probe)
        # A fault of the problem itself is no case's failure.
        problem = self._description.problem(self._solver.values(guess))
        first = guessed(self._description, problem, self.guess, guess)
        options = loading_options(tol, stable, jump)
        if stable and not problem.has_time:
            raise without_time("stable=True")
        digest = problem_digest(
            problem, first, self.fields, list(self.parameters), method, *["stable"] * stable, *["jump"] * jump
        )
        build = partial(case_of, partial(self._solver.answer, options, guess, method), digest)
        return run_sweep({"": Job(build, outputs, Equation(), 1.0, tol)}, cases, executor, store, chunk_size)

    @analysis_scope()
    def sensitivity(self, parameters: Mapping[str, float], output: Output, *, guess: Any = None) -> dict[str, float]:
        """The derivative of `output` by each of these `parameters`, at their values. It is good to seven digits.

        `output` is a probe of this problem, or a function of the solution that `solve` gives. Where it has no
        derivative, as at a fold, this raises NoDerivativeError. `guess` is as for `solve`.
        """
        if not isinstance(parameters, Mapping) or not parameters:
            raise ModelError(f"parameters is {parameters!r:.60}. Give a dict from names to values.")
        indices = {name: self._solver.moving(name) for name in parameters}
        check_own_output(check_output(output, "output"), "output", self.probe)
        found = self._solver.found(parameters, guess, "auto", FINE_TOL)
        return {
            name: Response(found, index, name, output, self._solver.presenter()).derivative()
            for name, index in indices.items()
        }

    def to_scipy(self) -> dict[str, Any]:
        """The keywords `fun`, `bc`, `x`, `y`, `fun_jac` and `bc_jac` for `scipy.integrate.solve_bvp`.

        Free parameters are its `p`. The rows of `y` are the fields' components, and then one for each integral. Where
        there are several pieces, or an end moves, x runs from 0 to 1, and `y` has these rows for each piece in turn.
        """
        problem = self._description.problem(self.parameters)
        return keywords(problem, guessed(self._description, problem, self.guess, None))


def _function(function: Any, what: str) -> Function:
    if not callable(function):
        raise ModelError(f"{what} is {function!r:.60}. Give a function of three arguments that returns a list.")
    return function


def _functions(given: Any, count: int, what: str, owner: str, *, optional: bool = False) -> tuple[Any, ...]:
    """One for each of so many owners, from a list of those or from one that serves all."""
    is_list = isinstance(given, list | tuple)
    functions = tuple(given) if is_list else (given,) * max(count, given is not None)
    for i, function in enumerate(functions):
        if not (optional and function is None):
            _function(function, f"{what}[{i}]" if is_list else what)
    if len(functions) != count:
        raise ModelError(
            f"{what} has {len(functions)} function(s), and the interval has {count} {owner}(s). Give one for each."
        )
    return functions
