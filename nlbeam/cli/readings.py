"""The numbers that --output asks of each case of a sweep. They are dataclasses, so that a store can tell them apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nlbeam.cli.notation import example_probe, field_of, probe_of, probe_parts
from nlbeam.errors import ModelError
from nlbeam.files.words import fold
from nlbeam.girder import Girder
from nlbeam.girder.axis import FIELDS as GIRDER_FIELDS
from nlbeam.girder.structure import POINT_COMPONENTS as GIRDER_REACTIONS
from nlbeam.results.outputs import Critical, Frequency
from nlbeam.results.reading import MOMENTS, TRANSLATIONS, among
from nlbeam.structure.places import Place
from nlbeam.structure.structures import Beam


@dataclass(frozen=True)
class Extreme:
    field: str

    def __call__(self, solution: Any) -> float:
        return float(solution.extreme(self.field)[1])


@dataclass(frozen=True)
class GirderProbe:
    field: str
    at: Place

    def __call__(self, solution: Any) -> float:
        if self.field in GIRDER_REACTIONS:
            return float(getattr(solution.reaction(self.at), self.field))
        return float(getattr(solution, self.field)(self.at))


def outputs_of(texts: Sequence[str], structure: Any) -> dict[str, Any]:
    outputs = {}
    for text in texts or _defaults(structure):
        name, equals, quantity = (part.strip() for part in text.partition("="))
        if not name or name in outputs:
            raise ModelError(f"--output {text} has {'the name of another' if name else 'no name'}. Give each its own.")
        outputs[name] = _output(quantity if equals else name, structure)
    return outputs


def _defaults(structure: Any) -> list[str]:
    if isinstance(structure, Girder | Beam):
        fields = ["uz" if isinstance(structure, Girder) else "uy", "moment"]
    else:
        fields = among((*TRANSLATIONS, *MOMENTS), structure)
    return [f"extreme:{field}" for field in fields]


def _output(text: str, structure: Any) -> Any:
    is_girder = isinstance(structure, Girder)
    if "@" in text:
        fields = *GIRDER_FIELDS, *GIRDER_REACTIONS
        return GirderProbe(*probe_parts(text, structure, fields)) if is_girder else probe_of(text, structure)
    kind, colon, detail = fold(text).partition(":")
    if kind == "extreme" and colon:
        return Extreme(field_of(detail, structure))
    if kind == "critical" and (not colon or detail.isdecimal()):
        if is_girder:
            raise ModelError("A girder has a linear theory with no buckling, so it has no critical load.")
        return Critical(int(detail) if colon else 1)
    if kind == "frequency" and (not colon or detail.isdecimal()):
        if is_girder:
            raise ModelError("A girder has a static theory with no mass, so it has no frequency.")
        return Frequency(int(detail) if colon else 1)
    raise ModelError(
        f"--output is {text!r:.60}. Give a probe such as {example_probe(structure)}, extreme:FIELD, critical, "
        "critical:MODE, frequency or frequency:MODE. To write a file, use --csv."
    )
