"""From layouts in the user's units to a dimensionless network."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import chain
from math import isfinite
from typing import Any, cast

import numpy as np

from nlbeam.arrays import Array
from nlbeam.collector import collector_paused
from nlbeam.errors import ModelError
from nlbeam.models.model import ROWS, load_row, property_row
from nlbeam.network.laws import Laws, arrangement_of, gathered
from nlbeam.network.layout import PROFILES, Layout
from nlbeam.network.loading import Loading
from nlbeam.network.masses import Masses
from nlbeam.network.network import ALONG, COMPLIANCES, LEAN, METRIC, Network
from nlbeam.network.potential import has_potential, typical_sizes
from nlbeam.network.redundancy import PARALLEL
from nlbeam.network.spatial.layout import SpatialLayout
from nlbeam.network.spatial.loading import SpatialLoading
from nlbeam.network.spatial.network import stacked_in_space
from nlbeam.network.terms import Term
from nlbeam.structure.structures import Structure, in_space

FOUNDATION = property_row("foundation")
CURVATURE = property_row("curvature")
# The powers of length and of force in the unit of each row of loads.
_LOAD_UNITS = {"qt": (-1, 1), "qn": (-1, 1), "follower_t": (-1, 1), "follower_n": (-1, 1)}
_LOAD_UNITS |= {"couple": (0, 1), "strain": (0, 0), "curl": (-1, 0), "prestress": (0, 1)}
_POWERS = np.zeros((ROWS, 2))
_POWERS[[0, 1, 2, FOUNDATION, CURVATURE]] = (-2, -1), (0, -1), (0, -1), (-2, 1), (-1, 0)
for _name, _unit in _LOAD_UNITS.items():
    _POWERS[[load_row(_name, True), load_row(_name, False)]] = _unit


def network_of(structure: Structure, *, unloaded: bool = False) -> Network:
    """With `unloaded`, each law is replaced by its slope at zero."""
    with collector_paused():
        return stacked([laid_out(structure, unloaded=unloaded)]).pick(0)


def laid_out(structure: Structure, *, unloaded: bool = False) -> Loading:
    if in_space(structure):
        return SpatialLoading(SpatialLayout(structure, unloaded=unloaded))
    return Loading(Layout(structure, unloaded=unloaded))


def topology(loading: Loading) -> tuple[object, ...]:
    """Equal for cases that can share a network."""
    return loading.layout.topology(), tuple(loading.follower_dofs), loading.has_followers, arrangement_of(loading.laws)


def stacked(loadings: Sequence[Loading], *, fixed_units: tuple[float, float] | None = None) -> Network:
    """One network for cases of the same topology, along a leading axis.

    Each case has its own units of length and force, unless they are fixed so that cases can be subtracted.
    """
    if isinstance(loadings[0], SpatialLoading):
        return stacked_in_space(cast(Sequence[SpatialLoading], loadings), fixed_units)
    layouts = [loading.layout for loading in loadings]
    first = layouts[0]
    cases = len(layouts)
    dofs = np.fromiter(chain.from_iterable(first.dofs), int).reshape(-1, 2, 3)
    shape = _table([layout.shape for layout in layouts], 7)
    profiles = _table([layout.profiles for layout in layouts], 2 * len(PROFILES)).reshape(cases, -1, len(PROFILES), 2)
    s = shape[..., :2]
    curvature = shape[..., 5]
    angle, points = _ends(shape)
    for case, layout in enumerate(layouts):
        for member, axis in layout.curves.items():
            own = case, slice(*layout.segments_of(member))
            angle[own], points[own] = axis.angles(s[own]), np.stack(axis.points(s[own]), axis=-1)
    hinges = _table([layout.hinges for layout in layouts], 3)
    hinge_dofs = hinges[0, :, :2].astype(int)
    is_rotation = np.zeros(first.size, bool)
    is_rotation[2::3] = is_rotation[3 * first.joints :] = True
    springs = _scatter((first.size,), [layout.springs.items() for layout in layouts])
    forces = _scatter((2, first.size), [loading.forces for loading in loadings])
    # What nothing touches is held too.
    held = springs[0] <= 0
    held[dofs] = held[hinge_dofs] = False
    held |= np.isinf(springs[0])
    np.copyto(springs, 0.0, where=held)

    if fixed_units:
        length, force = (np.full(cases, unit) for unit in fixed_units)
    else:
        length = _size(points, shape[..., 6])
        force = _typical_force(profiles, springs, is_rotation, forces, length)
    units = np.exp(np.log([length, force]).T @ _POWERS.T)
    L = length[:, None]
    F = force[:, None]
    dof_unit = np.where(is_rotation, 1.0, L)
    moment = F * L
    tilt = angle
    if any(any(layout.joint_angle.values()) for layout in layouts):
        joint_angles = _scatter((first.joints,), [one.joint_angle.items() for one in layouts])
        tilt = _squared_up(angle - joint_angles[:, dofs[..., 0] // 3])
    followers = _table([loading.followers for loading in loadings], 4).reshape(cases, len(loadings[0].followers), 2, 2)
    network = Network(
        layouts=tuple(layouts),
        terms=tuple([_terms(loading, units[case]) for case, loading in enumerate(loadings)]),
        has_followers=loadings[0].has_followers,
        unit_length=length,
        unit_force=force,
        dofs=dofs,
        s=s,
        length=(s[..., 1] - s[..., 0]) / L,
        curvature=curvature * L,
        angle=angle,
        tilt=tilt,
        points=points / L[..., None, None],
        rows=np.divide(_rows(loadings, profiles, s, curvature), units[..., None, None], order="C"),
        held=held,
        is_rotation=is_rotation,
        springs=springs * dof_unit**2 / moment,
        forces=forces * (dof_unit / moment)[:, None],
        settlements=_scatter((2, first.size), [loading.settlements for loading in loadings]) / dof_unit[:, None],
        follower_dofs=np.array(loadings[0].follower_dofs, int).reshape(-1, 3),
        followers=followers.swapaxes(1, 2) / F[..., None, None],
        redundancy=None,
        lock_forces=np.zeros((cases, 2, 0)),
        hinge_dofs=hinge_dofs,
        hinge_springs=hinges[..., 2] / moment,
    )
    if not isfinite(network.rows.sum() + network.forces.sum() + network.springs.sum()):
        raise ModelError("The sizes, stiffnesses and loads are too far apart to compute with. Check their units.")
    return network.changed(laws=_laws(loadings, network)) if loadings[0].laws else network


def _laws(loadings: Sequence[Loading], network: Network) -> Laws:
    symmetric = all(has_potential(loading.trials) for loading in loadings)
    # A load that only reads velocities is zero in every steady state, yet a path needs to know its size.
    has_drag = any(law.kind.by_velocity and law.weights[1] for law in loadings[0].laws)
    rates = [Masses(network.pick(case)).unit_rate if has_drag else 0.0 for case in range(len(loadings))]
    sizes = np.array([typical_sizes(loading.trials, rate) for loading, rate in zip(loadings, rates, strict=True)])
    sizes /= (network.unit_force * network.unit_length)[:, None]
    return gathered([loading.laws for loading in loadings], symmetric, sizes)


def _table(cases: Sequence[Collection[tuple[float, ...]]], width: int) -> Array:
    return np.fromiter(chain.from_iterable(chain.from_iterable(cases)), float).reshape(len(cases), len(cases[0]), width)


def _scatter(shape: tuple[int, ...], cases: Sequence[Collection[tuple[float, ...]]], width: int = 1) -> Array:
    """Sum entries (*index, *values) into an array, with `width` values each."""
    total = np.zeros((len(cases), *shape, width))
    if any(cases):
        entries = np.fromiter(chain.from_iterable(chain.from_iterable(cases)), float).reshape(-1, len(shape) + width)
        case = np.arange(len(cases)).repeat([len(case) for case in cases]) if len(cases) > 1 else 0
        index: Any = case, *[entries[:, i].astype(int) for i in range(len(shape))]
        np.add.at(total, index, entries[:, -width:])
    return total if width > 1 else total[..., 0]


def _ends(shape: Array) -> tuple[Array, Array]:
    """The tangent's angle and the position at both ends of each segment."""
    s = shape[..., :2]
    angle = shape[..., 4:5]
    curvature = shape[..., 5:6]
    half = curvature / 2 * s
    chord = (s * np.sinc(half / np.pi) if np.count_nonzero(curvature) else s) * np.exp(1j * (angle + half))
    return angle + 2 * half, shape[..., None, 2:4] + chord[..., None].view(float)


