"""Names and modules that are imported when they are first used, so that a script pays only for what it calls."""

from importlib import import_module

from nlbeam.signatures import hide_types


def import_on_use(package: str, homes: dict[str, str]) -> None:
    """Make attributes of the package's modules, and of the names in `homes`, which gives the module of each.

    A type checker that saw the package's `__getattr__` would take any misspelt name for granted. This hides it.
    """
    scope = vars(import_module(package))

    def attribute(name: str) -> object:
        if name in homes:
            scope[name] = getattr(import_module(f"{package}.{homes[name]}"), name)
            hide_types([scope[name]])
            return scope[name]
        if name.isidentifier() and not name.startswith("_"):
            try:
                return import_module(f"{package}.{name}")
            except ModuleNotFoundError as error:
                if error.name != f"{package}.{name}":
                    raise
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    scope["__getattr__"] = attribute
    scope["__dir__"] = lambda: sorted({*scope, *scope.get("__all__", ())})
