"""The network of a structure in space: its segments, joints, links and loads as dimensionless arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.errors import ModelError
from nlbeam.models.rod import FIXED, LOAD_SIZE, PRESTRESS_LEVERS, STIFFNESSES, TWIST
from nlbeam.network.laws import gathered
from nlbeam.network.mesh import smooth_pieces
from nlbeam.network.network import Network
from nlbeam.network.spatial import sampling
from nlbeam.network.spatial.layout import SpatialLayout
from nlbeam.network.spatial.loading import SpatialLoading
from nlbeam.network.spatial.prestress import Prestress
from nlbeam.network.spatial.sampling import AXES, COMPLIANCES, LOADS, PRESTRESS, Sampler, at_load, cases_of

# The fields that have a leading axis in a network of several cases, and those that are tuples with an entry for each.
_NUMBERS = (
    *("unit_length", "unit_force", "s", "length", "tangents", "link_axes", "springs", "plain_springs", "warp_springs"),
    *("forces", "settlements", "lock_forces", "load_sizes"),
)
_PER_CASE = ("layouts", "terms", "samplers", "prestresses")
# Loads are sized up at these fractions of each smooth piece.
_SURVEY = np.linspace(0, 1, 7)
# Warping only decays, so a cell may span this many times the phase that a wave is allowed.
DECAY_SLACK = 1.5


class SpatialNetwork(Network):
    """It gives what the analyses ask of any network. The arrays that only the plane has are absent."""

    in_space = True
    varies = True
    layouts: tuple[SpatialLayout, ...]
    samplers: tuple[Sampler, ...]
    prestresses: tuple[Prestress | None, ...]
    # Takes the structure's constant and scaled loads along the members to the network's.
    mix: Array
    may_circulate: bool
    # Whether it is `taut`, and its constant loads only twist it. They are then part of the state from which it buckles.
    is_pretwisted = False
    tangents: Array  # (segment, 3), at the middle
    link_axes: Array  # (link, 3, 3)
    springs: Array  # (link, 6), of which the rigid ones are infinite
    plain_springs: Array  # the same without the stand-ins of laws
    warp_springs: Array
    forces: Array  # (2, joint, LOAD_SIZE)
    settlements: Array  # (2, link, 6)
    load_sizes: Array

    def __init__(self, **fields: Any) -> None:
        self.__dict__.update(fields, _fields=fields)

    def __repr__(self) -> str:
        return f"SpatialNetwork of {self.segments} segment(s)"

    def changed(self, **changes: Any) -> "SpatialNetwork":
        return SpatialNetwork(**self.__dict__["_fields"] | changes)

    @property
    def layout(self) -> SpatialLayout:
        return self.layouts[0]

    @property
    def segments(self) -> int:
        return len(self.layout.member)

    @property
    def needs_preloading(self) -> bool:
        return super().needs_preloading and not self.is_pretwisted

    @property
    def has_prestress(self) -> bool:
        return self.prestresses[0] is not None

    def pick(self, index: int | Array) -> "SpatialNetwork":
        cases = np.atleast_1d(index).tolist()
        numbers = {name: getattr(self, name)[index] for name in _NUMBERS}
        tuples = {name: tuple(getattr(self, name)[i] for i in cases) for name in _PER_CASE}
        return self.changed(laws=self.laws and self.laws.pick(index), **numbers, **tuples)

    def units(self, powers: Array) -> Array:
        """(case, row), from the powers (row, 2) of length and force."""
        return _units(self.unit_length, self.unit_force, powers)

    def table(self, segment: Array, t: Array) -> Array:
        """The rows (case, n, m, row) that `sampling` names, at the fractions t (n, m) of the segments (n)."""
        table = np.zeros((len(self.samplers), *t.shape, PRESTRESS.stop))
        units = self.units(sampling.ROW_POWERS)
        for rows, sampler, prestress, unit in zip(table, self.samplers, self.prestresses, units, strict=True):
            rows[..., : LOADS.stop] = sampler.rows(segment, t) / unit
            if prestress:
                rows[..., PRESTRESS] = prestress.rows(segment, t)
        table[..., LOADS] = (self.mix @ cases_of(table[..., LOADS])).reshape(*table.shape[:-1], -1)
        return table

    def sample(self, segment: Array, t: Array) -> Array:
        rows = np.moveaxis(self.table(segment, t), -1, 1)
        return rows if self.unit_length.ndim else rows[0]

    def row_scales(self, sizes: Array) -> Array:
        """A component that is only round-off must not be resolved, so rows are judged in their groups."""
        scales = sizes.copy()
        for group in (AXES, *_halves(LOADS), *_halves(PRESTRESS)):
            scales[..., group, :] = sizes[..., group, :].max(axis=(-2, -1), keepdims=True)
        scales[..., sampling.FOUNDATION, :] = sizes[..., sampling.FOUNDATION, :].max(axis=-1, keepdims=True)
        return scales

    def wave_numbers(self, rows: Array, load_factor: float | Array, *, decay: bool = True) -> Array:
        """As in the plane. The `decay` of warping counts as a wave."""
        rows = np.moveaxis(rows, 0, -1)
        prestress = np.abs(at_load(rows[..., PRESTRESS], np.asarray(load_factor)[..., None]))
        parts = np.split(prestress, [3, PRESTRESS_LEVERS.start], axis=-1)
        force, moment, lever = (np.linalg.norm(part, axis=-1) for part in parts)
        compliances = rows[..., COMPLIANCES]
        shear = compliances[..., 1:TWIST].max(axis=-1)
        bending = compliances[..., TWIST + 1 :].max(axis=-1)
        warping = rows[..., sampling.WARPING]
        twisting = self.twist_compliance(compliances[..., TWIST], warping)
        # A moment couples two rotations, so it feels the mean of their compliances.
        coupled = np.sqrt(bending * np.maximum(twisting, compliances[..., TWIST + 1 :].min(axis=-1)))
        bed = np.abs(rows[..., sampling.FOUNDATION])
        squared = force * (1 + force * shear) * np.maximum(bending, coupled) + (moment * coupled) ** 2
        squared = squared + (lever + force**2 * shear) * np.maximum(bending, twisting)
        squared = squared + np.sqrt(bed * bending) + bed * shear
        decaying = decay * warping / np.where(warping > 0, compliances[..., TWIST], 1.0) / DECAY_SLACK**2
        return np.sqrt(np.maximum(squared, decaying).max(axis=-1))

    @staticmethod
    def twist_compliance(uniform: Array, warping: Array) -> Array:
        """From 1/GJ and 1/EIw: the most that a stretch has whose twist and warping are held at one end."""
        return uniform / (1 + (np.pi / 2) ** 2 * uniform / np.where(warping > 0, warping, np.inf))

    @cached_property
    def tapered(self) -> Array:
        return ~np.logical_and.reduce([sampler.uniform for sampler in self.samplers])

    @cached_property
    def uniform(self) -> Array:
        return ~self.tapered & (not self.has_prestress and not self.laws)

    def combined(self, constant: float, scaled: float) -> "SpatialNetwork":
        return self.mixed(np.array([[0.0, 0.0], [constant, scaled]])).changed(is_pretwisted=False)

    def mixed(self, mix: Array) -> "SpatialNetwork":
        """The network whose constant and scaled loads are these sums (2, 2) of the present ones."""
        return self.changed(
            mix=mix @ self.mix,
            laws=self.laws and self.laws.combined(mix),
            prestresses=tuple(prestress and prestress.combined(mix) for prestress in self.prestresses),
            lock_forces=mix @ self.lock_forces,
            load_sizes=self.load_sizes @ np.abs(mix).T,
            **{name: np.einsum("ij,...jkl->...ikl", mix, getattr(self, name)) for name in ("forces", "settlements")},
        )

    def homogeneous(self) -> "SpatialNetwork":
        return self.changed(
            **{name: 0 * getattr(self, name) for name in ("mix", "forces", "settlements", "lock_forces")}
        )


def _halves(rows: slice) -> tuple[slice, slice]:
    middle = (rows.start + rows.stop) // 2
    return slice(rows.start, middle), slice(middle, rows.stop)


def _units(length: Array, force: Array, powers: Array) -> Array:
    return length.reshape(-1, 1) ** powers[:, 0] * force.reshape(-1, 1) ** powers[:, 1]


def stacked_in_space(loadings: Sequence[SpatialLoading], fixed_units: tuple[float, float] | None) -> SpatialNetwork:
    """As `build.stacked`."""
    layouts = tuple(loading.layout for loading in loadings)
    samplers = tuple(map(Sampler, loadings))
    length, force = np.array([fixed_units or _own_units(loading) for loading in loadings]).T
    first = layouts[0]
    forces = np.zeros((len(layouts), 2, first.joints, LOAD_SIZE))
    settlements = np.zeros((len(layouts), 2, len(first.links), 6))
    dependent = np.zeros((len(layouts), 2, LOAD_SIZE))
    for number, loading in enumerate(loadings):
        for total, entries in ((forces, loading.forces), (settlements, loading.settlements)):
            for case, place, values in entries:
                total[number, case, place] += values
        for case, values in loading.dependent_sizes:
            dependent[number, case] = np.maximum(dependent[number, case], np.abs(values))

    point_units = _units(length, force, sampling.POINT_POWERS)[:, None]
    motion_units = np.where(np.arange(6) < 3, length[:, None, None], 1.0)
    s = np.array([layout.ends for layout in layouts])
    both = [[(link.springs, link.plain or link.springs) for link in layout.links] for layout in layouts]
    springs = np.reshape(both, (len(layouts), -1, 2, 6)) * (motion_units**2 / (force * length)[:, None, None])[:, None]
    sizes = (dependent / point_units).max(axis=-1)
    network = SpatialNetwork(
        layouts=layouts,
        samplers=samplers,
        terms=tuple(tuple(loading.terms) for loading in loadings),
        prestresses=(None,) * len(layouts),
        mix=np.eye(2),
        has_followers=loadings[0].has_followers,
        may_circulate=any(loading.may_circulate for loading in loadings),
        unit_length=length,
        unit_force=force,
        s=s,
        length=(s[..., 1] - s[..., 0]) / length[:, None],
        tangents=np.array([sampler.levels[:, :3] for sampler in samplers]),
        link_axes=np.array([[link.axes for link in layout.links] for layout in layouts]).reshape(
            len(layouts), -1, 3, 3
        ),
        springs=springs[:, :, 0],
        plain_springs=springs[:, :, 1],
        warp_springs=np.array([layout.warp_springs for layout in layouts]) / (force * length**3)[:, None],
        forces=forces / point_units[:, None],
        settlements=settlements / motion_units[:, None],
        redundancy=None,
        lock_forces=np.zeros((len(layouts), 2, 0)),
        # Whether dependent loads have a potential is decided with all the others, by the problem.
        laws=gathered([loading.laws for loading in loadings], True, sizes) if loadings[0].laws else None,
    )
    return network.changed(load_sizes=_load_sizes(network, sizes))


def _load_sizes(network: SpatialNetwork, dependent: Array) -> Array:
    pieces = smooth_pieces(network)
    table = network.table(pieces.segment, pieces.fractions(_SURVEY))
    if not np.isfinite(table.sum() + network.forces.sum()):
        raise ModelError("The sizes, stiffnesses and loads are too far apart to compute with. Check their units.")
    along = np.abs(cases_of(table[..., LOADS])).max(axis=(2, 4)) * network.length[:, pieces.segment, None]
    at_joints = (np.abs(loads).max(axis=(2, 3), initial=0) for loads in (network.forces, network.settlements))
    sizes = np.max([along.max(axis=1), *at_joints], axis=0)
    return np.where(sizes > 0, sizes, dependent)


def _own_units(loading: SpatialLoading) -> tuple[float, float]:
    """The force comes from the stiffnesses against bending and twist. A truss falls back on EA, springs or loads."""
    layout = loading.layout
    length = max(float(np.linalg.norm(np.ptp(layout.points, axis=0))), layout.extent)
    choices = (
        [layout.typical(name, field) / length**2 for name in layout.spans for field in STIFFNESSES[TWIST:]],
        [layout.typical(name, "EA") for name in layout.spans],
        [spring * length for link in layout.links for spring in link.springs[:3]],
        [np.abs(load[FIXED]).max() for *_, load in loading.forces],
    )
    for sizes in choices:
        if usable := [size for size in sizes if 0 < size < np.inf]:
            return length, float(np.exp(np.log(usable).mean()))
    return length, 1.0
