"""An event as a regular solution: the equations of the state, with those of a criterion on its modes.

The unknowns z are the modes, the frequency, the state with its first parameter, and last the second parameter.
Newton's step is found block by block with the factors of the problem's own Jacobian. That leaves a few equations for a
few unknowns, which are met by least squares. What remains of them shows whether the event still exists.
"""

from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.assembly import Assembly
from nlbeam.engine.continuation.event_errors import MARGIN, MODE_NOISE
from nlbeam.engine.curves.criteria import Criterion, Family, Problems, Site, Solvers
from nlbeam.engine.linear.bordered import least_squares
from nlbeam.engine.linearisation import EPSILON, Defects, Linearisation
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.newton import TRACE
from nlbeam.engine.system import SLIGHT_FEATURE, System

# Second derivatives are differences over this share of the scales. They steer Newton's method, and no result.
BEND_DIFFERENCE = 1e-7
# A change of the state below this share of its scales is round-off, which the modes do not feel.
UNFELT = 1e-14
# Modes go to another mesh as differences over this share.
MODE_TRANSFER = 1e-5
# The loads from which borders are mixed number so many more than the modes.
SPARE_LOADS = 3
# A misfit of the equations is not the mesh's if it is so many times as large as the other errors.
MISFIT_MARGIN = 10


class Units(NamedTuple):
    """Sizes at the curve's start: of each kind and the first parameter, and of the frequency.

    The kinds that were `at_rest` there are exactly zero.
    """

    state: Array
    frequency: float
    at_rest: Array


class Parts(NamedTuple):
    """Of unknowns (..., batch, entry), or of changes of them. The modes (..., mode, batch, size + 1) are unscaled."""

    modes: Array
    frequency: Array
    state: Array


