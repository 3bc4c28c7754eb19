"""`Equilibrium` for the compiled corrector: its tables, and its equations as JAX traces them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple

import jax.numpy as jnp
import numpy as np

from nlbeam.engine.compiled.corrector import CompiledCorrector
from nlbeam.engine.compiled.form import SHARED_TABLES, Capacity, Common, Linear
from nlbeam.engine.compiled.loops import Table, add, get, loop, product, put
from nlbeam.engine.compiled.packing import Band, Part, storage
from nlbeam.engine.shooting.runge_kutta import ORDER, STAGES, RungeKutta, cross
from nlbeam.engine.shooting.system import gain
from nlbeam.equilibrium import compiled_inertia
from nlbeam.equilibrium.cells import MODE_ENTRIES, ModelRates
from nlbeam.equilibrium.joints import STATE_KINDS
from nlbeam.equilibrium.scales import scales_of
from nlbeam.equilibrium.turns import admits_turns, turn_excess
from nlbeam.equilibrium.wiring import ROTATION as TURN
from nlbeam.models.model import ROTATION, M

if TYPE_CHECKING:
    from nlbeam.equilibrium.system import Equilibrium

MOST_CELLS = 84


class _Tables(NamedTuple, Generic[Part]):
    """Named as `Joints` and `Network` name them. From `steps` on, each case has its own."""

    inputs: Part
    outputs: Part
    follower_dofs: Part
    follower_free: Part
    steps: Part  # of the cells, and then of the pairs
    data: Part
    gather: Part
    spread: Part
    values: Part
    loads: Part
    followers: Part
    load_sizes: Part
    flexibility: Part


def corrector_of(system: "Equilibrium") -> CompiledCorrector | None:
    network, joints, integrator = system.network, system.joints, system.integrator
    assert isinstance(integrator, RungeKutta)
    matrix, inertia = compiled_inertia.tables(joints, system.counts_unstable)
    capacity, cases = _Form.capacity, len(joints.values)
    if storage(matrix) > capacity.storage or len(matrix.slots) > capacity.entries:
        return None
    used, linked = np.ones(len(system.pattern.rows), bool), joints.values.any(axis=0)
    used[joints.gather[0].size :][: linked.size] = linked
    tables = _Tables(
        joints.inputs,
        joints.outputs,
        network.follower_dofs,
        joints.free[network.follower_dofs[:, :2]],
        integrator.cells.step.reshape(cases, -1),
        integrator.data,
        joints.gather,
        joints.spread,
        joints.values[:, linked],
        joints.loads.swapaxes(1, 2),
        network.followers.reshape(cases, 2, -1, 2).swapaxes(1, 2),
        network.load_sizes.reshape(cases, 2),
        np.reshape(network.flexibility, (-1, 1)),
    )
    form = _Form(ModelRates(system.model))
    return CompiledCorrector.of(system, form, used, [*matrix, *tables[:4]], [*tables[4:], *inertia])


def _own(tables: Sequence[Table]) -> _Tables[Table]:
    first = SHARED_TABLES + len(Band._fields)
    return _Tables(*tables[first : first + len(_Tables._fields)])


def _start(own: _Tables[Table], cell: Any, z: Any) -> Any:
    inputs = loop(0, 6, lambda i, x: put(x, i, get(z, own.inputs.whole(6 * cell + i))), jnp.zeros(6))
    return product(own.gather(cell, 6, 6), inputs)


def _spread(own: _Tables[Table], cell: Any, changes: Any, sides: Any) -> Any:
    """Add what these changes (6, count) of a cell's end state do to the equations."""
    terms = product(own.spread(cell, 6, 6), changes)
    return loop(0, 6, lambda i, sides: add(sides, own.outputs.whole(6 * cell + i), get(terms, i)), sides)


