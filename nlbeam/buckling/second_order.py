"""The linear and second-order models, which need no path."""

from nlbeam.buckling.space import eigenproblem_of
from nlbeam.errors import NoSolutionError
from nlbeam.mechanics.linear import Static, solve_static
from nlbeam.mechanics.prepare import prepare_network
from nlbeam.models.catalogue import SECOND_ORDER
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.network.network import Network

# A load this close to the critical one is at it.
AT_CRITICAL = 1e-11


def critical_below(network: Network, load_factor: float) -> float | None:
    """The first critical factor between zero and this one, if there is one."""
    problem = eigenproblem_of(network)
    if not problem.network.load_sizes.any():
        return None
    if problem.network.load_sizes[0] and problem.count(0.0):
        return 0.0
    # From below, so that a load far above the critical one needs no fine mesh.
    target = load_factor * (1 + AT_CRITICAL)
    mirrored = problem if load_factor >= 0 else eigenproblem_of(network.combined(0, -1))
    reach = min(mirrored.first_estimate() or abs(target), abs(target))
    while reach:
        factor = reach if load_factor > 0 else -reach
        if problem.count(factor):
            return problem.roots_below(factor, 1, 1e-12)[0]
        reach = 0 if reach == abs(target) else min(4 * reach, abs(target))
    return None


def static_state(network: Network, model: Model, load_factor: float) -> Static:
    if isinstance(model, SecondOrder) and (limit := critical_below(network, load_factor)) is not None:
        cause = f"it buckles at load factor {limit:.9g}" if limit else "the constant loads alone make it buckle"
        raise NoSolutionError(
            f"Second-order theory has no solution at load factor {load_factor:.9g}: {cause}. "
            "Use the elastica to go further.",
            limit,
        )
    return solve_static(network, model, load_factor)


def first_critical(network: Network) -> float:
    """Of a network that was prepared for any model."""
    return float(
        eigenproblem_of(prepare_network(network.changed(taut=None, laws=None), SECOND_ORDER)).roots(1, 1e-3)[0]
    )
