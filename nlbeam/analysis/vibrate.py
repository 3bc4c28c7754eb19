"""Small motions of an unloaded structure, or about a solved state."""

from dataclasses import replace

import numpy as np

from nlbeam import limits
from nlbeam.errors import MechanismError, ModelError, NlbeamWarning, warn
from nlbeam.mechanics.fields import Rest
from nlbeam.mechanics.prepare import prepare_network
from nlbeam.models.catalogue import ELASTICA, LINEAR
from nlbeam.network.build import network_of
from nlbeam.network.mesh import resolved_mesh
from nlbeam.results.solution import Solution
from nlbeam.results.vibration import Vibration
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import tolerance, whole
from nlbeam.structure.laws import Dependent
from nlbeam.structure.structures import Structure
from nlbeam.vibration.flutter import reads_velocities
from nlbeam.vibration.rigid import prepare_mechanism


@analysis_scope()
def vibrate(subject: Structure | Solution, modes: int = 1, *, tol: float = 1e-8) -> Vibration:
    """The lowest frequencies and their modes, and with damping how fast each decays.

    Parameters
    ----------
    subject : Beam, Rod, Frame or Solution
        A structure vibrates without any of its loads, and needs no supports. A Solution vibrates about its state,
        under its model. It may be that of a BVP with derivatives in time.
    modes : int, default 1
        How many to find. A repeated frequency is repeated.
    tol : float, default 1e-8
        The relative error allowed in each ω², or with damping in each exponent.

    Returns
    -------
    Vibration
        With `.frequencies`, `.exponents`, `.damping_ratios`, `.squares` and `.modes`.

    Notes
    -----
    A law acts with its tangent in the state. If the state rests on a kink, small motions are not linear, and there is a
    warning. An unloaded structure vibrates about its imperfect shape. A linear or second-order Solution does not, since
    those models see an imperfection only as a load. An inextensible member that is held at both ends vibrates as one
    with a very large EA does.

    If all mass lies at points or on rigid parts, there are only so many modes, and asking for more is an error that
    gives their number. A mode that is over three million times as fast as the first then counts as rigid.

    If sliding along x is the only rigid motion of a Beam, as on two rollers, it is not listed.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1, mass=1), [nb.Clamp(0)])
    >>> nb.vibrate(beam, 2).frequencies.round(6).tolist()
    [3.516015, 22.034492]
    """
    if isinstance(modes, str):
        raise ModelError(f"vibrate takes no model. Give it a solution, as in vibrate(solve(structure, {modes!r:.60})).")
    modes = whole(modes, "modes", 1, limits.MODES)
    tol = tolerance(tol)
    if isinstance(subject, Solution):
        vibration = Vibration(subject._fields, subject, modes, tol)
    elif isinstance(subject, Structure):
        vibration = _unloaded(subject, modes, tol)
    elif hasattr(subject, "_vibrate"):  # the solution of an equation
        return subject._vibrate(modes, tol)
    else:
        hint = " For a path, use its .frequencies(modes)." * hasattr(subject, "load_factors")
        raise ModelError(f"vibrate takes a Beam, a Frame or the Solution of one, not {type(subject).__name__}.{hint}")
    for caution in vibration._warnings(tol):
        warn(caution)
    return vibration


def _unloaded(structure: Structure, modes: int, tol: float) -> Vibration:
    """At rest all models agree, except that the linear one cannot feel an imperfect axis."""
    network = network_of(replace(structure, loads=()) if structure.loads else structure, unloaded=True)
    model = ELASTICA if not network.in_space and network.imperfect.any() else LINEAR
    try:
        network = prepare_network(network, model, may_buckle=True)
        is_mechanism = False
    except MechanismError:
        network = prepare_mechanism(network, model)
        is_mechanism = True
    _warn_of_dashpots(structure)
    state = Rest(network, model, np.zeros(1), resolved_mesh(network))
    return Vibration(state, None, modes, tol, is_mechanism=is_mechanism)


def _warn_of_dashpots(structure: Structure) -> None:
    """One thinks of a dashpot as a part of the structure, but it is a load."""
    constant = [load for load in structure.loads if load.constant and Dependent in map(type, vars(load).values())]
    if constant and reads_velocities(network_of(replace(structure, loads=tuple(constant)))):
        message = "A structure vibrates without its loads, so those that read at.dot give no damping here."
        warn(NlbeamWarning(f"{message} Use vibrate(solve(structure, model)) to keep them."))
