"""The files that a command is to write, checked before it computes anything."""

import os
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryFile

from nlbeam.atomic import check_target
from nlbeam.errors import ModelError


def check_targets(targets: Mapping[str, str], model_file: str | None) -> None:
    """`targets` maps options, such as "--csv", to file names."""
    taken = {_identity(model_file): "the model file"} if model_file else {}
    for option, name in targets.items():
        if name.startswith("-"):
            raise ModelError(f"{option} needs the name of a file, and got {name!r}. For a pipe, use --json.")
        target = _checked(option, name)
        if (other := taken.get(_identity(name))) is not None:
            raise ModelError(f"{option} {name} would overwrite {other}. Choose another name.")
        taken[_identity(name)] = f"the file of {option}"
        _try_folder(target)


def _checked(option: str, name: str) -> Path:
    if option.startswith("--plot"):
        from nlbeam.plot.saving import check_figure_path

        return check_figure_path(name)
    if option == "--animate":
        from nlbeam.plot.film import check_film_path

        return check_film_path(name)
    target = check_target(name)
    if target.suffix.lower() == ".toml":
        raise ModelError(f"{option} takes the file to write, and {name} looks like a model file. Choose another name.")
    return target


def _identity(name: str) -> str:
    return os.path.normcase(os.path.realpath(os.path.expanduser(name)))


def _try_folder(target: Path) -> None:
    """Permissions alone do not tell whether a folder takes a new file."""
    if os.path.exists(target) and not os.path.isfile(target):
        return
    try:
        TemporaryFile(dir=Path(os.path.realpath(target)).parent).close()
    except OSError as error:
        raise ModelError(f"Cannot write {target}: its folder takes no new file ({error.strerror}).") from None
