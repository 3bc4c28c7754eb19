"""Buckling as an eigenvalue problem in the load factor: the second-order equations with no loads."""

from collections.abc import Sequence
from functools import partial
from math import ceil, log2

import numpy as np
import scipy

from nlbeam.arrays import Array
from nlbeam.buckling.load_stiffness import load_stiffness, slope_pieces
from nlbeam.buckling.long_cells import LongCells
from nlbeam.engine.cells.exact import Exact
from nlbeam.engine.cells.gauss import Gauss
from nlbeam.engine.cells.kind import Cells
from nlbeam.engine.linear.gauss import gauss_rule
from nlbeam.engine.linearisation import Linearisation
from nlbeam.engine.mesh import Mesh
from nlbeam.engine.roots import find_roots
from nlbeam.errors import ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.extremes import largest
from nlbeam.mechanics.fields import SolvedFields
from nlbeam.mechanics.meshes import PHASE, linear_mesh
from nlbeam.mechanics.problem import StructureProblem
from nlbeam.models.catalogue import SECOND_ORDER
from nlbeam.models.model import ROTATION, U, W, load_row, unpack
from nlbeam.network.network import Network
from nlbeam.structure.idle_loads import idle_load

# Roots this close count as one repeated root, whose modes are found together.
REPEATED = 1e-9
# A mode errs by its root's error over the gap to the next. Roots this close are refined to round-off for it.
CLOSE_ROOTS = 1e-3
# With only bars in compression there are finitely many roots. The search gives up this far past its first estimate.
FURTHEST = 1e13
# Up to this many roots are found one by one on the finest mesh.
FEW_ROOTS = 16
# Meshes are built for, and roots bracketed by, this times a power of two. No round number is one.
RUNG = 1.0137
# Roots are found to a relative error, however small they are. This only ends a search that closes in on zero.
ZERO_FACTOR = 1e-320
# The change of the equations is taken between a root and this share of it.
BELOW_ROOT = 0.99


def rung_above(factor: float) -> float:
    return RUNG * 2.0 ** ceil(log2(factor / RUNG))


