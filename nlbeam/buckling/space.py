"""Buckling in space: the equations linearised about the unloaded shape, with the linear solution's forces and moments.

Where the loads have a potential, a count brackets the roots as in the plane. Elsewhere they are sought in short steps.
"""

from functools import cached_property, partial

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.buckling.eigenproblem import FURTHEST, ZERO_FACTOR, Eigenproblem, rung_above
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.roots import find_roots
from nlbeam.errors import AccuracyWarning, ModelError
from nlbeam.mechanics.extremes import mode_size
from nlbeam.mechanics.fields import SolvedFields, field_values
from nlbeam.mechanics.meshes import linear_mesh
from nlbeam.mechanics.posing import problem_of
from nlbeam.mechanics.spatial.reading import MOTIONS, STRAINS, sections_at
from nlbeam.mechanics.spatial.wagner import LEFT_OUT, may_twist, wagner_stiffness
from nlbeam.models.catalogue import SECOND_ORDER
from nlbeam.models.rod import MOVED, SMALL_TURN, TWIST
from nlbeam.network.mesh import resolved_mesh
from nlbeam.network.network import Network
from nlbeam.network.spatial.network import SpatialNetwork
from nlbeam.network.spatial.sampling import AXES, COMPLIANCES, FOUNDATION, PRESTRESS, at_load, cases_of

# With a count, the search gives up where a member is this many radians of a wave long.
MOST_COUNTED_PHASE = 1_000
# Without one, it gives up at the first of these plus the second for each root. A step adds at most the third.
SCANNED_PHASE = 24
PHASE_PER_ROOT = 8
PHASE_STEP = 0.8
# The relative error of roots that are found on the way, before any tolerance is known.
SCAN_TOL = 2e-14
# Wagner's term is left out. It is worth a warning once it would change a critical load by this share.
WAGNER_SHARE = 0.02


def eigenproblem_of(network: Network) -> Eigenproblem:
    return SpatialEigenproblem(network) if isinstance(network, SpatialNetwork) else Eigenproblem(network)


