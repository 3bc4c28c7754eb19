"""What a user is told about a state that was solved, but is not to be taken at face value."""

from collections.abc import Iterable, Sequence

import numpy as np

from nlbeam.engine.continuation.step import Point
from nlbeam.engine.spectrum.growth import AmongLowest, AtLeast
from nlbeam.errors import AccuracyWarning, ConvergenceError, UnstableWarning
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import SolvedFields, field_values, named_values
from nlbeam.mechanics.law_readings import resting_on_kink
from nlbeam.mechanics.posing import problem_of
from nlbeam.mechanics.scales import Kind
from nlbeam.mechanics.slack import slack_mechanism
from nlbeam.mechanics.spatial.reading import sections_at
from nlbeam.mechanics.spatial.wagner import LEFT_OUT, may_twist
from nlbeam.models.elastica import Elastica
from nlbeam.models.linear import Linear
from nlbeam.models.model import property_row, unpack
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.results.solution import Solution
from nlbeam.vibration.flutter import may_flutter

# An answer that round-off keeps from `tol` comes with a warning. One worse than this is refused.
WORST_ERROR = 1e-3
# The share of the largest force by which the axial forces of a second-order frame with laws may drift unremarked.
CHANGED_FORCE = 0.02


def crushed(batch: SolvedFields) -> np.ndarray:
    """Per state: whether the elastica is compressed past EA somewhere, which turns its material inside out."""
    if not isinstance(batch.model, Elastica):
        return np.zeros(len(batch.cells.start), bool)
    if batch.network.in_space:
        return (field_values(batch, batch.mesh.segment, batch.mesh.a, ["strain"])[0] < -1).any(axis=1)
    compliance = batch.network.rows[..., property_row("stretch"), :, :].min(axis=-1)[..., batch.mesh.segment]
    axial = batch.model._section_forces(batch.cells.start.transpose(2, 0, 1), 1.0, 0.0)[0]
    # The compliance of a law is only a stand-in.
    for group in batch.network.member_groups:
        compliance = compliance * ~(np.isin(batch.mesh.segment, group.segments) & (group.kind.role == "EA"))
    return (axial * compliance < -1).any(axis=1)


def crushing(batches: Iterable[SolvedFields]) -> AccuracyWarning | None:
    for batch in batches:
        if (found := crushed(batch)).any():
            return AccuracyWarning(
                f"At load factor {batch.load_factors[found][0]:.6g} a member is compressed by more than its EA, so it "
                "has passed through zero length. That state is not physical. Check the units of EA."
            )
    return None


def may_buckle_by_twisting(batch: SolvedFields) -> np.ndarray:
    """Per state: whether it lies in space, and may have passed a critical load that its equations do not have."""
    if not isinstance(network := batch.network, SpatialNetwork) or isinstance(batch.model, Linear):
        return np.zeros(len(batch.load_factors), bool)
    segment, t = batch.mesh.places(np.array([0.0, 1.0]))
    section = sections_at(network, batch.load_factors, segment, t)
    axial = field_values(batch, segment, t, ["axial"])[0]
    return np.asarray(may_twist(network, segment, section, axial).any(axis=1))


def torsional_buckling(batches: Iterable[SolvedFields]) -> AccuracyWarning | None:
    for batch in batches:
        if (found := may_buckle_by_twisting(batch)).any():
            load_factor = batch.load_factors[found][0]
            return AccuracyWarning(f"{LEFT_OUT} At load factor {load_factor:.6g} it may buckle a member by twisting.")
    return None