class Eigenproblem:
    """For a network prepared for the second-order model."""

    def __init__(self, network: Network) -> None:
        self.network = network.homogeneous()
        self._problem = StructureProblem(self.network, SECOND_ORDER)
        self._systems: dict[float, Equilibrium] = {}
        self._counts: dict[float, int] = {}
        self._pieces = mesh = slope_pieces(self.network)
        self._rows = self.network.sample(mesh.segment, mesh.fractions(np.linspace(0, 1, 9)))
        self._lengths = self.network.length[mesh.segment, None]
        self._along, self._at_joints = load_stiffness(self.network, mesh)

    def system(self, factor: float) -> Equilibrium:
        """One whose mesh serves from zero to this factor."""
        reach = float(np.sign(factor)) * rung_above(abs(factor) or 1.0)
        if reach not in self._systems:
            mesh, kind = self._discretised(reach)
            same = (system for system in self._systems.values() if np.array_equal(system.mesh.a, mesh.a))
            self._systems[reach] = next(same, None) or Equilibrium(self._problem, mesh, kind)
        return self._systems[reach]

    def _discretised(self, reach: float) -> tuple[Mesh, type[Cells]]:
        mesh = linear_mesh(self.network, 0.0, reach)
        if not (self.network.laws and self.network.laws.along):
            return mesh, Exact
        mesh = mesh.cut(self._pieces.segment, self._pieces.a, staying=True)
        soft = float(self._along @ [1, abs(reach)] * self._rows[:3].max())
        waves = np.sqrt(soft + np.sqrt(soft)) * mesh.lengths(self.network.length)
        return mesh.split(2 + np.floor(2 * waves / PHASE)), Gauss

    def equations(self, factor: float, system: Equilibrium | None = None) -> Linearisation:
        system = system or self.system(factor)
        return system.linearise(system.at_rest(factor))

    def count(self, factor: float) -> int:
        if factor not in self._counts:
            self._counts[factor] = int(self.equations(factor).count or 0)
        return self._counts[factor]

    def determinant(self, factors: Array) -> Array:
        """Relative to that at zero load, which makes it the same on every mesh."""
        values = []
        zeros = {}
        for factor in factors.tolist():
            system = self.system(factor)
            if system not in zeros:
                zeros[system] = self.equations(0.0, system)
            here = self.equations(factor, system)
            zero = zeros[system]
            with np.errstate(over="ignore"):
                values.append(here.sign * zero.sign * np.exp(here.factors.log_size[0] - zero.factors.log_size[0]))
        return np.array(values)

    def roots_below(self, factor: float, number: int, tol: float) -> list[float]:
        """At least the first `number` roots between zero and `factor`, which may be negative."""
        system = self.system(factor)
        sense = float(np.sign(factor))
        clear = [0.0, *(abs(known) for known, count in self._counts.items() if count == 0 and 0 < known / factor < 1)]

        def equations(x: float) -> Linearisation:
            found = self.equations(sense * x, system)
            if sense * x in self._counts:
                found.unstable = np.array([self._counts[sense * x]])
            return found

        roots = find_roots(equations, max(clear), abs(factor), xtol=ZERO_FACTOR, rtol=max(tol / 50, 1e-15), most=number)
        return [sense * root for root in roots]

    def first_estimate(self) -> float | None:
        """The order of size of the first root, or None if the scaled loads compress nothing."""
        member, _ = unpack(self._rows, 0.0)
        force = self._rows[load_row("prestress", constant=False)]
        compression = -force * (force < -1e-10 * np.abs(force).max())
        if not compression.any():
            return 1 / pull if (pull := float(self._along[1]) + self._at_joints) else None
        softness = (compression * (member.bending * self._lengths**2 + member.shear)).max()
        softness += self._along[1] + self._at_joints
        return 4 / float(softness or compression.max())

    def checked_estimate(self) -> float:
        """`first_estimate`, or the reason why there is no root to seek."""
        if self.network.load_sizes[0] and self.count(0.0):
            raise ModelError(
                "The constant loads alone are above the critical load. Reduce them, or let them be scaled."
            )
        estimate = self.first_estimate()
        if estimate is None:
            remedy = idle_load(self.network.layout.structure) or (
                "Check their signs, or add a load that does, such as Force(at='end', fx=-1) on a column."
            )
            raise ModelError(f"The scaled loads compress nothing, so there is no critical load to find. {remedy}")
        return estimate

    def roots(self, number: int, tol: float) -> Array:
        estimate = self.checked_estimate()
        bends = (self._rows[0] * self._rows[load_row("prestress", constant=False)] < 0).any()
        reach = rung_above(estimate) / 2
        while (found := self.count(reach)) < number:
            if reach > FURTHEST * estimate or (
                not bends and len(self.system(reach).mesh) > 100 * self.network.segments + 1000
            ):
                if self.network.laws:
                    raise ModelError(
                        f"The structure has {found} critical load(s) up to the factor {reach:.3g}. "
                        "Ask for fewer modes, or check the sign of its dependent loads."
                    )
                remedy = f"Ask for at most {found} mode(s)" if found else "Check its supports"
                raise ModelError(
                    f"The structure has {found} critical load(s), since only bars are in compression, and those stay "
                    f"straight. {remedy}, or use Member with hinged ends to let them buckle."
                )
            reach *= 4 if found or reach > 4 * estimate else 2
        while self.count(reach / 2) >= number:
            reach /= 2
        return np.array(self._lowest(reach, number, tol)[:number])

    def _lowest(self, reach: float, number: int, tol: float) -> list[float]:
        """As `roots_below`. High modes are found range by range, each on a mesh of its own."""
        system = self.system(reach)
        if self.count(reach) <= FEW_ROOTS or system.kind is not Exact or len(system.mesh) < 4 * self.network.segments:
            return self.roots_below(reach, number, tol)
        low = reach / 4
        roots = self._lowest(low, self.count(low), tol) if self.count(low) else []
        cells = LongCells(system, low, reach)
        pending = [(low, reach)]
        rtol = max(tol / 50, 1e-15)
        while pending and len(roots) < number:
            a, b = pending.pop()
            count = self.count(b) - self.count(a)
            wanted = number - len(roots)
            if count and (found := cells.roots(a, b, count, wanted, rtol)) is not None:
                roots += found
            elif count > 4 and b - a > CLOSE_ROOTS * b:
                pending += [(cut := a + 0.487 * (b - a), b), (a, cut)]
            elif count:
                roots += find_roots(
                    partial(self.equations, system=system), a, b, xtol=ZERO_FACTOR, rtol=rtol, most=wanted
                )
        return roots

    def modes(self, factors: Array) -> Sequence[SolvedFields]:
        modes: list[SolvedFields] = []
        while len(modes) < len(factors):
            factor = float(factors[len(modes)])
            repeats = self.count(factor * (1 + REPEATED)) - len(modes)
            if repeats == 1 and np.count_nonzero(np.abs(factors / factor - 1) < CLOSE_ROOTS) > 1:
                factor = self._polished(factor)
            modes += self._modes_at(factor, max(repeats, 1))
        return modes[: len(factors)]

    def _polished(self, factor: float) -> float:
        equations = partial(self.equations, system=self.system(factor * (1 + REPEATED)))
        roots = find_roots(equations, factor * (1 - REPEATED), factor * (1 + REPEATED), xtol=ZERO_FACTOR, rtol=1e-15)
        return roots[0] if len(roots) == 1 else factor

    def _modes_at(self, factor: float, repeats: int) -> list[SolvedFields]:
        system = self.system(factor)
        x = self.equations(factor).crossing_vectors(repeats, self.equations(BELOW_ROOT * factor, system=system))

        def fields(x: Array) -> SolvedFields:
            return system.fields(np.concatenate([x, np.full((len(x), 1), factor)], axis=1))

        if repeats > 1:
            x = self._separated(fields(x)) @ x
        return [fields(vector / self._peak(fields(vector))) for vector in x[:, None]]

    def _peak(self, mode: SolvedFields) -> float:
        """What is to be 1 in the user's units."""
        return largest(mode, ["ux", "uy"]).value * float(self.network.unit_length)

    def _separated(self, fields: SolvedFields) -> Array:
        """Combinations of these modes that are orthogonal in displacement, and in rotation too.

        The second condition parts waves of different lengths. A slight weight along the members parts equal ones.
        """
        mesh = fields.mesh
        nodes, weights, _ = gauss_rule()
        states = fields.states(*mesh.places(nodes))
        weights = np.outer(mesh.lengths(fields.network.length), weights).ravel()
        mass = sum((states[..., i] * weights) @ states[..., i].T for i in (U, W))
        rotations = (states[..., ROTATION] * weights) @ states[..., ROTATION].T
        values, mixes = scipy.linalg.eigh(rotations, mass)
        if (np.diff(values) < 1e-6 * values[1:]).any():
            bias = 1 + 1e-3 * np.cumsum(weights) / weights.sum()
            mixes = scipy.linalg.eigh((states[..., ROTATION] * weights * bias) @ states[..., ROTATION].T, mass)[1]
        return mixes.T

    def column(self, factor: float) -> tuple[float, float]:
        """The EI of a uniform column, and its largest compression at this factor, in the user's units."""
        network = self.network
        member, loads = unpack(self._rows, factor)
        straight = not network.curvature.any() and np.abs(np.sin(network.angle - network.angle[0, 0])).max() < 1e-9
        if not straight or np.ptp(member.bending) >= 1e-9 * member.bending.max():
            raise ModelError(
                "The effective length needs a straight column of uniform EI. "
                "For any other structure, take π √(EI/P) with the EI and the force of the member you mean."
            )
        stiffness = network.unit_force * network.unit_length**2 / member.bending.max()
        return float(stiffness), float(-loads.prestress.min() * network.unit_force)
