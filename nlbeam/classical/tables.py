"""The pieces of printed working that the methods share."""

from collections.abc import Mapping, Sequence

import numpy as np

from nlbeam.arrays import Array
from nlbeam.classical.work import without_noise
from nlbeam.mechanics.fields import field_values
from nlbeam.results.reading import unit_of
from nlbeam.results.report import Sheet
from nlbeam.results.solution import Reaction, Solution
from nlbeam.results.stations import distances
from nlbeam.structure.places import place_text

# A printed force that is this small beside the largest is round-off.
UNSEEN = 1e-12
FORCES = ["axial", "shear", "moment"]
LETTERS = {"moment": "M", "axial": "N", "shear": "V"}


def equation(coefficients: Array, names: Sequence[str], right: float, constant: float = 0.0) -> str:
    """Such as "2 X1 - 0.5 X2 + 3 = 0"."""
    terms = [(value, f" {name}") for value, name in zip(coefficients.tolist(), names, strict=True) if value]
    terms += [(constant, "")] if constant else []
    text = " ".join(f"{'-' if value < 0 else '+'} {abs(value):.6g}{name}" for value, name in terms) or "+ 0"
    return f"  {text[2:] if text[0] == '+' else '-' + text[2:]} = {right + 0.0:.6g}"


def deforming_forces(state: Solution) -> list[str]:
    """The section forces that do work in this structure. It is the moment, if none does."""
    network = state._fields.network
    rows = dict(zip(LETTERS, map(np.any, network.rows[:3]), strict=True))
    for load in state.structure.loads:
        rows["axial"] |= getattr(load, "uniform", 0) != 0
    return [field for field, flexible in rows.items() if flexible] or ["axial"]


def ordinates(field: str, states: Mapping[str, Solution], floors: Mapping[str, float]) -> Sheet:
    """The diagrams of states on one network, at the ends and the middle of each segment, as Simpson's rule needs.

    `floors` are dimensionless forces that set the scale of round-off in a state that may have no force at all.
    """
    network = next(iter(states.values()))._fields.network
    segment = np.repeat(np.arange(network.segments), 3)
    t = np.tile([0.0, 0.5, 1.0], network.segments)
    values = {}
    for name, state in states.items():
        forces = field_values(state._fields, segment, t, FORCES)[:, 0]
        noise = UNSEEN * max(np.abs(forces).max(), floors.get(name, 0.0))
        values[name] = without_noise(forces[FORCES.index(field)], noise).reshape(-1, 3) * unit_of(network, field)
    varies, shown = _rows(np.array(list(values.values())), np.array(network.layout.member))
    s = distances(network, segment, t).tolist()
    whole = [f"{a:.6g} to {b:.6g}" for a, b in network.s.tolist()]
    places = {"s": [s[i] if varies[segment[i]] else whole[segment[i]] for i in np.flatnonzero(shown)]}
    if not network.layout.geometry.is_beam:
        places = {"member": [network.layout.member[i] for i in segment[shown]], **places}
    columns = {LETTERS[field] + name: value.ravel()[shown] for name, value in values.items()}
    return Sheet(f"{field.capitalize()} diagrams", {**places, **columns})


def _rows(table: Array, members: Array) -> tuple[Array, Array]:
    """Which segments of the table (state, segment, place) vary, and which of its places are worth a row.

    One row serves where every diagram is constant, or runs on from the segment before. None does where all are zero.
    """
    noise = UNSEEN * np.abs(table).max(axis=(1, 2))[:, None]
    varies = (np.ptp(table, axis=2) > noise).any(axis=0)
    shown = varies[:, None] | np.outer(table.any(axis=(0, 2)), [False, True, False])
    jumps = (np.abs(table[:, 1:, 0] - table[:, :-1, 2]) > noise).any(axis=0)
    shown[1:, 0] &= jumps | ~varies[:-1] | (members[1:] != members[:-1])
    return varies, shown.ravel()


def reactions(solution: Solution, scale: float) -> Sheet:
    """`scale` is the dimensionless size of the forces."""
    network = solution._fields.network
    places = [support.at for support in network.layout.supported.values()]
    values = np.array([solution.reaction(at) for at in places]).T
    columns = {
        key: without_noise(column, UNSEEN * scale * unit_of(network, key))
        for key, column in zip(Reaction._fields, values, strict=True)
    }
    return Sheet("Reactions, in global axes", {"at": list(map(place_text, places)), **columns})
