"""One structure under several models."""

from collections.abc import Iterable
from typing import Any

from nlbeam.analysis.membrane import membrane_warning
from nlbeam.analysis.solve import solve_network, warned
from nlbeam.analysis.until import loading_options
from nlbeam.engine.continuation.until import Options
from nlbeam.errors import ModelError, NlbeamError, NlbeamWarning, warn
from nlbeam.mechanics.prepare import check_mechanism, prepare_network
from nlbeam.models.catalogue import MODELS, VON_KARMAN, check_applies, distinct_models
from nlbeam.models.model import Model
from nlbeam.network.build import network_of
from nlbeam.network.network import Network
from nlbeam.results.comparison import Comparison
from nlbeam.results.solution import Solution
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import listed, number
from nlbeam.structure.structures import Structure


def _membrane_state(plain: Network, load_factor: float, stable: bool) -> Solution:
    check_applies(VON_KARMAN, plain.layout.structure)
    network = prepare_network(plain, VON_KARMAN, may_buckle=stable)
    return solve_network(network, VON_KARMAN, load_factor, Options(1e-4, stable=stable))


@analysis_scope()
def compare(
    structure: Structure,
    models: Iterable[str | Model] = tuple(MODELS),
    *,
    load_factor: float = 1,
    tol: float = 1e-8,
    stable: bool = False,
) -> Comparison:
    """Solve under each model. One that has no solution, or does not apply, is listed in `.failures`.

    It warns where the Taylor and full models miss the stiffening of a beam with held ends, which "von_karman" has.

    Parameters
    ----------
    structure : Beam, Rod or Frame
    models : list of str or models, optional
    load_factor, tol, stable
        As for `solve`.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> {name: round(state.uy(1), 4) for name, state in nb.compare(beam, ["linear", "elastica"]).items()}
    {'linear': -0.3333, 'elastica': -0.3017}
    """
    load_factor = number(load_factor, "load_factor")
    options = loading_options(tol, stable)
    chosen = distinct_models([models] if isinstance(models, str | Model) else listed(models, "models"))
    # A fault of the structure itself is no model's failure.
    check_mechanism(plain := network_of(structure))
    outcomes: dict[str, Any] = {}
    for name, model in chosen.items():
        try:
            check_applies(model, structure)
            network = prepare_network(plain, model, may_buckle=stable)
            outcomes[name] = warned(solve_network(network, model, load_factor, options))
        except NlbeamWarning:  # the user has made warnings errors, which is no failure of the model
            raise
        except NlbeamError as error:
            outcomes[name] = error
    if not outcomes:
        raise ModelError("models is empty. Name at least one.")
    if VON_KARMAN.name not in chosen:
        warn(membrane_warning(structure, outcomes, lambda: _membrane_state(plain, load_factor, stable)))
    return Comparison(structure, outcomes)
