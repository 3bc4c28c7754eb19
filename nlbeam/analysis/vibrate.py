"""Small motions of an unloaded structure, or about a solved state."""

from dataclasses import replace

import numpy as np

from nlbeam import limits
from nlbeam.errors import ModelError, warn
from nlbeam.mechanics.fields import Fields, Rest
from nlbeam.mechanics.prepare import prepare_network
from nlbeam.models.catalogue import ELASTICA, LINEAR
from nlbeam.network.build import network_of
from nlbeam.network.mesh import resolved_mesh
from nlbeam.results.solution import Solution
from nlbeam.results.vibration import Vibration
from nlbeam.structure.checks import tolerance, whole
from nlbeam.structure.structures import Structure


def vibrate(subject: Structure | Solution, modes: int = 1, *, tol: float = 1e-8) -> Vibration:
    """The lowest frequencies and their modes, without damping.

    Parameters
    ----------
    subject : Beam, Frame or Solution
        A structure vibrates without any of its loads. A Solution vibrates about its state, under its model.
    modes : int, default 1
        How many to find. A repeated frequency is repeated.
    tol : float, default 1e-8
        The relative error allowed in each ω².

    Returns
    -------
    Vibration
        With `.frequencies`, `.squares` and `.modes`.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(1, mass=1), [nb.Clamp(0)])
    >>> nb.vibrate(beam, 2).frequencies.round(6).tolist()
    [3.516015, 22.034492]
    """
    modes = whole(modes, "modes", 1, limits.MODES)
    tol = tolerance(tol)
    if isinstance(subject, Solution):
        vibration = Vibration(subject._fields, subject, modes, tol)
    elif isinstance(subject, Structure):
        vibration = Vibration(_unloaded(subject), None, modes, tol)
    elif hasattr(subject, "_vibrate"):  # the solution of an equation
        return subject._vibrate(modes, tol)
    else:
        hint = " For a path, use its .frequencies(modes)." * hasattr(subject, "load_factors")
        raise ModelError(f"vibrate takes a Beam, a Frame or the Solution of one, not {type(subject).__name__}.{hint}")
    for caution in vibration._warnings(tol):
        warn(caution)
    return vibration


def _unloaded(structure: Structure) -> Fields:
    """At rest all models agree, except that the linear one cannot feel an imperfect axis."""
    network = network_of(replace(structure, loads=()) if structure.loads else structure, unloaded=True)
    model = ELASTICA if network.imperfect.any() else LINEAR
    network = prepare_network(network, model, may_buckle=True)
    return Rest(network, model, np.zeros(1), resolved_mesh(network))