def stale_prestress(batches: Iterable[SolvedFields]) -> AccuracyWarning | None:
    """Second-order theory takes its axial forces from the unloaded slopes, and laws may have changed them since."""
    for batch in batches:
        network = batch.network
        mesh = batch.mesh
        if not (network.laws and isinstance(batch.model, SecondOrder)):
            continue
        actual = named_values(network, batch.model, mesh.segment, mesh.a, ["axial"], batch.cells.start)[0]
        if isinstance(network, SpatialNetwork):
            assumed = sections_at(network, batch.load_factors, mesh.segment, mesh.a).axial_prestress
        else:
            _, loads = unpack(network.sample(mesh.segment, mesh.a[:, None])[..., 0], batch.load_factors[:, None])
            assumed = loads.prestress
        # On a Beam the two are equal unless a law parts them. On a Frame the sway alone parts them a little.
        allowed = 1e-7 if network.layout.geometry.is_beam else CHANGED_FORCE
        is_force = problem_of(network, batch.model).field_kinds == Kind.FORCE
        sizes = np.abs(batch.cells.start[..., is_force]).max(axis=(1, 2))
        if (found := np.abs(actual - assumed).max(axis=1) > allowed * sizes).any():
            return AccuracyWarning(
                f"At load factor {batch.load_factors[found][0]:.6g} the axial forces differ from those that "
                "second-order theory assumes, which come from the laws' slopes and the loads in the unloaded state. "
                f"Use {'elastica' if network.in_space else 'von_karman'!r}, whose axial forces are its own."
            )
    return None


def one_sided(point: Point) -> AccuracyWarning | None:
    """On a kink, the stiffness depends on the way in which the structure moves, and no one count holds for all ways."""
    system = point.system
    if not isinstance(system, Equilibrium) or system.network.laws is None or system.network.laws.smooth:
        return None
    compressed = not isinstance(system.model, Linear) and system.axial_forces(point.z).min() < 0
    pulled = any(group.is_load for group in (*system.network.member_groups, *system.network.joint_groups))
    if (compressed or pulled) and (law := resting_on_kink(system, point.z)):
        return AccuracyWarning(
            f"The state rests on the kink of {law}, so its stability and its bifurcations are judged with the slope "
            "above zero alone. Add a slight load or imperfection to each side in turn."
        )
    return None


# Why a state misses its tolerance, by `Corrected.cause`.
CAUSES = {
    "round-off": "round-off allows no better",
    "critical": "it lies so close to a fold or a bifurcation that the slightest error in the load is magnified",
    "mesh": "refining the mesh no longer helps, as happens where the equations are not smooth",
}


def inexact(point: Point, tol: float, what: str) -> AccuracyWarning | None:
    slack = slack_mechanism(point.system, point.z) if point.error > tol else None
    return _inexact(point.error, slack or CAUSES[point.cause], tol, what)


def _inexact(error: float, reason: str, tol: float, what: str) -> AccuracyWarning | None:
    if error > tol:
        return AccuracyWarning(f"{what} has an error of about {error:.0e}, above tol = {tol:g}: {reason}.")
    return None


def shortfall(error: float, tol: float, cause: str = "round-off") -> AccuracyWarning | None:
    if error <= max(WORST_ERROR, tol):
        return _inexact(error, CAUSES[cause], tol, "This result")
    if cause != "round-off":
        raise ConvergenceError(f"The error stays at about {error:.0e}: {CAUSES[cause]}. Change the problem slightly.")
    raise ConvergenceError(
        f"Round-off leaves an error of about {error:.0e}. The load is at a critical one, the structure is "
        "almost a mechanism, or its stiffnesses are too far apart. Use inf for one that is meant to be rigid."
    )


def instability(solution: Solution, bifurcations: Sequence[float]) -> UnstableWarning | None:
    when = f"at load factor {bifurcations[0]:.9g}" if bifurcations and bifurcations[0] else "under the constant loads"
    passed = f" The path passed a bifurcation {when}. Use stable=True or postbuckle for the buckled branch."
    where = passed if bifurcations else ""
    if solution.unstable:
        verdict = f"unstable in {solution.unstable} direction(s)"
        if may_flutter(solution._fields.network, solution._fields.model):
            at_least = "at least " * isinstance(solution.unstable, AtLeast | AmongLowest)
            verdict = f"unstable: {at_least}{solution.unstable} small motion(s) grow"
            where += " Use vibrate to see them, or trace with until='event' to find where flutter or buckling begins."
    elif solution.unstable is None and bifurcations:
        verdict = "probably unstable"
    else:
        return None
    return UnstableWarning(f"This {solution.model} state is {verdict}.{where}")