class SpatialEigenproblem(Eigenproblem):
    network: SpatialNetwork

    def __init__(self, network: SpatialNetwork) -> None:
        self.network = network.homogeneous()
        self._problem = problem_of(self.network, SECOND_ORDER)
        # A fixed couple is no part of the homogeneous equations, but the prestress that it causes is.
        self._problem.has_potential = problem_of(network, SECOND_ORDER).has_potential
        self._systems = {}
        self._counts = {}
        self._mesh = mesh = resolved_mesh(network)
        self._rows = network.table(mesh.segment, mesh.fractions(np.linspace(0, 1, 9)))[0]
        # Per sense of the load factor: how far the steps have come, and the roots on the way.
        self._scans: dict[float, tuple[float, list[float]]] = {}

    def _discretised(self, reach: float) -> tuple[Mesh, type[Cells]]:
        mesh = linear_mesh(self.network, 0.0, reach)
        if self.network.member_groups:
            slopes = self._problem.rates(mesh.segment, mesh.fractions(gauss_rule()[0])).coefficients(reach)[..., :-1]
            sizes = np.abs(slopes).max(axis=1) * (mesh.b - mesh.a)[:, None, None]
            mesh = mesh.split(1 + np.ceil(self._problem.least_cells(sizes)))
        return mesh, Exact

    def _phase(self, factor: float) -> float:
        """The most radians of a wave that the prestress puts on one member, at this load factor."""
        rows = self._rows.copy()
        rows[..., FOUNDATION] = 0
        waves = self.network.wave_numbers(np.moveaxis(rows, -1, 0), factor, decay=False)
        member = np.unique(self.network.layout.member, return_inverse=True)[1][self._mesh.segment]
        return float(np.bincount(member, waves * self._mesh.lengths(self.network.length)).max())

    def first_estimate(self) -> float | None:
        """The order of size of the first root, or None if the scaled loads can cause none."""
        scaled = cases_of(self._rows[..., PRESTRESS])[..., 1, :]
        axial = np.vecdot(scaled[..., :3], self._rows[..., AXES][..., :3])
        sideways = np.linalg.norm(np.cross(scaled[..., :3], self._rows[..., AXES][..., :3]), axis=-1)
        prestress = self.network.prestresses[0]
        assert prestress is not None
        harmful = [-axial.min(), sideways.max(), np.abs(scaled[..., 3:]).max(), np.abs(prestress.levers[1]).max()]
        harmful.append(float(self.network.laws.sizes[1]) if self.network.laws else 0.0)
        if max(harmful) <= 1e-10 * np.abs(scaled).max():
            return None
        softness = max(self._rows[..., COMPLIANCES][..., TWIST:].max(), 1.0) * self.network.length.max()
        return 1 / float(max(harmful) * softness)

    def count(self, factor: float) -> int:
        if self._problem.has_potential:
            return super().count(factor)
        if not factor:
            return self._constant_roots
        return sum(abs(root) <= abs(factor) for root in self._scanned(factor))

    @cached_property
    def _constant_roots(self) -> int:
        """Those that the constant loads pass as they grow to their full size."""
        if not self.network.load_sizes[0]:
            return 0
        growing = SpatialEigenproblem(self.network.combined(1, 0))
        growing._problem.has_potential = False
        return growing.count(1.0)

    def _scanned(self, factor: float, most: float = np.inf) -> list[float]:
        """The roots from zero to this factor or a little beyond, or at least the first `most` of them."""
        sense = float(np.sign(factor))
        reach, roots = self._scans.get(sense, (0.0, []))
        first_step = (self.first_estimate() or 1 / float(self.network.load_sizes[1] or 1.0)) / 2
        while reach < abs(factor) and len(roots) < most:
            end = reach + max(first_step, reach * min(0.5, PHASE_STEP / (self._phase(sense * reach) or 1.0)))
            equations = partial(self.equations, system=self.system(sense * end))
            found = find_roots(lambda x, at=equations: at(sense * x), reach, end, xtol=ZERO_FACTOR, rtol=SCAN_TOL)  # type: ignore[misc]
            reach, roots = self._scans[sense] = end, [*roots, *(sense * root for root in found)]
        return roots

    def roots_below(self, factor: float, number: int, tol: float) -> list[float]:
        if self._problem.has_potential:
            return super().roots_below(factor, number, tol)
        return [root for root in self._scanned(factor, number) if abs(root) <= abs(factor)]

    def roots(self, number: int, tol: float) -> Array:
        estimate = self.checked_estimate()
        is_counted = self._problem.has_potential
        most_phase = MOST_COUNTED_PHASE if is_counted else SCANNED_PHASE + PHASE_PER_ROOT * number + 3 * self._bed_phase
        reach = rung_above(estimate)
        while (found := self.count(reach) if is_counted else len(self._scanned(reach, number))) < number:
            if reach > FURTHEST * estimate or self._phase(2 * reach) > most_phase:
                raise ModelError(self._too_few(found, reach))
            reach *= 2
        if not is_counted:
            return np.array(self._scanned(reach, number)[:number])
        while self.count(reach / 2) >= number:
            reach /= 2
        return np.array(self.roots_below(reach, number, tol)[:number])

    @property
    def _bed_phase(self) -> float:
        bending = self._rows[..., COMPLIANCES][..., -1]
        return float(((self._rows[..., FOUNDATION] * bending) ** 0.25).max())

    def _too_few(self, found: int, reach: float) -> str:
        start = f"The structure has {found or 'no'} critical load(s) up to the factor {reach:.3g}."
        if not self._problem.has_potential:
            return (
                f"{start} Its loads have no potential, as a couple about a fixed axis has none, so it may flutter "
                "instead. Apply the couple as a pair of forces with offsets, or hold its section in a bearing."
            )
        remedy = f"Ask for at most {found} mode(s)" if found else "Check its supports and the signs of its loads"
        return f"{start} {remedy}. A Bar stays straight, so use a Member to let it buckle."

    def _peak(self, mode: SolvedFields) -> float:
        return mode_size(mode, MOTIONS[:3], MOTIONS[3:])

    def _separated(self, modes: SolvedFields) -> Array:
        """Orthogonal combinations, which keep apart the directions of motion and the lengths of waves."""
        nodes, weights, _ = gauss_rule()
        states = modes.states(*modes.mesh.places(nodes))
        weights = np.outer(modes.mesh.lengths(self.network.length), weights).reshape(-1, 1)
        motions = np.concatenate([states[..., MOVED], 1e-6 * states[..., SMALL_TURN]], axis=-1)
        bias = (1 + 1e-3 * weights.cumsum(axis=0) / weights.sum()) * [1, 2, 3, 1e10, 1e10, 1e10]
        mass, biased = (np.einsum("apk,pk,bpk->ab", motions, weights * each, motions) for each in (np.ones(6), bias))
        return scipy.linalg.eigh(biased, mass)[1].T

    def column(self, factor: float) -> tuple[float, float]:
        """About the weaker axis."""
        network = self.network
        tangents = self._rows[..., AXES][..., :3]
        bending = self._rows[..., COMPLIANCES][..., TWIST + 1 :].max(axis=-1)
        prestress = at_load(self._rows[..., PRESTRESS], factor)
        force = -np.vecdot(prestress[..., :3], tangents).min()
        is_straight = np.abs(np.cross(tangents[0, 0], tangents)).max() < 1e-9
        if (
            not is_straight
            or np.ptp(bending) >= 1e-9 * bending.max()
            or np.abs(prestress[..., 3:]).max() > 1e-9 * force
        ):
            raise ModelError(
                "The effective length needs a straight column of uniform EI, under axial forces alone. "
                "For any other structure, take π √(EI/P) with the EI and the force of the member you mean."
            )
        return float(network.unit_force * network.unit_length**2 / bending.max()), float(force * network.unit_force)

    def caution(self, factors: Array) -> AccuracyWarning | None:
        """Where Wagner's term would matter."""
        segment, t = self._mesh.places(np.linspace(0, 1, 5))
        section = sections_at(self.network, factors[-1:], segment, t)
        shares = wagner_stiffness(section, section.axial_prestress) * section.compliances[..., TWIST]
        if may_twist(self.network, segment, section, section.axial_prestress).any():
            effect = "it may buckle by twisting at a lower load"
        elif np.abs(shares).max() > WAGNER_SHARE and (
            (share := max(map(self._wagner_share, self.modes(factors)))) > WAGNER_SHARE
        ):
            effect = f"that changes the stiffness of a mode by about {100 * share:.0f} %"
        else:
            return None
        return AccuracyWarning(f"{LEFT_OUT} Here {effect}.")

    def _wagner_share(self, mode: SolvedFields) -> float:
        nodes, weights, _ = gauss_rule()
        places = mode.mesh.places(nodes)
        weights = np.outer(mode.mesh.lengths(self.network.length), weights).ravel()
        section = sections_at(self.network, mode.load_factors, *places)
        twist, *curvatures, bimoment = field_values(mode, *places, [*STRAINS[TWIST:], "bimoment"])[:, 0]
        compliances = section.compliances[0, :, TWIST:].T
        energy = (np.square([twist, *curvatures]) / np.where(compliances > 0, compliances, np.inf)).sum(axis=0)
        energy += section.warping[0, :, 0] * bimoment**2
        added = wagner_stiffness(section, section.axial_prestress)[0] * twist**2
        return float(abs(added @ weights) / (energy @ weights or np.inf))