class EventSystem(System):
    """`base` is the problem in its first parameter, at any value of the second. There are so many `modes`."""

    feature_miss = SLIGHT_FEATURE

    def __init__(self, base: System, family: Family, criterion: Criterion, modes: int, units: Units) -> None:
        self.base = base
        self.family = family
        self.criterion = criterion
        self.modes = modes
        self.units = units
        self.mesh = base.mesh
        self.order = base.order
        self.parameter = family.name
        self.unit = base.per_unknown(units.state)
        # The kinds of the state come first, then its parameter, the frequency, and each mode.
        first = len(units.state) - 1
        width = len(self.unit) * (1 + criterion.oscillates)
        self.kinds = np.concatenate([first + 2 + np.arange(modes).repeat(width), [first + 1], base.kinds, [first]])
        # In the length of a mode, the parameter counts as much as a kind of unknown.
        self.weights = np.append(np.full(base.dimension, 1 / base.dimension), 1 / first)
        self._recent: dict[bytes, Problems] = {}

    @cached_property
    def point_loads(self) -> Array:
        """(load, 1, size): random, on the conditions and between the cells. Inside a cell they would be defects."""
        layout = cast(Assembly, self.base).layout
        loads = np.random.default_rng(0).standard_normal((self.criterion.basis + SPARE_LOADS, 1, layout.size))
        layout.of_cells(loads)[..., :-1, :] = 0
        return loads

    def split(self, z: Array) -> Parts:
        first = self.dimension - len(self.unit)
        modes = np.ascontiguousarray(z[..., : first - 1]).view(complex if self.criterion.oscillates else float)
        modes = modes.reshape(*z.shape[:-1], self.modes, -1).swapaxes(-2, -3)
        return Parts(modes * self.unit, z[..., first - 1], z[..., first : self.dimension])

    def joined(self, parts: Parts) -> Array:
        """Without the second parameter."""
        modes = np.ascontiguousarray((parts.modes / self.unit).swapaxes(-2, -3)).view(float)
        return np.concatenate([modes.reshape(*modes.shape[:-2], -1), parts.frequency[..., None], parts.state], axis=-1)

    def state(self, z: Array) -> Array:
        """The states of the base problem. A kind that has stayed at rest is cleared of Newton's rounding."""
        state = self.split(z).state
        cleared = self.units.at_rest & (self.base.largest(state) < TRACE * self.units.state[:-1])
        return state * self.base.per_unknown(np.column_stack([~cleared, np.ones(len(z))]))

    def rows(self, modes: Array) -> Array:
        """(batch, mode, size + 1): they give the part of any change that lies along each mode of the basis."""
        return (modes[: self.criterion.basis].conj() * self.weights / self.unit**2).swapaxes(0, 1)

    def transported(self, z: Array, stride: Array, bend: Array) -> Array:
        """The second-order part of a step, with the modes carried along so that they neither grow nor mix.

        No equation decides that part, so a predictor's error in it would stay, and grow from step to step.
        """
        modes, moves, bends = (self.split(each).modes for each in (z, stride, bend))
        basis = modes[: self.criterion.basis]
        rows = self.rows(modes)
        excess = rows @ bends.transpose(1, 2, 0) + self.rows(moves) @ moves.transpose(1, 2, 0) / 2
        amounts = np.linalg.solve(rows @ basis.transpose(1, 2, 0), excess)
        parts = self.split(bend)._replace(modes=bends - np.einsum("bkm,kbn->mbn", amounts, basis))
        return np.column_stack([self.joined(parts), bend[:, -1]])

    def problems(self, values: Array) -> Problems:
        """The latest are kept, since Newton's method asks for the same values again and again."""
        if (key := values.tobytes()) not in self._recent:
            self._recent = dict(list(self._recent.items())[-1:]) | {
                key: Problems(self.family, self.base, values.copy())
            }
        return self._recent[key]

    def in_first_parameter(self, z: Array) -> tuple[System, Array]:
        """The problems of a batch, and their states."""
        return self.problems(z[:, -1]).together, self.state(z)

    def beside(self, z: Array, share: float) -> tuple[System, Array]:
        """For a batch of one: its problem, and the states to both sides of the event by this share of the scales."""
        base = self.problems(z[:, -1]).together
        modes, _, state = self.split(z)
        direction = self.criterion.crossing(base, state, modes)
        return base, state + np.array([[-share], [share]]) * direction / (np.abs(direction) / self.state_scale(z)).max()

    def state_scale(self, z: Array) -> Array:
        """(batch, size + 1): the natural size of each entry of the state."""
        return self.base.per_unknown(self.scales(z, 1.0)[:, : len(self.units.state)])

    def equations(self, z: Array) -> "Augmented":
        return Augmented(self, z)

    def scales(self, z: Array, floor: float) -> Array:
        sizes = self.largest(z)
        first = len(self.units.at_rest)
        least = floor * self.units.state[:-1]
        sizes[:, :first] = np.maximum(self.base.scales(self.state(z), floor), least)
        sizes[:, first] += 1e-3 * floor * self.units.state[-1]
        sizes[:, first + 1] = np.maximum(sizes[:, first + 1], floor * self.units.frequency)
        sizes[:, first + 2 :] = np.maximum(sizes[:, first + 2 :], 1.0)
        return sizes

    def on(self, mesh: Mesh) -> "EventSystem":
        return EventSystem(self.base.on(mesh), self.family, self.criterion, self.modes, self.units)

    def transfer(self, z: Array, new: System) -> Array:
        assert isinstance(new, EventSystem)
        modes, frequency, state = self.split(z)
        moved = self.base.transfer(state, new.base)

        def carried(modes: Array) -> Array:
            ahead = [self.base.transfer(state + MODE_TRANSFER * mode, new.base) for mode in modes]
            return (np.array(ahead) - moved) / MODE_TRANSFER

        modes = carried(modes.real) + 1j * carried(modes.imag) if self.criterion.oscillates else carried(modes)
        return np.column_stack([new.joined(Parts(modes, frequency, moved)), z[:, -1]])

    def distance(self, z: Array, other: System, theirs: Array) -> float:
        """The modes do not count, since they may come back round a loop with another sign or phase."""
        gaps = self.largest(other.transfer(theirs[None], self) - z) / self.scales(z[None], 0.1)
        return float(gaps[0, : -self.modes].max())

    def parameter_scale(self, z: Array) -> float:
        return self.family.scale(float(z[-1]))

    def parameter_change(self, z: Array, step: Array) -> Array:
        return np.abs(step[:, -1]) / [max(abs(value), self.family.scale(value)) or 1.0 for value in z[:, -1].tolist()]

    def step_excess(self, z: Array, stride: Array) -> Array:
        return self.base.step_excess(self.split(z).state, self.split(stride).state)

    def admits(self, z: Array) -> Array:
        return self.base.admits(self.split(z).state)

    @property
    def may_hide_features(self) -> bool:
        return True

    def readings(self, ends: Array, weights: Array) -> Array:
        return self.family.readings(self.base, self.split(ends).state, ends[:, -1], weights)


