"""The Maxwell-Mohr integral, effect by effect."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from nlbeam.arrays import Array
from nlbeam.classical.statics import Statics

EFFECTS = ("bending", "axial", "shear", "temperature", "settlement", "springs")
# The effects that arise with no force.
IMPOSED = [EFFECTS.index("temperature"), EFFECTS.index("settlement")]
# A sum that is this small beside its terms is round-off.
ROUND_OFF = 1e-13


@dataclass(frozen=True, eq=False)
class Deformation:
    """What each unknown force does work on, as (effect, unknown). A virtual state's work is `parts` @ its forces.

    `sizes` are the same integrals of magnitudes, and `floor` is the least that each effect could resolve.
    """

    parts: Array
    sizes: Array
    floor: Array

    def noise(self, virtual: Array) -> Array:
        """The round-off (effect, state) in the work of these virtual states (unknown, state)."""
        virtual = np.abs(virtual)
        return ROUND_OFF * (self.sizes @ virtual + np.outer(self.floor, virtual.max(axis=0, initial=0)) / 10)


def compliances(statics: Statics) -> Array:
    """1/EA, 1/GAs and 1/EI, in the order of (Ft, Fn, M)."""
    member = statics.quadrature.member
    return np.stack([member.stretch, member.shear, member.bending])


def spring_compliances(statics: Statics) -> Array:
    stiffness = statics.network.springs[statics.restraints]
    return np.divide(1, stiffness, out=np.zeros_like(stiffness), where=stiffness > 0)


def flexibility_matrix(statics: Statics) -> sparse.csr_array:
    """The work of each unknown force on the deformation that each causes. Only those of one segment interact."""
    products = np.einsum("ifcn,kfcn,fcn->ikcn", statics.shapes, statics.shapes, compliances(statics))
    blocks = statics.quadrature.total(products).transpose(2, 0, 1)
    count = statics.network.segments
    members = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
    return sparse.block_diag([members, sparse.diags_array(spring_compliances(statics))], format="csr")


def deformation(statics: Statics, forces: Array) -> Deformation:
    """Of the loaded structure, when the unknown forces have these values."""
    quadrature = statics.quadrature
    inner = statics.inner
    diagrams = quadrature.section_forces(statics.starts(forces), loaded=True)
    elastic = statics.shapes * (diagrams * compliances(statics))
    thermal = statics.shapes[:, 0] * quadrature.loads.strain + statics.shapes[:, 2] * quadrature.loads.curl
    integrands = np.stack([elastic[:, 2], elastic[:, 0], elastic[:, 1], thermal])
    parts, sizes = np.zeros((2, len(EFFECTS), statics.size))
    parts[:4, :inner] = quadrature.total(integrands).swapaxes(1, 2).reshape(4, -1)
    sizes[:4, :inner] = quadrature.total(np.abs(integrands)).swapaxes(1, 2).reshape(4, -1)
    parts[4, inner:] = -statics.network.settlements.sum(axis=0)[statics.restraints]
    parts[5, inner:] = forces[inner:] * spring_compliances(statics)
    sizes[4:] = np.abs(parts[4:])

    largest = np.abs(diagrams).max()
    stretch, shear, bending = compliances(statics)
    floor = largest * np.array(list(map(_least, (bending, stretch, shear, 0, 0, spring_compliances(statics)))))
    floor[IMPOSED] = sizes[IMPOSED].sum(axis=1)
    return Deformation(parts, sizes, floor)


def without_noise(values: Array, noise: Array | float) -> Array:
    return np.where(np.abs(values) > noise, values, 0.0)


def clean_sum(parts: Array) -> Array:
    """Along the first axis. It is zero where the parts cancel to round-off."""
    return without_noise(parts.sum(axis=0), ROUND_OFF * np.abs(parts).sum(axis=0))


def _least(compliance: Array | float) -> float:
    flexible = np.extract(np.asarray(compliance) > 0, compliance)
    return float(flexible.min()) if flexible.size else 0.0
