"""The restraints that the force method frees."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nlbeam.arrays import Array
from nlbeam.classical.statics import Statics
from nlbeam.errors import ModelError, suggestion
from nlbeam.network.layout import Layout
from nlbeam.results.reading import find, unit_of
from nlbeam.structure.checks import put
from nlbeam.structure.geometry import Geometry
from nlbeam.structure.loads import Moment
from nlbeam.structure.members import Bar
from nlbeam.structure.places import Place, place, place_text

AT_SUPPORT = ("fx", "fy", "m")
IN_MEMBER = ("axial", "shear", "moment")
# From (Ft, Fn, M) to (axial, shear, moment).
SIGNS = (1.0, -1.0, 1.0)


@dataclass(frozen=True)
class Release:
    """A reaction or an internal force that the force method frees.

    Parameters
    ----------
    at : place
        A Bar's name serves as its place.
    component : str
        "fx", "fy" or "m" at a support, in its axes, or "axial", "shear" or "moment" in a member.
    side : {"right", "left"}, optional
        Where a member's force jumps, "left" frees the one just before the place.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1), [nb.Clamp(0), nb.Roller(1)], [nb.Distributed(qy=-8)])
    >>> nb.force_method(beam, [nb.Release(1, "fy")]).redundants.round(6).tolist()
    [3.0]
    """

    at: Place
    component: str
    side: str = field(default="right", kw_only=True)

    def __post_init__(self) -> None:
        put(self, "at", place(self.at, "The place of a Release"))
        if not isinstance(self.component, str) or self.component not in AT_SUPPORT + IN_MEMBER:
            hint = suggestion(self.component, AT_SUPPORT + IN_MEMBER)
            raise ModelError(f"A Release cannot free {self.component!r:.60}. {hint}")
        if self.side not in ("left", "right"):
            raise ModelError(f"The side of a Release is {self.side!r:.60}. Use 'left' or 'right'.")

    def __repr__(self) -> str:
        side = ", side='left'" if self.side == "left" else ""
        return f"Release({self.at!r}, {self.component!r}{side})"


def in_words(release: Release) -> str:
    if release.component in AT_SUPPORT:
        return f"reaction {release.component} at {place_text(release.at)}"
    return f"{release.component} {'just before' if release.side == 'left' else 'at'} {place_text(release.at)}"


def place_of(release: Release, geometry: Geometry) -> Place:
    """The release's place, checked, with a Bar's name spelt out."""
    at = release.at
    bar = geometry.members.get(at) if isinstance(at, str) and release.component in IN_MEMBER else None
    if isinstance(bar, Bar) and at not in geometry.nodes:
        return str(at), "start"
    geometry.locate(at, repr(release))
    return at


class Freed(NamedTuple):
    """A force that can be freed: `component` 0, 1 or 2 at one `end` of a segment, or else the reaction on `dof`."""

    component: int
    segment: int = -1
    end: int = 0
    dof: int = -1


def locate(release: Release, layout: Layout) -> Freed:
    at = place_of(release, layout.geometry)
    if release.component in AT_SUPPORT:
        return _at_support(release, layout, layout.joint_at(layout.geometry.locate(at, "A Release")))
    if release.component == "moment" and (corner := _at_corner(layout, at)):
        return corner
    try:
        segment, end = (round(float(value)) for value in find(layout, release.component, at, release.side))
    except ModelError as error:
        raise ModelError(f"{release!r} is ambiguous: {error}") from None
    if release.component != "axial" and isinstance(layout.geometry.members[layout.member[segment]], Bar):
        raise ModelError(f"{release!r} lies on a Bar, which has only its axial force to free. Use 'axial'.")
    if release.component == "moment" and is_hinged(layout, segment, end):
        raise ModelError(f"{release!r} lies at a hinge, where the moment is free already. Free something else.")
    return Freed(IN_MEMBER.index(release.component), segment, end)


def is_hinged(layout: Layout, segment: int, end: int) -> bool:
    return layout.dofs[segment][3 * end + 2] >= 3 * layout.joints


def _at_corner(layout: Layout, at: Place) -> Freed | None:
    """Where one member ends and the next starts, with no couple between them, both have the same moment."""
    spot = layout.geometry.locate(at, "A Release")
    geometry = layout.geometry
    if spot.member is not None or 3 * layout.joint_at(spot) + 2 in layout.springs:
        return None
    couples = (load for load in layout.structure.loads if isinstance(load, Moment))
    if any(geometry.locate(load.at, "A Moment").node == spot.node for load in couples):
        return None
    rigid = sorted((end, segment) for segment, end in layout.ends_at(spot) if not is_hinged(layout, segment, end))
    return Freed(2, rigid[0][1]) if [end for end, _ in rigid] == [0, 1] else None


def _at_support(release: Release, layout: Layout, joint: int) -> Freed:
    component = AT_SUPPORT.index(release.component)
    if joint not in layout.supported:
        raise ModelError(
            f"{release!r} lies where there is no support. Put it at a support, or free 'axial', 'shear' or 'moment'."
        )
    if 3 * joint + component not in layout.springs:
        held = [repr(name) for i, name in enumerate(AT_SUPPORT) if 3 * joint + i in layout.springs]
        raise ModelError(
            f"{release!r} frees what the support there does not hold. It holds {' and '.join(held) or 'nothing'}. "
            "Free one of those, or the 'moment' in the member."
        )
    return Freed(component, dof=3 * joint + component)


def readings(statics: Statics, freed: list[Freed]) -> tuple[sparse.csr_array, Array]:
    """The freed forces as matrix @ unknowns + what the loads on their own segments add."""
    matrix = sparse.lil_array((len(freed), statics.size))
    offsets = np.zeros(len(freed))
    spread = statics.quadrature.at_end(statics.spread)
    for row, (component, segment, end, dof) in enumerate(freed):
        if dof >= 0:
            matrix[row, statics.inner + np.searchsorted(statics.restraints, dof)] = 1
        elif end:
            matrix[row, 3 * segment : 3 * segment + 3] = SIGNS[component] * statics.transfer[segment, component]
            offsets[row] = SIGNS[component] * spread[component, segment]
        else:
            matrix[row, 3 * segment + component] = SIGNS[component]
    return matrix.tocsr(), offsets


def units(statics: Statics, freed: list[Freed]) -> Array:
    """The size of each dimensionless force in the user's units."""
    return np.array([unit_of(statics.network, IN_MEMBER[force.component]) for force in freed], float)


def release_of(force: Freed, layout: Layout) -> Release:
    """As a user would write it."""
    if force.dof >= 0:
        support = layout.supported.get(force.dof // 3)
        return Release(support.at if support else 0.0, AT_SUPPORT[force.component])
    name = layout.member[force.segment]
    s = layout.shape[force.segment][force.end]
    geometry = layout.geometry
    length = geometry.axes[name].length
    at: Place = s if geometry.is_beam else (name, "start" if s == 0 else "end" if s == length else s)
    if s == 0 and isinstance(geometry.members[name], Bar) and name not in geometry.nodes:
        at = name
    return Release(at, IN_MEMBER[force.component], side="left" if force.end and s < length else "right")
