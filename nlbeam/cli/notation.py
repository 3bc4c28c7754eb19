"""Models, places and probes as they are typed on a command line."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from nlbeam import girder
from nlbeam.analysis.solve import solve
from nlbeam.errors import ModelError
from nlbeam.files.words import Names, fold, quoted_number
from nlbeam.girder.axis import FIELDS as GIRDER_FIELDS
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.results.derived import IN_FIBRES, every_field
from nlbeam.results.outputs import Probe
from nlbeam.results.reading import reactions_of
from nlbeam.structure.checks import number
from nlbeam.structure.places import Place, Position, distance
from nlbeam.structure.structures import Frame, geometry_of


def model_of(word: str) -> Model:
    return model_named(fold(word).replace("-", "_"))


def assignments(texts: Sequence[str], option: str, example: str) -> dict[str, str]:
    """Each NAME=VALUE of an option that may be repeated."""
    pairs = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise ModelError(f"{option} is {text!r:.60}. Give a name, '=' and a value, as in {option} {example}.")
        if name in pairs:
            raise ModelError(f"{option} names {name!r} twice. Keep one.")
        pairs[name] = value
    return pairs


def named(word: str, names: Iterable[str], what: str) -> str:
    """One of `names`, as forgiving as a model file is."""
    choices = Names(names)
    if (name := choices.find(word)) is None:
        raise ModelError(f"There is no {what} {word!r:.60}. {choices.advice(word)}")
    return name


def field_of(word: str, structure: Any) -> str:
    return named(word, GIRDER_FIELDS if isinstance(structure, girder.Girder) else every_field(structure), "field")


def place_of(text: str, structure: Any) -> Place:
    """S on a beam, a rod or a girder, and NODE or MEMBER:S on a frame."""
    if not isinstance(structure, Frame):
        return _position(text)
    if (node := Names(structure.nodes).find(text)) is not None:
        return node
    member, colon, s = text.rpartition(":")
    if colon:
        return named(member, structure.members, "member"), _position(s)
    if Names(structure.members).find(text):
        raise ModelError(f"{text!r} is a member. Add the distance along it, as in {text}:0.5 or {text}:end.")
    advice = Names(structure.nodes).advice(text)
    raise ModelError(f"There is no node {text!r:.60}. {advice} A place on a frame is NODE or MEMBER:S.")


def existing_places(texts: Iterable[str], structure: Any) -> list[Place]:
    """Each once. They are known to lie on the structure."""
    return list(dict.fromkeys(_existing_place(text, structure) for text in texts))


def _existing_place(text: str, structure: Any) -> Place:
    at: Any = place_of(text, structure)
    if isinstance(structure, girder.Girder):
        distance(at, structure.length, "The place")
    else:
        geometry_of(structure).locate(at, "The place")
    return at


def _position(text: str) -> Position:
    if fold(text) in ("start", "end"):
        return fold(text)
    if (s := quoted_number(text, "The place")) is None:
        raise ModelError(f"The place is {text!r:.60}. Give a distance along the member, start or end.")
    return number(s, "The place")


def probe_parts(text: str, structure: Any, fields: Iterable[str]) -> tuple[str, Place]:
    field, at_sign, place = text.partition("@")
    if not at_sign:
        raise ModelError(f"{text!r:.60} is not a probe. Write FIELD@PLACE, as in {example_probe(structure)}.")
    return named(field, fields, "field or reaction"), place_of(place, structure)


def probe_of(text: str, structure: Any) -> Probe:
    """The fibre of a stress or a strain follows its name, as in stress:top@0, or in space stress:top:front@0."""
    quantity, at_sign, place = text.partition("@")
    name, *fibre = quantity.split(":") if at_sign else [text]
    field, at = probe_parts(name + at_sign + place, structure, (*every_field(structure), *reactions_of(structure)))
    if (field == "stress" and not fibre) or len(fibre) > 2 * (field in IN_FIBRES):
        raise ModelError(
            f"{text!r:.60} is not a probe. A stress needs a fibre, and a strain may have one: top, bottom or a "
            f"distance from the axis, as in stress:top@{place}."
        )
    values = [fold(word) if (value := quoted_number(word, "The fibre")) is None else value for word in fibre]
    return Probe(field, at, **dict(zip("yz", values, strict=False)))


def example_probe(structure: Any) -> str:
    if isinstance(structure, Frame):
        return f"uy@{next(iter(structure.members.values())).end}"
    return "uz@end" if isinstance(structure, girder.Girder) else "uy@end"


def spelt(at: Place) -> str:
    """A place as it would be typed."""
    if isinstance(at, tuple):
        return f"{at[0]}:{spelt(at[1])}"
    return at if isinstance(at, str) else f"{at:.12g}"


def probe_text(probe: Probe) -> str:
    return f"{':'.join([probe.field, *map(spelt, probe._fibre.values())])}@{spelt(probe.at)}"


def by_heading(probes: Iterable[Probe]) -> dict[str, Probe]:
    return {probe_text(probe): probe for probe in probes}


def trial_solution(structure: Any) -> Any:
    """A quick solution, on which to try the user's probes before a long run."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return girder.solve(structure) if isinstance(structure, girder.Girder) else solve(structure, "linear")
