"""The equilibrium near a user's guess."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

import numpy as np

from nlbeam.analysis.loading import Reached, first_system
from nlbeam.arrays import Array
from nlbeam.engine.continuation.follow import from_state
from nlbeam.engine.continuation.until import Options, Until
from nlbeam.engine.fitting import fitted
from nlbeam.engine.newton import Corrected
from nlbeam.engine.refinement import settle
from nlbeam.errors import ConvergenceError, ModelError
from nlbeam.mechanics.equilibrium import Equilibrium
from nlbeam.mechanics.fields import Fields, named_values
from nlbeam.models.model import Model
from nlbeam.network.network import Network
from nlbeam.results.reading import check_field, fields_of, find, unit_of
from nlbeam.results.solution import State
from nlbeam.results.stations import distances
from nlbeam.structure.checks import number
from nlbeam.structure.profiles import evaluate

# A guess may have more waves than the path from zero load would, so its first mesh is so many times as fine.
FINER = 2
SIZES = (1.0, 1.7, 0.6)
_FIELD_OF_KIND = ("ux", "rotation", "axial", "moment")


def check_guess(guess: Any, structure: Any) -> None:
    if not isinstance(guess, State) and not (isinstance(guess, Mapping) and guess):
        raise ModelError(f"guess is {guess!r:.60}. Give a Solution, or a dict such as {{'rotation': lambda s: s}}.")
    for field in guess if isinstance(guess, Mapping) else ():
        check_field(field, fields_of(structure))


def near_guess(network: Network, model: Model, guess: Any, load_factor: float, method: str, tol: float) -> Reached:
    coarse = first_system(network, model, np.inf if network.load_sizes[1] else 0.0, method)
    parts = max(FINER, -(-len(guess._fields.mesh) // len(coarse.mesh)) if isinstance(guess, State) else 0)
    system = coarse.on(coarse.mesh.split(parts))
    if isinstance(guess, State):
        z = unknowns_from(guess._fields, system, load_factor)
        found = [_along_its_path(system, z, guess.load_factor, tol) or _settled(system, z, tol)]
    else:
        # Between two states, Newton's method need not find the nearer one. So the guess is tried in several sizes.
        starts = (fitted(system, system.at_rest(load_factor), _misfit(system, guess, size)) for size in SIZES)
        found = [_settled(system, z, tol) for z in starts]
    if not (states := [state for state in found if state is not None]):
        raise ConvergenceError(
            f"No equilibrium was found near the guess at load factor {load_factor:.9g}. There may be none. "
            "Give a closer guess, or use equilibria to search."
        )
    return Reached(states[0] if len(states) == 1 else min(states, key=partial(_distance, system, guess)))


def _settled(system: Equilibrium, z: Array, tol: float) -> Corrected | None:
    try:
        return settle(system, z, tol, rough=True)
    except ConvergenceError:
        return None


def _distance(system: Equilibrium, guess: Mapping[str, Any], state: Corrected) -> float:
    """Rounded, so that among copies of one state the first wins."""
    gaps = _misfit(system, guess, 1.0)(cast(Equilibrium, state.system).states(state.z, *system.places))
    return float(f"{np.linalg.norm(gaps):.5g}")


def _along_its_path(system: Equilibrium, z: Array, own_load: float, tol: float) -> Corrected | None:
    """A state at another load is carried along its branch, which keeps it from landing on a neighbouring one."""
    if (aim := float(z[0, -1])) == own_load or not system.network.load_sizes[1]:
        return None
    try:
        start = settle(system, np.append(z[0, :-1], own_load)[None], tol)
        step = np.sign(aim - own_load) * system.on(start.system.mesh).first_steps(start.tangent, abs(aim - own_load))[0]
        last = from_state(start, step, Until.at(aim, "turn"), Options(tol, located=0)).last
        return settle(last.system, last.z[None], tol) if last.z[-1] == aim else None
    except ConvergenceError:
        return None


def unknowns_from(old: Fields, system: Equilibrium, parameter: float) -> Array:
    """The state of a like structure, at the same fractions of the same members, as a batch of one."""
    network = system.network
    before = old.network.layout
    if old.network.in_space != network.in_space:
        raise ModelError("Of the guess and the structure, only one lies in space. Give a state of a like structure.")
    if missing := set(network.layout.spans) - set(before.spans):
        raise ModelError(
            f"The guess has no member {min(missing)!r}. Give a state of a structure with the same members."
        )
    # From a little inside each segment, so that a hinge's two sides are not mixed up.
    segment = system.places[0].copy()
    t = np.clip(system.places[1], 1e-9, 1 - 1e-9)
    s = distances(network, segment, t)
    members = np.array(network.layout.member)[segment]
    for member, span in network.layout.spans.items():
        own = members == member
        segment[own], t[own] = find(before, "ux", (member, s[own] * before.spans[member].cuts[-1] / span.cuts[-1]))
    # Warping that only one of the two has is left out.
    states = np.zeros((len(t), system.problem.fields))
    known = old.states(segment, t)[0, :, : system.problem.fields]
    states[:, : known.shape[1]] = known
    ratios = np.array([unit_of(old.network, field) / unit_of(network, field) for field in _FIELD_OF_KIND])
    return system.from_states(states * ratios[system.problem.field_kinds], parameter)


def _misfit(system: Equilibrium, guess: Mapping[str, Any], size: float) -> Callable[[Array], Array]:
    """From the states at the system's places, how far (..., place, field) they are from `size` times the guess."""
    network = system.network
    s = distances(network, *system.places)
    wanted = np.column_stack([_sampled(field, value, s) / unit_of(network, field) for field, value in guess.items()])
    values = partial(named_values, network, system.model, *system.places, list(guess))
    return lambda states: np.moveaxis(values(states), 0, -1) - size * wanted


def _sampled(field: str, value: Any, s: Array) -> Array:
    what = f"The guess of {field}"
    return evaluate(value, s, 0.0, float(s.max()), what) if callable(value) else np.full(len(s), number(value, what))
