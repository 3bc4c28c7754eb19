"""The user's function from parameters to a structure."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from nlbeam.errors import ModelError, suggestion
from nlbeam.models.catalogue import check_applies
from nlbeam.models.model import Model
from nlbeam.network.build import laid_out, topology
from nlbeam.network.loading import Loading
from nlbeam.structure.checks import number
from nlbeam.user_code import call_user

Build: TypeAlias = Callable[..., Any]


def check_build(build: Any, names: Iterable[str] | None = None) -> None:
    """Refuse a `build` that cannot take these keywords, or with no names one value by position."""
    if not callable(build):
        raise ModelError(f"build is a {type(build).__name__}. Give a function that returns the structure.")
    try:
        signature = inspect.signature(build)
    except (TypeError, ValueError):
        return
    takes_any = any(each.kind == each.VAR_KEYWORD for each in signature.parameters.values())
    for name in names or ():
        if name not in signature.parameters and not takes_any:
            raise ModelError(f"build has no parameter {name!r}. {suggestion(name, signature.parameters)}")
    try:
        signature.bind(0.0) if names is None else signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        how = "one value, by position" if names is None else "the parameters by keyword"
        raise ModelError(f"build is called with {how}, but that fails: {error}. Give the others defaults.") from None


def loading_of(structure: Any, model: Model, *, unloaded: bool = False) -> Loading:
    check_applies(model, structure)
    return laid_out(structure, unloaded=unloaded)


def arrangement(loading: Loading) -> tuple[object, ...]:
    """Equal while a change of numbers moves no load, support or break past another."""
    placed = [entry[:2] for entry in (*loading.forces, *loading.settlements)]
    return topology(loading), loading.layout.member, placed, list(loading.layout.supported)


def check_range(build: Any, model: Model, start: Any, stop: Any) -> tuple[float, float]:
    check_build(build)
    start = number(start, "start")
    stop = number(stop, "stop")
    if start == stop:
        raise ModelError(f"start and stop are both {start:g}. Give the parameter a range to move over.")
    for p in (start, stop):
        check_applies(model, call_user(build, p))
    return start, stop