def _squared_up(tilt: Array) -> Array:
    """The rounding of their nodes leaves members that are meant to be in line a kink, which this removes."""
    square = np.round(tilt / (np.pi / 2)) * (np.pi / 2)
    return np.where(np.abs(tilt - square) < PARALLEL, square, tilt)


def _size(points: Array, member_lengths: Array) -> Array:
    extent = points.max(axis=(1, 2)) - points.min(axis=(1, 2))
    return np.maximum(np.hypot(extent[:, 0], extent[:, 1]), member_lengths.max(axis=1))


def _typical_force(profiles: Array, springs: Array, is_rotation: Array, forces: Array, length: Array) -> Array:
    """From the bending stiffness. A truss has none, and falls back on EA, then its springs, then its loads."""
    L = length[:, None]
    bending = profiles[:, :, 0, 0] / L**2
    if np.count_nonzero(np.isfinite(bending) & (bending > 0)) == bending.size:
        return np.exp(np.log(bending).sum(axis=1) / bending.shape[1])
    force = np.full(len(length), np.nan)
    for sizes in (bending, profiles[:, :, 1, 0], springs * ~is_rotation * L, np.abs(forces).max(axis=1), L / L):
        usable = (sizes > 0) & (sizes < np.inf)
        mean = np.exp(np.log(np.where(usable, sizes, 1.0)).sum(axis=1) / np.maximum(usable.sum(axis=1), 1))
        force = np.where(np.isnan(force) & usable.any(axis=1), mean, force)
        if not np.isnan(force).any():
            break
    return force


