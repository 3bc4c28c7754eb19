"""Signatures for readers. `help()` spells out every annotation in full, which buries the arguments."""

import inspect
from collections.abc import Iterable, Iterator
from typing import Any


def hide_types(public: Iterable[object]) -> None:
    """Let these functions, and the methods of these classes, show only the names and defaults of their arguments.

    The docstrings give the types in words. The annotations stay, for type checkers and `typing.get_type_hints`.
    """
    for item in public:
        for function in _functions(item):
            if not hasattr(function, "__signature__"):
                function.__signature__ = _without_types(inspect.signature(function))


def _functions(item: object) -> Iterator[Any]:
    """Ours alone: a base class from a library keeps its signatures."""
    if inspect.isfunction(item):
        yield item
    if not inspect.isclass(item):
        return
    for owner in item.__mro__:
        if owner.__module__.partition(".")[0] != "nlbeam":
            continue
        for name, member in vars(owner).items():
            method = member.__func__ if isinstance(member, classmethod | staticmethod) else member
            is_private = name.startswith("_") and not name.endswith("__")
            if inspect.isfunction(method) and not is_private:
                yield method


def _without_types(signature: inspect.Signature) -> inspect.Signature:
    arguments = [argument.replace(annotation=argument.empty) for argument in signature.parameters.values()]
    return inspect.Signature(arguments)
