"""The equations of a rod along the segments of a network in space, as the engine's rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine.linear.gauss import CELLS_AT_ONCE
from nlbeam.engine.problem import TracedRates
from nlbeam.models import rod
from nlbeam.models.model import Model
from nlbeam.models.rod import LOAD_SIZE, MOTION, PRESTRESS_LEVERS, TURN, Section, applied, rod_rates, section_forces
from nlbeam.models.rod_laws import SiteInSpace, dependent_load, planar_twin, velocities, with_law_in_space
from nlbeam.network.laws import Group, Kind
from nlbeam.network.spatial.loading import Component
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import (
    AXES,
    COMPLIANCES,
    FOUNDATION,
    LOADS,
    POINT_POWERS,
    PRESTRESS,
    WARPING,
    at_load,
)

# With laws, these rows follow those of a sample: s, the unloaded point, and the units of length and force.
_SITE = slice(PRESTRESS.stop, PRESTRESS.stop + 6)
# The fields on which the laws of the section depend. All other functions depend on the motion.
_WATCHED = {"EA": rod.FORCE, "EI": rod.MOMENT}
_DEPENDENT = ("load", "slope")
COMPONENT = slice(2, 2 + len(Component._fields))


def section_of(rows: Any, load_factor: Any) -> Section:
    """From a sample's rows, along the last axis."""
    loads = at_load(rows[..., LOADS], load_factor)
    return Section(
        axes=rows[..., AXES].reshape(*rows.shape[:-1], 3, 3),
        compliances=rows[..., COMPLIANCES],
        warping=rows[..., WARPING, None],
        foundation=rows[..., FOUNDATION, None],
        load=loads[..., :LOAD_SIZE],
        free_strains=loads[..., LOAD_SIZE:],
        prestress=at_load(rows[..., PRESTRESS], load_factor),
    )


@dataclass(frozen=True)
class RodCode:
    """Its data are a sample's rows, then with `laws` a site and the rows of each, and last the segment's length."""

    exact: bool
    fields: int
    laws: tuple[Kind, ...] = ()

    @property
    def watched(self) -> tuple[int, ...]:
        parts = (_WATCHED.get(planar_twin(kind.role), MOTION) for kind in self.laws)
        return tuple(sorted({field for part in parts for field in range(part.start, part.stop)}))

    def __call__(self, state: Any, data: Any, numbers: Any, load_factor: Any) -> Any:
        return self.moving(state, None, data, numbers, load_factor)

    def moving(self, state: Any, changes: Any, data: Any, numbers: Any, load_factor: Any) -> Any:
        """Of the fields' `changes` in time, only dependent loads take notice here."""
        import jax.numpy as jnp

        section = section_of(data, load_factor)
        resultants = section_forces(state, section.axes, section.prestress, self.exact)
        first = _SITE.stop
        for kind in self.laws:
            s, *point, length, force = data[_SITE]
            site = SiteInSpace(s, jnp.stack(point), section.axes, length, force)
            own = data[first : first + rows_of(kind)]
            first += len(own)
            if kind.role in _DEPENDENT:
                rates = jnp.zeros(6) if changes is None else velocities(site, state, changes[0], self.exact)
                load = dependent_load(kind.role, kind.code, own, site, state[MOTION], rates, load_factor, self.exact)
                section = section._replace(load=section.load + load)
            else:
                section = with_law_in_space(kind.role, kind.code, own, state, resultants, site, section)
        loads = applied(section.load, state[TURN], section.prestress[PRESTRESS_LEVERS], self.exact)
        return rod_rates(state, section, resultants, loads, self.exact) * data[-1]


def rows_of(kind: Kind) -> int:
    """The weights and the function's own data, in which a load's unit load takes the place of its Component."""
    return 2 + kind.rows + (LOAD_SIZE - len(Component._fields)) * (kind.role in _DEPENDENT)


class RodRates(TracedRates):
    """At the fractions t (cell, node) of the segments."""

    def __init__(self, network: SpatialNetwork, model: Model, fields: int, segment: Array, t: Array) -> None:
        self.network = network
        self.segment = segment
        self.t = t
        self.groups = network.member_groups
        self.code = RodCode(model._turns, fields, tuple(group.kind for group in self.groups))
        self.numbers = np.zeros(0)

    @cached_property
    def data(self) -> Array:  # type: ignore[override]
        network = self.network
        table = network.table(self.segment, self.t)

        def spread(values: Array) -> Array:
            return np.broadcast_to(values, (*table.shape[:-1], values.shape[-1]))

        parts = [table]
        if self.groups:
            parts.append(np.array([sampler.sites(self.segment, self.t) for sampler in network.samplers]))
            parts.append(spread(network.units(np.eye(2))[:, None, None]))
            parts += [self._own_rows(group, table) for group in self.groups]
        lengths = network.length.reshape(len(table), -1)[:, self.segment, None, None]
        return np.concatenate([*parts, spread(lengths)], axis=-1)

    def _own_rows(self, group: Group, table: Array) -> Array:
        item = group.item_on(self.network.segments)[self.segment]
        data = group.data.reshape(len(table), *group.data.shape[-2:]).swapaxes(1, 2)
        own = data[:, item, None].repeat(self.t.shape[1], axis=2)
        own[..., :2] *= (item >= 0)[:, None, None]
        if not group.is_load:
            return own
        loads = np.zeros((*table.shape[:-1], LOAD_SIZE))
        axes = table[..., AXES].reshape(*table.shape[:-1], 3, 3)
        for case in range(len(table)):
            for number in np.unique(item).tolist():
                unit_load = Component(*data[case, number, COMPONENT]).unit_load(axes[case, item == number])
                loads[case, item == number] = unit_load[..., :LOAD_SIZE]
        loads /= self.network.units(POINT_POWERS - (1, 0))[:, None, None]
        return np.concatenate([own[..., :2], loads, own[..., COMPONENT.stop :]], axis=-1)

    def coefficients(self, parameter: float) -> Array:
        """Dependent loads need JAX. Else these are the rates of each unit state, and of the loads alone."""
        fields = self.code.fields
        if self.groups:
            return np.delete(self.linearised(np.zeros((1, *self.t.shape, fields)), np.array([parameter]))[0], -2, -1)
        found = np.empty((*self.t.shape, fields, fields + 1))
        for first in range(0, len(found), CELLS_AT_ONCE):
            cells = slice(first, first + CELLS_AT_ONCE)
            found[cells] = _linear_coefficients(self.data[0, cells], fields, parameter)
        return found


def _linear_coefficients(data: Array, fields: int, load_factor: float) -> Array:
    section = section_of(data, load_factor)
    units = np.broadcast_to(np.eye(fields + 1)[:, None, None], (fields + 1, *data.shape[:-1], fields + 1))
    states = units[..., :-1]
    is_loaded = units[..., -1:]
    section = section._replace(load=section.load * is_loaded, free_strains=section.free_strains * is_loaded)
    resultants = section_forces(states, section.axes, section.prestress, exact=False)
    loads = applied(section.load, states[..., TURN], section.prestress[..., PRESTRESS_LEVERS], exact=False)
    return np.moveaxis(rod_rates(states, section, resultants, loads, exact=False) * data[..., -1:], 0, -1)
