"""Where nlbeam trace ends a path."""

from math import copysign
from typing import Any

from nlbeam.analysis.buckle import buckle
from nlbeam.cli.notation import example_probe, probe_of, spelt
from nlbeam.errors import ModelError, NlbeamError
from nlbeam.files.words import plain_number, quoted_number
from nlbeam.models.model import Model
from nlbeam.results.outputs import Probe

Until = float | tuple[Probe, float]
# Unless told, a path goes to this multiple of the critical load. One above FAR has little to do with the file's loads.
PAST_CRITICAL, FAR = 1.5, 100.0
# Radians, just short of the vertical tangent at which the full model ends.
BUCKLED_ROTATION = 1.5


def until_of(text: str, structure: Any) -> Until:
    probe, equals, value = text.rpartition("=")
    if equals:
        return probe_of(probe, structure), plain_number(value, "The value of --until")
    if (load_factor := quoted_number(text, "--until")) is None:
        example = f"{example_probe(structure)}=-0.1"
        raise ModelError(f"--until is {text!r:.60}. Give a load factor, or FIELD@PLACE=VALUE as in {example}.")
    return load_factor


def until_past_buckling(structure: Any, model: Model) -> float:
    """The file's loads, or past the critical load if that lies near enough."""
    try:
        critical = 0.0 if model.name == "linear" else float(buckle(structure).factors[0])
    except NlbeamError:  # nothing is in compression, or else the path itself will say what is wrong
        critical = 0.0
    return max(1.0, float(f"{PAST_CRITICAL * critical:.2g}")) if critical <= FAR else 1.0


def until_well_buckled(structure: Any, mode: int, direction: int | None) -> Until:
    """A rotation, since the load may rise or fall along a buckled branch."""
    at, rotation = buckle(structure, mode).modes[mode - 1].extreme("rotation")
    return Probe("rotation", at), copysign(BUCKLED_ROTATION, rotation * (direction or 1))


def probe_text(probe: Probe) -> str:
    return f"{probe.field}@{spelt(probe.at)}"


def until_text(until: Until) -> str:
    return f"{probe_text(until[0])}={until[1]:.12g}" if isinstance(until, tuple) else f"{until:.12g}"
