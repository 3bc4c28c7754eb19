"""The small motions about a solution of a user's equation, as `vibrate` gives them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.analysis.presenter import COUNTING_TOL
from nlbeam.arrays import Array
from nlbeam.engine.cells.gauss import Gauss, own_polynomials
from nlbeam.engine.cells.polynomials import NODES, Polynomials
from nlbeam.engine.mesh import inset
from nlbeam.engine.peaks import EQUAL_MODE_PEAKS, peak_of
from nlbeam.engine.refinement import settle
from nlbeam.engine.scanning import polynomials_of
from nlbeam.engine.spectrum.exponents import nearest
from nlbeam.engine.spectrum.growth import AmongLowest, AtLeast, growth
from nlbeam.engine.spectrum.motions import Undecided
from nlbeam.equations.motions import EquationMotions
from nlbeam.equations.problem import EquationProblem
from nlbeam.equations.solution import ByField, EquationSolution, for_values, place_name
from nlbeam.equations.solving import unknowns_of
from nlbeam.equations.system import EquationSystem
from nlbeam.errors import AccuracyWarning, ConvergenceError, ModelError, UnstableWarning, warn
from nlbeam.results.exponents import Exponents
from nlbeam.results.report import Result, Sheet
from nlbeam.scope import analysis_scope

# An exponent magnifies the error of its state, which is therefore solved to this share of the tolerance, or to the
# second number.
STATE_SHARE = 1e-2
FINEST_STATE = 1e-13
# A field moves in a mode if it has this share of the largest, in units that make them alike.
MOVING_FIELD = 1e-6
# A mode whose imaginary part is below this share is real.
REAL_MODE = 1e-9
ROUND_OFF = "round-off allows no better, as where two of them all but meet"


@dataclass(eq=False)
class SteadyState:
    """One solution as the engine knows it. Its motions are counted only when that is asked for."""

    problem: EquationProblem
    solution: Polynomials
    parameter: float
    error: float
    count: int | None = None
    # Why they could not be counted, as a clause.
    undecided: str = ""

    def motions(self) -> EquationMotions:
        return EquationMotions.about(self.problem, self.solution, self.parameter, self.error)

    @property
    def grows(self) -> bool:
        self._count()
        return bool(self.count)

    def unstable(self) -> int | None:
        self._count()
        return None if isinstance(self.count, AtLeast) or self._is_open else self.count

    @property
    def _is_open(self) -> bool:
        return isinstance(self.count, AmongLowest) and not self.count

    @analysis_scope()
    def _count(self) -> None:
        if self.count is not None or self.undecided:
            return
        try:
            self.count = growth(self.motions(), COUNTING_TOL).growing
        except ConvergenceError as error:
            self.undecided = str(error).rstrip(".")
            warn(AccuracyWarning(f"The stability of this solution is not known: {self.undecided}."))
        if isinstance(self.count, AmongLowest):
            warn(AccuracyWarning(f"The growing motions of this solution are not all known: {AmongLowest.WHY}."))
        if isinstance(self.count, AtLeast):
            remedy = "Check the signs of the derivatives in time"
            warn(UnstableWarning(f"This solution is unstable, but has no count: {AtLeast.WHY}. {remedy}."))

    def vibration(self, about: EquationSolution, modes: int, tol: float) -> "EquationVibration":
        return EquationVibration(about, self._sharpened(tol * STATE_SHARE).motions(), modes, tol)

    def _sharpened(self, tol: float) -> "SteadyState":
        """Solved again to this tolerance, where that can be done. At a fold it cannot."""
        if self.error <= tol:
            return self
        system = EquationSystem(self.problem, self.solution.mesh, Gauss, watches_modes=False)
        z = unknowns_of(system, self.solution, self.parameter)
        try:
            found = settle(system, z, max(tol, FINEST_STATE))
        except ConvergenceError:
            return self
        assert isinstance(found.system, EquationSystem)
        if not found.error[0] < self.error or system.distance(z[0], found.system, found.z[0]) > 100 * self.error:
            return self
        return SteadyState(self.problem, polynomials_of(found.system, found.z), self.parameter, float(found.error[0]))


class EquationMode(ByField, Result):
    """A mode of a `BVP`: the fields change by the real part of these times exp(`exponent` t).

    Each field is a function of x, as on a solution, and is complex if the mode changes its shape as it moves. `real`
    and `imag` are its two parts, whose `parameters` are the changes of those. The first field that moves peaks at +1.
    """

    def __init__(
        self, real: EquationSolution, imag: EquationSolution, exponent: complex, caption: str, about: EquationSolution
    ) -> None:
        self.about = about
        self.fields = real.fields
        self.real = real
        self.imag = imag
        self.exponent = exponent
        self._caption = caption

    @property
    def _parts(self) -> dict[str, EquationSolution]:
        return {"Re ": self.real, "Im ": self.imag} if self.imag._solution.values.any() else {"": self.real}

    def _read(self, field: str, at: Any, side: str = "right") -> Any:
        at = self.about.parameters.get(at, at) if isinstance(at, str) else at
        real, *imag = (part._read(field, at, side) for part in self._parts.values())
        return real + 1j * imag[0] if imag else real

    def _curves(self, field: str | None) -> tuple[Array, dict[str, Array]]:
        stations = self.real._stations
        field = self.fields[0] if field is None else field
        parts = self._parts.items()
        curves = {prefix + name: own for prefix, part in parts for name, own in part._curves(field, stations).items()}
        return self.real._x(*stations), curves

    def plot(self, ax: Any = None, *, field: str | None = None, **style: Any) -> Any:
        """Draw a field, by default the first, against x. Returns the Axes. Other keywords go to Matplotlib."""
        from nlbeam.plot.equations import plot_field

        return plot_field(*self._curves(field), (place_name(self.fields), field or self.fields[0]), ax, **style)

    def _data(self) -> Sheet:
        place = place_name(self.fields)
        columns = {place: self._curves(None)[0]}
        for field in self.fields:
            columns |= self._curves(field)[1]
        return Sheet("Fields", columns, coordinates=(place,))

    def _summary(self) -> list[str | Sheet]:
        return [f"Vibration {self._caption}", self.real._summary()[1]]


class EquationVibration(Exponents):
    """The lowest small motions about a solution of a `BVP`, as `vibrate` finds them.

    Attributes
    ----------
    exponents, frequencies, damping_ratios, squares : ndarray
        As for a structure, in the equations' own unit of time.
    about : EquationSolution
    error : float
        An estimate on the scale of `tol`, which includes that of the state.
    """

    def __init__(self, about: EquationSolution, motions: EquationMotions, count: int, tol: float) -> None:
        try:
            self._motions = motions
            self._spectrum = found = nearest(self._motions, count, tol)
        except Undecided as error:
            raise ConvergenceError(f"The small motions cannot be found: {error}.") from None
        if (known := len(found.exponents)) < count:
            remedy = f"Ask for at most {known}" if known else "Check the terms that hold dot and ddot"
            raise ModelError(f"The equations have {known} mode(s) about this solution. {remedy}.")
        super().__init__(found.exponents if found.damped else found.squares, damped=found.damped)
        self.about = about
        from_state = self._motions.error * found.leverage * (found.exponents != 0)
        self.error = float(((found.errors + from_state) / found.sizes).max())
        self._is_state_at_fault = from_state.max() > found.errors.max()

    def _warnings(self, tol: float, *, may_meet: bool = False) -> list[AccuracyWarning]:
        """Where two exponents `may_meet`, they are known to have half the digits."""
        texts = []
        if self.error > (np.sqrt(tol) if may_meet else tol):
            why = "the solution is known no better" if self._is_state_at_fault else ROUND_OFF
            texts.append(f"The exponents have an error of about {self.error:.0e}, above tol = {tol:g}: {why}.")
        if (piled := self._spectrum.piled).any():
            texts.append(
                f"Only {np.count_nonzero(~piled)} exponent(s) lie closer to zero than "
                f"{np.real_if_close(self.exponents[-1]):.9g}, where infinitely many pile up. The rest are that limit."
            )
        return [AccuracyWarning(text) for text in texts]

    def _state(self) -> str:
        return f"the solution{for_values(self.about.parameters)}"

    @cached_property
    def modes(self) -> tuple[EquationMode, ...]:
        """One for each exponent, but for the limit of a pile-up, which has none."""
        found = self._spectrum
        problem = self._motions.problem
        pencil = found.pencil
        mesh = pencil.mesh
        values = own_polynomials(mesh, pencil.layout.cell_states(found.vectors[~found.piled])).values
        if problem.equations.free_ends.any():
            riding = self._motions.riding(mesh.segment, mesh.fractions(inset(NODES)))
            values = values - (riding @ values[..., None])[..., 0]
        return tuple(self._mode(index, own) for index, own in enumerate(values))

    def _mode(self, index: int, values: Array) -> EquationMode:
        """From the values (cell, node, n) in the engine's units."""
        problem = self._motions.problem
        mesh = self._spectrum.pencil.mesh
        exponent = complex(self.exponents[index])
        values = values * problem.units
        units = self._motions.waves.units(abs(exponent)) * problem.units
        sizes = np.abs(values / units).max(axis=(0, 1))
        kinds = problem.field_kinds
        first = kinds == kinds[np.argmax(sizes > MOVING_FIELD * sizes.max())]
        values = values / _peak(Polynomials(mesh, values[None][..., first]))
        if np.abs(values.imag / units).max() <= REAL_MODE * np.abs(values / units).max():
            values = values.real
        about = self.about

        def part(values: Array) -> EquationSolution:
            changes = np.zeros(len(about.parameters))
            changes[list(problem.signature.free)] = values[0, 0, problem.signature.constants]
            fields = Polynomials(mesh, values[None, ..., : problem.signature.components])
            parameters = dict(zip(about.parameters, changes.tolist(), strict=True))
            return EquationSolution(about._shapes, about.interval, fields, parameters, self.error, about.method)

        return EquationMode(part(values.real), part(values.imag), exponent, self._caption(index, 9), about)

    def plot(self, ax: Any = None, *, field: str | None = None, **style: Any) -> Any:
        """Draw the real part of a field, by default the first, in each mode. Returns the Axes."""
        from nlbeam.plot.equations import plot_field

        field = self.about.fields[0] if field is None else field
        if not self.modes:
            raise ModelError("These exponents are the limit of a pile-up, which has no mode to draw.")
        first = self.modes[0].real
        curves = {}
        for index, mode in enumerate(self.modes):
            components = mode.real._curves(field, first._stations)
            for name, values in components.items():
                curves[f"{name}, " * (len(components) > 1) + self._caption(index, 4)] = values
        return plot_field(first._x(*first._stations), curves, (place_name(first.fields), field), ax, **style)


def _peak(field: Polynomials) -> complex:
    """The value of the largest magnitude, in any component. Among equals, the first."""
    peak = peak_of(lambda piece, t: np.abs(field(piece, t)[0].T) ** 2, field.mesh.split(2), 2 * EQUAL_MODE_PEAKS)
    values = field(np.array([peak.segment]), np.array([peak.t])).ravel()
    return complex(values[np.argmax(np.abs(values) >= (1 - EQUAL_MODE_PEAKS) * np.abs(values).max())])