class Augmented(Linearisation):
    """Its residual holds the equations of the state, and then those of each mode."""

    system: EventSystem

    def __init__(self, system: EventSystem, z: Array) -> None:
        self.system = system
        self.z = z
        values, self._beside, usable = system.family.usable(z[:, -1])
        self.problems = system.problems(values)
        self.parts = system.split(z)
        self.here = self.problems.together.linearise(self.parts.state)
        self.sound = usable & self.here.sound

    def _of_modes(self, problems: Problems) -> Array:
        modes, frequency, state = self.parts
        return self.system.criterion.residuals(problems, state[None], frequency[None], modes)[0]

    @cached_property
    def mode_residual(self) -> Array:
        return self._of_modes(self.problems)

    def _stacked(self, of_state: Array, of_modes: Array) -> Array:
        of_modes = np.ascontiguousarray(of_modes.swapaxes(-2, -3), self.parts.modes.dtype).view(float)
        return np.concatenate([of_state, of_modes.reshape(*of_state.shape[:-1], -1)], axis=-1)

    def unstacked(self, right: Array) -> tuple[Array, Array]:
        size = self.system.base.dimension
        of_modes = np.ascontiguousarray(right[..., size:]).view(self.parts.modes.dtype)
        return right[..., :size], of_modes.reshape(*right.shape[:-1], -1, size).swapaxes(-2, -3)

    @cached_property
    def residual(self) -> Array:
        return self._stacked(self.here.residual, self.mode_residual)

    @cached_property
    def rate(self) -> Array:
        moved = self.system.problems(self._beside)
        there = self._stacked(moved.together.linearise(self.parts.state).residual, self._of_modes(moved))
        step = self._beside - self.problems.values
        return (there - self.residual) / np.where(step, step, 1.0)[:, None]

    @cached_property
    def factors(self) -> "_Elimination":
        return _Elimination(self)

    def test_slope(self, stride: Array, reach: float) -> Array:
        return np.zeros(len(self.z))

    def round_off(self) -> Array:
        modes = self.parts.modes
        terms = self.here.term_sizes(np.abs(modes[..., :-1])) + np.abs(self.here.rate * modes[..., -1:])
        signs = np.random.default_rng(0).standard_normal((2, 2, len(modes), 1, terms.shape[-1]))
        scrambled = signs[0] + 1j * signs[1] if self.system.criterion.oscillates else signs[0]
        return self._stacked(self.here.round_off(), EPSILON / 4 * terms * scrambled)

    def misfits(self, step: Array) -> Array:
        """(2, batch): how far the equations of the state, and of the modes, are from being met after this step."""
        return self.factors.misfits(self.residual + self.rate * step[:, -1:])

    def defects(self, step: Array, scales: Array) -> Defects:
        system = self.system
        z = self.z + step
        problems = system.problems(system.family.usable(z[:, -1])[0])
        state = system.split(z).state
        kinds = slice(len(system.units.at_rest))
        there = problems.together.linearise(state)
        found = there.defects(0 * state, scales[:, kinds])
        errors = np.maximum(found.modes, system.criterion.mesh_errors(self.problems, *self.parts))
        errors = np.where(errors > MODE_NOISE, MARGIN * errors, 0.0)
        misfit = self.misfits(step).sum(axis=0)
        kept = np.ones((len(z), 1), bool)
        if (misfit > UNFELT).any():
            # No mesh mends a state that is no event, nor the traces that a slight imperfection leaves in it.
            natural = there.defects(0 * state, system.scales(z, 1.0)[:, kinds]).local.max(axis=1)
            kept[:, 0] = ~(misfit > UNFELT + MISFIT_MARGIN * natural)
        residuals = np.pad(found.residuals, ((0, 0), (0, 0), (0, self.residual.shape[1] - system.base.dimension)))
        return Defects(kept * residuals, kept * found.local, errors, found.least, misfit + errors.max(axis=1))