def _rows(loadings: Sequence[Loading], profiles: Array, s: Array, curvature: Array) -> Array:
    rows = _scatter((s.shape[1], ROWS), [loading.spread for loading in loadings], width=2).swapaxes(1, 2)
    profiles = profiles.swapaxes(1, 2).copy()
    curvature = curvature.copy()
    for case, loading in enumerate(loadings):
        for field, member, _ in loading.layout.fitted:
            if field == "curve":
                curvature[case, slice(*loading.layout.segments_of(member))] = 0
            elif PROFILES.index(field) >= COMPLIANCES.stop:
                profiles[case, PROFILES.index(field), slice(*loading.layout.segments_of(member))] = 0
    rows[:, COMPLIANCES] = 1 / profiles[:, COMPLIANCES]
    rows[:, FOUNDATION] = profiles[:, 3]
    rows[:, CURVATURE] = curvature[..., None]
    rows[:, ALONG] = rows[:, METRIC] = 1
    if np.count_nonzero(offset := profiles[:, 4]):
        rows[:, ALONG] -= curvature[..., None] * offset
        rows[:, LEAN] = (offset[..., 1:] - offset[..., :1]) / (s[..., 1:] - s[..., :1])
    return rows


def _terms(loading: Loading, units: Array) -> tuple[Term, ...]:
    layout = loading.layout
    if not (loading.terms or layout.fitted):
        return ()
    terms = [replace(term, factor=term.factor / units[term.row]) for term in loading.terms]
    for field, member, fit in layout.fitted:
        segments = layout.segments_of(member)
        if field == "curve":
            terms.append(Term(CURVATURE, *segments, fit, 1 / units[CURVATURE]))
        elif field == "imperfection":
            terms.append(Term(LEAN, *segments, fit.derivative()))
            terms.append(Term(ALONG, *segments, fit, -layout.geometry.axes[member].curvature))
        else:
            row = PROFILES.index(field)
            terms.append(Term(row, *segments, fit, 1 / units[row] if field == "foundation" else units[row]))
    return tuple(terms)
