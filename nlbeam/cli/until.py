"""Where nlbeam trace ends a path, and what it watches on the way."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from math import copysign
from typing import Any, NamedTuple

from nlbeam.analysis.buckle import buckle
from nlbeam.analysis.until import EVENTS
from nlbeam.cli.notation import example_probe, probe_of, probe_text, trial_solution
from nlbeam.errors import ModelError, NlbeamError
from nlbeam.files.words import plain_number, quoted_number
from nlbeam.models.model import Model
from nlbeam.results.branch import Branch
from nlbeam.results.diagram import Diagram
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import ROTATIONS, among
from nlbeam.results.solution import State
from nlbeam.structure.structures import geometry_of

# A path that shows nothing before it buckles goes to this multiple of the critical load.
PAST_CRITICAL = 1.5
# In radians. A smaller rotation is round-off.
NO_ROTATION = 1e-12
# In radians, just short of the vertical tangent at which the full model ends.
BUCKLED_ROTATION = 1.5
# Among equals, the first is watched.
DEFLECTIONS = ("uy", "ux", "uz")


class End(NamedTuple):
    """`until` as the path functions take it, and the probes that show best how the path gets there."""

    until: float | str | tuple[Probe, float]
    probes: tuple[Probe, ...] = ()

    def __str__(self) -> str:
        if isinstance(self.until, tuple):
            return f"{probe_text(self.until[0])}={self.until[1]:.12g}"
        return self.until if isinstance(self.until, str) else f"{self.until:.12g}"


def end_of(text: str, structure: Any) -> End:
    if text.lower() in EVENTS:
        return End(text.lower())
    name, equals, value = text.rpartition("=")
    if equals:
        probe = probe_of(name, structure)
        target = plain_number(value, "The value of --until")
        return End((probe, target), (probe,))
    if (load_factor := quoted_number(text, "--until")) is None:
        example = f"{example_probe(structure)}=-0.1"
        raise ModelError(
            f"--until is {text!r:.60}. Give a load factor, fold, bifurcation, flutter, event, jump, "
            f"or FIELD@PLACE=VALUE as in {example}."
        )
    return End(load_factor)


def end_of_loading(structure: Any, models: Iterable[Model], *, diagram: bool) -> End:
    """The file's own loads. A diagram, or a structure that stays straight, is taken past its critical load."""
    with suppress(NlbeamError):  # nothing is in compression, or else the path itself will say what is wrong
        trial = trial_solution(structure)
        straight = all(abs(trial.extreme(field)[1]) < NO_ROTATION for field in among(ROTATIONS, structure))
        if any(model.name != "linear" for model in models) and (diagram or straight):
            return End(max(1.0, float(f"{PAST_CRITICAL * buckle(structure).factors[0]:.2g}")))
    return End(1.0)


def end_of_mode(structure: Any, number: int, direction: int | None) -> End:
    """A rotation, since the load may rise or fall along a buckled branch."""
    mode = buckle(structure, number).modes[number - 1]
    rotation = _peak(mode, *ROTATIONS)
    value = copysign(BUCKLED_ROTATION, rotation(mode) * (direction or 1))
    return End((rotation, value), (_peak(mode, *DEFLECTIONS), rotation))


def default_probe(result: Branch | Diagram, structure: Any) -> Probe:
    """What moves most. If nothing moves, what would in buckling."""
    branches = result if isinstance(result, Diagram) else [result]
    if not any(result._watched(branch).any() for branch in branches):
        with suppress(NlbeamError):
            return _peak(buckle(structure).modes[0], *DEFLECTIONS)
    return _rounded(result._watched, structure)


def _peak(state: State, *fields: str) -> Probe:
    """The largest of those of these fields that it has. At a jump, the probe stands on the larger side."""
    extremes = {field: state.extreme(field) for field in among(fields, state.structure)}
    field = max(extremes, key=lambda field: abs(extremes[field][1]))
    at: Any = extremes[field][0]
    probe = _rounded(Probe(field, at), state.structure)
    if abs(probe(state)) < 0.99 * abs(extremes[field][1]):
        before = (at[0], 0.999 * at[1]) if isinstance(at, tuple) else 0.999 * at
        return _rounded(Probe(field, before), state.structure)
    return probe


def _rounded(probe: Probe, structure: Any) -> Probe:
    """A probe of our own choosing, moved to a place that is short to type."""
    geometry = geometry_of(structure)
    spot = geometry.locate(probe.at, "A probe")
    if spot.member is None:
        return probe
    s = float(f"{spot.s:.4g}")
    position: float | str = "start" if s == 0 else "end" if max(s, spot.s) >= geometry.axes[spot.member].length else s
    return replace(probe, at=position if geometry.is_beam else (spot.member, position))