@dataclass(frozen=True)
class _Form:
    """It keeps each cell's derivatives and end state, as `cross` gives them."""

    rates: ModelRates
    kinds = 4
    capacity: ClassVar = Capacity(
        size=520, entries=90 * MOST_CELLS, storage=32_768, intervals=MOST_CELLS // 2, tables=262_144
    )
    tables: ClassVar = len(Band._fields) + len(_Tables._fields) + len(compiled_inertia.Tables._fields)

    def blank(self) -> Any:
        return jnp.zeros((MOST_CELLS, 6, 8))

    def _shoot(self, own: _Tables[Table], shot: Any, start: Any, load_factor: Any) -> Any:
        def data(stage: Any) -> Any:
            return own.data(shot * STAGES + stage, self.rates.rows)

        return cross(self.rates, start, load_factor, own.steps(shot), data)

    def linearise(self, tables: Sequence[Table], z: Any, old: Linear) -> Linear:
        own, common = _own(tables), Common(*tables[len(Band._fields) : SHARED_TABLES])
        cells, load_factor = own.inputs.length // 6, z[-1]

        def load(i: Any, sides: Any) -> Any:
            constant, scaled = own.loads(i, 2)
            return put(sides, i, -jnp.stack([scaled, constant + load_factor * scaled]))

        def cell(i: Any, here: Linear) -> Linear:
            shot = self._shoot(own, i, _start(own, i, z), load_factor)
            block = product(own.spread(i, 6, 6), shot[:, :6], own.gather(i, 6, 6))
            entries = put(here.entries, 36 * i, block.ravel())
            return Linear(_spread(own, i, shot[:, 6:], here.sides), entries, put(here.kept, i, shot))

        def link(i: Any, here: Linear) -> Linear:
            entry, value = 36 * cells + i, own.values(i)
            term = jnp.array([0.0, 1.0]) * (value * get(z, common.columns.whole(entry)))
            return Linear(add(here.sides, common.rows.whole(entry), term), put(here.entries, entry, value), here.kept)

        def follower(i: Any, here: Linear) -> Linear:
            """One component of a follower force."""
            force, axis = i // 2, i % 2
            (constant, scaled), dofs = own.followers(force, 2, 2), own.follower_dofs(force, 3).astype(int)
            angle = 0.0 if self.rates.model._linear else get(z, dofs[2])
            cos, sin = jnp.cos(angle), jnp.sin(angle)
            way = jnp.where(axis == 0, jnp.stack([cos, -sin]), jnp.stack([sin, cos])) * own.follower_free(i)
            total = constant + load_factor * scaled
            turning = 0.0 * cos if self.rates.model._linear else way[0] * total[1] - way[1] * total[0]
            sides = add(here.sides, get(dofs, axis), -product(jnp.stack([scaled, total]), way))
            return Linear(sides, put(here.entries, 36 * cells + own.values.length + i, turning), here.kept)

        here = loop(0, cells, cell, old._replace(sides=loop(0, common.kinds.length, load, old.sides)))
        return loop(0, own.follower_free.length, follower, loop(0, own.values.length, link, here))

    def scales(self, tables: Sequence[Table], sizes: Any, parameter: Any, floor: Any) -> Any:
        own = _own(tables)
        load = own.load_sizes(0) + jnp.abs(parameter) * own.load_sizes(1)
        return scales_of(jnp, sizes, load, own.flexibility(0), floor)

    def defects(self, tables: Sequence[Table], z: Any, step: Any, scales: Any, here: Linear) -> Any:
        """As those of a `Shot`."""
        own = _own(tables)
        cells, state_scales = own.inputs.length // 6, jnp.stack([scales[kind] for kind in STATE_KINDS])

        def pair(i: Any, carry: Any) -> Any:
            first, second = get(here.kept, 2 * i)[:, :6], get(here.kept, 2 * i + 1)[:, :6]
            long = self._shoot(own, cells + i, _start(own, 2 * i, z), z[-1])
            miss = long[:, 7] - _start(own, 2 * i + 1, z) - _start(own, 2 * i + 1, step)
            miss += product(long[:, :6], _start(own, 2 * i, step)) + long[:, 6] * step[-1]
            end = product(second, miss) / gain(ORDER)
            mismatch = jnp.abs(product(second, long[:, :6]) - first) / gain(ORDER)
            bending = mismatch[ROTATION, M] / (jnp.abs(long[ROTATION, M]) + 1e-300)
            modes = jnp.stack([bending, *(mismatch[entry] for entry in MODE_ENTRIES)]).max()
            defects = jnp.stack([(jnp.abs(end) / state_scales).max(), modes])
            return _spread(own, 2 * i, end[:, None], carry[0]), put(carry[1], i, defects)

        return loop(0, cells // 2, pair, (jnp.zeros((len(z), 1)), jnp.zeros((self.capacity.intervals, 2))))

    def step_excess(self, kinds: Any, z: Any, stride: Any) -> Any:
        return turn_excess(jnp, self.rates.model, *(jnp.where(kinds == TURN, each, 0.0) for each in (z, stride)))

    def admits(self, kinds: Any, z: Any) -> Any:
        return admits_turns(jnp, self.rates.model, jnp.where(kinds == TURN, z, 0.0))

    def unstable(self, tables: Sequence[Table], here: Linear, spare: Any) -> tuple[Any, Any]:
        matrix = Band(*tables[SHARED_TABLES : SHARED_TABLES + len(Band._fields)])
        own = compiled_inertia.Tables(*tables[-len(compiled_inertia.Tables._fields) :])
        return compiled_inertia.unstable_directions(matrix, own, here.kept, self.capacity.entries, spare)
