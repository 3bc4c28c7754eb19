"""Critical loads of linear buckling theory."""

from functools import partial

from nlbeam import limits
from nlbeam.analysis.cautions import shortfall
from nlbeam.buckling.eigenproblem import Eigenproblem
from nlbeam.buckling.enclosure import enclosed_roots, suits
from nlbeam.buckling.space import SpatialEigenproblem, eigenproblem_of
from nlbeam.errors import ModelError, warn
from nlbeam.mechanics.prepare import prepare_for_buckling
from nlbeam.models.catalogue import SECOND_ORDER, check_applies
from nlbeam.network.build import network_of
from nlbeam.network.mechanisms import check_stable
from nlbeam.network.network import Network
from nlbeam.network.redundancy import find_redundancy
from nlbeam.results.buckling import Buckling
from nlbeam.structure.checks import tolerance, whole
from nlbeam.structure.structures import Structure


def buckle(structure: Structure, modes: int = 1, *, tol: float = 1e-10) -> Buckling:
    """The lowest critical load factors and their modes. A count of the roots guarantees that none is missed.

    The axial forces are those of the linear solution, and shortening is ignored. A Law counts with its slope at zero.
    In space the linear solution's moments count too, so a beam may tip sideways. A couple about a fixed axis may leave
    no count. The roots are then sought in short steps, and the structure may flutter before it reaches one.

    Parameters
    ----------
    structure : Beam, Rod or Frame
    modes : int, default 1
        How many to find.
    tol : float, default 1e-10
        The relative error allowed in each factor.

    Returns
    -------
    Buckling

    Examples
    --------
    >>> import nlbeam as nb
    >>> column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    >>> nb.buckle(column, modes=2).factors.round(6).tolist()
    [9.869604, 39.478418]
    """
    if isinstance(modes, str):
        raise ModelError(
            f"buckle takes no model, since it is linear buckling theory. Leave {modes!r:.60} out, or use trace with "
            "until='bifurcation' for the model's own critical load."
        )
    modes = whole(modes, "modes", 1, limits.MODES)
    tol = tolerance(tol)
    check_applies(SECOND_ORDER, structure)
    network = network_of(structure, unloaded=True)
    if not network.in_space and suits(network):
        check_stable(network)
        # Where equilibrium leaves axial forces open, they take a solution of their own.
        known = prepare_for_buckling(network) if find_redundancy(network) else network
        if (factors := enclosed_roots(known, modes, tol)) is not None:
            return Buckling(structure, factors, partial(_eigenproblem, network))
    problem = _eigenproblem(network)
    warn(shortfall(problem.network.prestress_error, tol))
    factors = problem.roots(modes, tol)
    if isinstance(problem, SpatialEigenproblem):
        warn(problem.caution(factors))
    return Buckling(structure, factors, problem)


def _eigenproblem(network: Network) -> Eigenproblem:
    return eigenproblem_of(prepare_for_buckling(network))
