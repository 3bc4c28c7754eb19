"""The warning that the Taylor and full models miss the stiffening of a beam whose ends are held."""

from collections.abc import Callable, Mapping

from nlbeam.errors import AccuracyWarning, NlbeamError, NoSolutionError
from nlbeam.models.curvature import GraphModel
from nlbeam.results.solution import Solution
from nlbeam.structure.structures import Beam, Structure

# Deflections that differ by more than this share call for the warning.
MATTERS = 0.05


def membrane_warning(
    structure: Structure, outcomes: Mapping[str, object], von_karman: Callable[[], Solution]
) -> AccuracyWarning | None:
    if not isinstance(structure, Beam) or sum(bool(each.kx or each.angle) for each in structure.supports) < 2:
        return None
    blind = {
        name: outcome
        for name, outcome in outcomes.items()
        if (isinstance(outcome, Solution) and isinstance(outcome._fields.model, GraphModel))
        or (isinstance(outcome, NoSolutionError) and name.startswith(("taylor", "full")))
    }
    try:
        deflection = von_karman().extreme("uy")[1] if blind else 0.0
    except NlbeamError:
        return None
    for name, outcome in blind.items():
        theirs = outcome.extreme("uy")[1] if isinstance(outcome, Solution) else None
        if theirs is None or abs(theirs - deflection) > MATTERS * abs(deflection) + 1e-12 * structure.length:
            return AccuracyWarning(
                "The ends are held, so the beam stretches as a membrane when it deflects. The Taylor and full models "
                f"miss that: {name} gives {'no solution' if theirs is None else f'uy = {theirs:.4g}'}, where "
                f"'von_karman' gives uy = {deflection:.4g}. Use that model or the elastica."
            )
    return None