class _Elimination:
    """Stands for the factors. No determinant is watched on a curve, whose modes show that it keeps to one event."""

    def __init__(self, equations: Augmented) -> None:
        self.equations = equations
        self.system = equations.system
        self.sign = np.ones(len(equations.z), int)
        self.log_size = np.zeros(len(equations.z))

    @cached_property
    def _scale(self) -> Array:
        return self.system.state_scale(self.equations.z)

    @cached_property
    def _parameter_scales(self) -> Array:
        return np.array([self.system.family.scale(value) for value in self.equations.problems.values.tolist()])

    def _size(self, moves: Array) -> Array:
        return (np.abs(moves) / self._scale).max(axis=-1, keepdims=True)

    def _beside(self, direction: Array) -> Array:
        return self.equations.parts.state + BEND_DIFFERENCE * direction / self._size(direction)

    @cached_property
    def solvers(self) -> Solvers:
        system = self.system
        equations = self.equations
        modes, frequency, _ = equations.parts
        rows = system.rows(modes)
        loads = system.point_loads * equations.here.term_sizes(self._scale[None, :, :-1])
        site = Site(equations.problems, equations.here, frequency, modes, rows, loads, self._beside)
        return system.criterion.solvers(site)

    def _bends(self, states: Array, frequencies: Array) -> Array:
        """The changes of the modes' equations along these changes (count, batch, ...) of the state and frequency."""
        equations = self.equations
        modes, frequency, state = equations.parts
        sizes = np.maximum(self._size(states)[..., 0], np.abs(frequencies) / self.system.units.frequency)
        bends = np.zeros((len(states), *equations.mode_residual.shape), modes.dtype)
        # A change may be one per unit of the second parameter.
        if (moves := (sizes * np.maximum(self._parameter_scales, 1) > UNFELT).any(axis=1)).any():
            shares = BEND_DIFFERENCE / np.maximum(sizes[moves], 1e-250)
            ahead = state + shares[..., None] * states[moves], frequency + shares * frequencies[moves]
            there = self.system.criterion.residuals(equations.problems, *ahead, modes)
            bends[moves] = (there - equations.mode_residual) / shares[:, None, :, None]
        return bends

    def _followed(self, states: Array, frequencies: Array, right: Array | float) -> tuple[Array, Array]:
        """These changes with those of the modes that go with them, and what those cannot balance (count, batch, -1)."""
        modes, unbalanced = self.solvers.modes(right - self._bends(states, frequencies))
        unbalanced = np.ascontiguousarray(unbalanced.swapaxes(1, 2)).view(float)
        return self.system.joined(Parts(modes, frequencies, states)), unbalanced.reshape(*frequencies.shape, -1)

    @cached_property
    def _free(self) -> tuple[Array, Array]:
        """The changes (batch, change, entry) that the state's equations allow, and what each leaves unbalanced."""
        states = self.solvers.state.free_moves()
        states = states / self._size(states)
        frequencies = np.zeros(states.shape[:2])
        if self.system.criterion.oscillates:
            states = np.concatenate([states, 0 * states[:1]])
            frequencies = np.concatenate([frequencies, frequencies[:1] + self.system.units.frequency])
        changes, unbalanced = self._followed(states, frequencies, 0.0)
        return changes.swapaxes(0, 1), unbalanced.swapaxes(0, 1)

    @cached_property
    def _balancing(self) -> Array:
        return least_squares(self._free[1].swapaxes(1, 2)).swapaxes(1, 2)

    def _solved(self, right: Array) -> tuple[Array, Array, Array]:
        """The changes, and what is left of the equations of the state and of the modes."""
        of_state, of_modes = self.equations.unstacked(right)
        states, imperfection = self.solvers.state.solve(of_state)
        changes, unbalanced = self._followed(states, np.zeros(states.shape[:2]), of_modes)
        amounts = -unbalanced[:, :, None] @ self._balancing
        free, effects = self._free
        return changes + (amounts @ free)[:, :, 0], imperfection, unbalanced + (amounts @ effects)[:, :, 0]

    def solve(self, right: Array) -> Array:
        return self._solved(right)[0]

    def misfits(self, right: Array) -> Array:
        """Beside what a change of the state, or of the second parameter, by its whole scale does to the modes."""
        effects = self._free[1]
        equations = self.equations
        if effects.shape[1] == effects.shape[2] and self.solvers.state.moves.shape[1] == 1:
            return np.zeros((2, len(right)))
        _, imperfection, left = self._solved(right[None])
        rate = equations.rate * self._parameter_scales[:, None]
        by_parameter = self.solvers.modes(equations.unstacked(rate[None])[1])[1]
        size = np.maximum(np.abs(effects).max(axis=(1, 2)), np.abs(by_parameter).max(axis=(0, 1, 3)))
        return np.array([np.abs(each[0]).max(axis=1, initial=0.0) for each in (imperfection, left)]) / size
