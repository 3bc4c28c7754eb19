"""The loads of a structure in space, on the segments, joints and links of its layout, in the user's units."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import MechanismError, ModelError
from nlbeam.models.catalogue import has_followers
from nlbeam.models.rod import FIXED, FOLLOWING, LEVERS, LOAD_SIZE, MOVED, STIFFNESSES
from nlbeam.models.rotations import combination, turn_by
from nlbeam.network.laws import Placed
from nlbeam.network.loading import Loading, case_of, off_the_hinge
from nlbeam.network.spatial.functions import DISTRIBUTED, LoadInSpace, axes_on
from nlbeam.network.spatial.layout import ALIGNED, SpatialLayout
from nlbeam.network.terms import Term
from nlbeam.structure.geometry import Spot
from nlbeam.structure.laws import Dependent
from nlbeam.structure.loads import Distributed, Force, Moment, Settlement, Temperature
from nlbeam.structure.members import Bar
from nlbeam.structure.profiles import Profile
from nlbeam.structure.resolve import Piecewise
from nlbeam.structure.space_axes import FittedAxis

POINT = ("fx", "fy", "fz", "mx", "my", "m")
SETTLEMENT = ("ux", "uy", "uz", "rx", "ry", "rotation")
# The strain that each part of a Temperature causes.
THERMAL = {"uniform": STIFFNESSES.index("EA"), "difference": STIFFNESSES.index("EI")}
# Along a member, the six free strains follow the load.
SPREAD_SIZE = LOAD_SIZE + len(STIFFNESSES)
TRIAL_MOTIONS = 64


class Component(NamedTuple):
    """How one component of a load acts. Its `index` counts the forces, the couples and then the free strains."""

    index: float  # type: ignore[assignment]
    local: float = False
    follower: float = False
    projected: float = False
    # The offset, in the axes of the section.
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0

    def unit_load(self, axes: Array) -> Array:
        """(..., SPREAD_SIZE), on sections whose axes are these rows."""
        row = np.zeros((*axes.shape[:-2], SPREAD_SIZE))
        kind, which = divmod(int(self.index), 3)
        if kind > 1:
            row[..., LOAD_SIZE + int(self.index) - len(POINT)] = 1
            return row
        direction = axes[..., which, :] if self.local else np.broadcast_to(np.eye(3)[which], axes.shape[:-1])
        if self.projected and not kind:
            direction = direction * np.linalg.norm(np.delete(axes[..., 0, :], which, axis=-1), axis=-1, keepdims=True)
        first = (FOLLOWING if self.follower else FIXED).start + 3 * kind
        row[..., first : first + 3] = direction
        if not kind and any(self[-3:]):
            arm = combination(axes, np.array(self[-3:]))
            if self.follower:
                row[..., first + 3 : first + 6] = np.cross(arm, direction)
            else:
                row[..., LEVERS] = (direction[..., :, None] * arm[..., None, :]).reshape(*arm.shape[:-1], -1)
        return row


class Spread(NamedTuple):
    """One component of a load along the segments first ≤ i < last. A pair runs from `start` to `end`."""

    case: int
    first: int
    last: int
    value: Profile
    factor: float
    start: float
    end: float
    component: Component


@cache
def trial_motions() -> Array:
    """Displacements and turns (trial, 7) of every size. The first are small."""
    moves = (
        np.random.default_rng(0).uniform(-1, 1, (TRIAL_MOTIONS, 6)) * np.geomspace(1e-6, 1.5, TRIAL_MOTIONS)[:, None]
    )
    return np.column_stack([moves[:, :3], turn_by(moves[:, 3:])])


class SpatialLoading(Loading):
    """In each list, `case` is 0 for a constant load and 1 for a scaled one."""

    layout: SpatialLayout

    def __init__(self, layout: SpatialLayout) -> None:
        self.layout = layout
        self.along: list[Spread] = []
        self.forces: list[tuple[int, int, Any]] = []  # case, joint, load
        self.settlements: list[tuple[int, int, Any]] = []  # case, link, motion
        self.follower_dofs = []
        self.trials = []
        self.laws = list(layout.laws)
        # Per dependent load: its case, and its typical size (LOAD_SIZE) on a displaced structure.
        self.dependent_sizes: list[tuple[int, Array]] = []
        self.has_followers = has_followers(layout.structure)
        # Whether anything but fixed forces acts, so that the loads may have no potential.
        self.may_circulate = self.has_followers
        for load in layout.structure.loads:
            if isinstance(load, Distributed | Temperature):
                self._add_along(load)
            elif isinstance(load, Settlement):
                joint = layout.joint_at(layout.geometry.locate(load.at, "A load"))
                motion = np.array([getattr(load, key) for key in SETTLEMENT])
                self.settlements.append((case_of(load), layout.support_links[joint], motion))
            elif isinstance(load, Force | Moment):
                self._add_at_joint(load)
        self.terms = self._functions()

    def _functions(self) -> list[Term]:
        """Those whose pieces a mesh must follow."""
        layout = self.layout
        found = [Term(0, load.first, load.last, load.value) for load in self.along if isinstance(load.value, Piecewise)]
        for name in layout.spans:
            axis = layout.geometry.axes[name]
            profiles = *layout.properties[name].values(), *(axis.entries[:1] if isinstance(axis, FittedAxis) else ())
            found += [Term(0, *layout.segments_of(name), fit) for fit in profiles if isinstance(fit, Piecewise)]
        return found

    def _add_along(self, load: Distributed | Temperature) -> None:
        layout = self.layout
        geometry = layout.geometry
        for name, start, end in geometry.loaded(load):
            axis = geometry.axes[name]
            first, last = self._segments(name, start, end)
            for field, value, factor in layout.functions.spread(load, axis.length) if first < last else ():
                if value == 0 or (field == "difference" and isinstance(geometry.members[name], Bar)):
                    continue
                component = self._component(load, field)
                what = geometry.label(f"{type(load).__name__} {field}", name)
                if isinstance(value, Dependent):
                    traced = layout.functions.dependent(value, what)
                    for segment in range(first, last):
                        s = np.linspace(*layout.ends[segment], TRIAL_MOTIONS)
                        placed = Placed(
                            "load", traced, traced.program, np.array([*component, *traced.numbers]), segment
                        )
                        self._add_trials(load, placed, (s, axis.points(s), axes_on(axis, s)), s[-1] - s[0])
                if callable(value := layout.functions.at_rest(value, what, geometry, name)):
                    value = layout.functions.fit(value, start, end, what)
                self.along.append(Spread(case_of(load), first, last, value, factor, start, end, component))

    def _component(self, load: Distributed | Temperature, field: str) -> Component:
        if isinstance(load, Temperature):
            return Component(len(POINT) + THERMAL[field])
        index = DISTRIBUTED.index(field)
        self.may_circulate |= index >= 3
        return Component(index, load.local, load.follower, load.projected, 0.0, *load.offset)

    def _add_at_joint(self, load: Force | Moment) -> None:
        layout = self.layout
        spot = layout.geometry.locate(load.at, "A load")
        joint = layout.turning_joint(spot)
        offset = layout.geometry.offset(load) if isinstance(load, Force) else np.zeros(3)
        if load.follower or offset.any():
            self._check_one_rotation(load, spot)
        total = np.zeros(LOAD_SIZE)
        for index, field in enumerate(POINT):
            if (value := getattr(load, field, 0.0)) == 0:
                continue
            component = Component(index, False, load.follower, False, *offset)
            unit_load = component.unit_load(np.eye(3))[:LOAD_SIZE]
            self.may_circulate |= index >= 3
            if isinstance(value, Dependent):
                value = self._add_dependent_at(load, field, spot, component)
            total += value * unit_load
        if isinstance(load, Moment):
            self._check_carried(load, spot)
        self.forces.append((case_of(load), joint, total))

    def _add_dependent_at(self, load: Force | Moment, field: str, spot: Spot, component: Component) -> float:
        """Place it, and give its unloaded value."""
        layout = self.layout
        traced = self._traced_at(load, field, spot)
        if traced.reads_rotation:
            self._check_one_rotation(load, spot)
        sections = np.array([layout.end_axes(*end) for end in layout.ends_at(spot)] or [np.eye(3)])
        if traced.reads_axes and np.abs(sections - sections[0]).max() > ALIGNED:
            raise ModelError(f"The Dependent {field} at {load.at!r} sees no one section. Place it at (member, s).")
        joint = layout.turning_joint(spot)
        site = np.array(spot.s), layout.points[joint], sections[0]
        data = np.concatenate([component, *site, traced.numbers], axis=None)
        self._add_trials(load, Placed("load", traced, traced.program, data, -1, (joint,)), site, 1.0)
        return float(traced.unloaded(*site))

    def _add_trials(self, load: Any, placed: Placed, site: tuple[Array, Array, Array], length: float) -> None:
        assert isinstance(placed.source, LoadInSpace)
        case = case_of(load)
        motions = trial_motions().copy()
        motions[:, MOVED] *= self.layout.extent
        placed.source.check_drags(*site)
        values = np.abs(placed.source.values(*site, motions))
        values = values[(values > 0) & (values < np.inf)]
        unit_load = Component(*placed.data[: len(Component._fields)]).unit_load(np.eye(3))[:LOAD_SIZE]
        self.dependent_sizes.append((case, unit_load * length * (np.median(values) if len(values) else 0.0)))
        self.laws.append(placed._replace(weights=(1.0 - case, float(case))))
        self.may_circulate = True

    def _check_one_rotation(self, load: Force | Moment, spot: Spot) -> None:
        if self.layout.turns_apart(spot):
            raise ModelError(
                f"The {type(load).__name__} at {load.at!r} turns with its section, but acts on a hinge, whose sides "
                f"turn apart. {off_the_hinge(spot)}"
            )

    def _check_carried(self, load: Moment, spot: Spot) -> None:
        """Refuse a couple about an axis that turns freely."""
        layout = self.layout
        joint = layout.joint_at(spot)
        values = [getattr(load, key) for key in POINT[3:]]
        couple = np.array([value if isinstance(value, float) else 0.0 for value in values])
        couples = [couple, *(np.eye(3)[i] for i, value in enumerate(values) if isinstance(value, Dependent))]
        is_named = spot.member is not None and spot.node is not None
        if joint in layout.balls and not is_named:
            supports = [
                each for each in layout.structure.supports if layout.geometry.locate(each.at, "").node == spot.node
            ]
            is_loose = not all(any(getattr(each, key) for each in supports) for key in ("krx", "kry", "kr"))
        elif joint in layout.hinge_axes and not is_named:
            is_loose = any(abs(each @ layout.hinge_axes[joint]) > ALIGNED * np.abs(each).max() for each in couples)
        else:
            is_loose = False
        if is_loose:
            raise MechanismError(
                f"The Moment at {load.at!r} acts on a hinge, which turns freely. {off_the_hinge(spot)}"
            )
