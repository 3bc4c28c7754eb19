"""The models by name, and the structures to which each applies."""

import re
from collections.abc import Iterable
from math import inf
from typing import Any

from nlbeam.errors import ModelError, suggestion
from nlbeam.models.curvature import Full, GraphModel, Taylor
from nlbeam.models.elastica import Elastica
from nlbeam.models.linear import Linear
from nlbeam.models.model import Model
from nlbeam.models.second_order import SecondOrder
from nlbeam.models.von_karman import VonKarman
from nlbeam.structure.loads import follows_in_plane
from nlbeam.structure.structures import Beam, Structure, geometry_of, in_space

LINEAR = Linear()
SECOND_ORDER = SecondOrder()
ELASTICA = Elastica()
VON_KARMAN = VonKarman()
MODELS = {model.name: model for model in (LINEAR, SECOND_ORDER, Taylor(1), Full(), ELASTICA)}
# `compare` takes the first five unless it is told otherwise.
ALL_MODELS = MODELS | {VON_KARMAN.name: VON_KARMAN}
# Parts of the words by which the models are known elsewhere.
OTHER_NAMES = {
    "karman moderate membrane shallow": "For moderate rotations with stretching, use 'von_karman'.",
    "nonlin large exact finite reissner simo cosserat kirchhoff corot": "For deflections of any size, use 'elastica'.",
    "delta 2nd second beamcolumn": "For small deflections that feel the axial force, use 'second_order'.",
    "timoshenko shear": "Give the Section a shear stiffness GAs, and use 'linear', 'second_order' or 'elastica'.",
    "euler bernoulli small first": "For small deflections use 'linear', and for critical loads the function buckle.",
}


def model_named(model: Any) -> Model:
    if isinstance(model, Model):
        return model._as_of_now()
    if isinstance(model, str):
        if model in ALL_MODELS:
            return ALL_MODELS[model]
        if order := re.fullmatch(r"taylor\((\d{1,9})\)", model):
            return Taylor(int(order[1]))
    shown = repr(model).partition("\n")[0]
    raise ModelError(f"There is no model {shown:.60}. {_model_meant(model)}")


def distinct_models(models: Iterable[Any]) -> dict[str, Model]:
    """By their names. Where different ones share a name, the later ones are numbered."""
    named: dict[str, Model] = {}
    for model in dict.fromkeys(map(model_named, models)):
        earlier = sum(other.name == model.name for other in named.values())
        named[f"{model.name} {earlier + 1}" if earlier else model.name] = model
    return named


def _model_meant(model: Any) -> str:
    """By its meaning first, since the nearest spelling of "nonlinear" is its opposite."""
    if isinstance(model, Structure):
        return "Give the structure first, and then the model."
    word = re.sub(r"[^a-z0-9]", "", str(model).lower().replace("á", "a"))
    for parts, remedy in OTHER_NAMES.items():
        if any(part in word for part in parts.split()):
            return remedy
    return suggestion(str(model).lower(), ALL_MODELS)


def has_followers(structure: Structure) -> bool:
    if in_space(structure):
        return any(getattr(load, "follower", False) for load in structure.loads)
    return any(map(follows_in_plane, structure.loads))


def check_applies(model: Model, structure: Structure) -> None:
    if geometry_of(structure).in_space and not isinstance(model, Linear | SecondOrder | Elastica):
        raise ModelError(f"The {model.name} model is planar. In space, use 'linear', 'second_order' or 'elastica'.")
    if isinstance(model, GraphModel):
        if not isinstance(structure, Beam):
            raise ModelError(f"The {model.name} model applies to a Beam alone. Use 'elastica' for a Frame or a Rod.")
        if structure.section.GAs != inf:
            raise ModelError(f"The {model.name} model needs a shear-rigid Beam. Leave GAs out, or use 'elastica'.")
    if not isinstance(model, Linear | Elastica) and has_followers(structure):
        raise ModelError(
            f"Follower loads are for the elastica, not for buckle or the {model.name} model. "
            "Use solve or trace with 'elastica', or remove follower=True."
        )
