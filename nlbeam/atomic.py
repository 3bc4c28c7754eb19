"""Writing a file whole or not at all, so that a failure never costs the old one."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from nlbeam.errors import ModelError

FilePath: TypeAlias = str | os.PathLike[str]


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise ModelError(f"The path is {path!r:.60}. Give the name of a file.")
    return Path(os.path.expanduser(path))


def check_target(path: FilePath) -> Path:
    """`path`, if a file can stand there. Call this before a long computation, to fail early."""
    target = as_path(path)
    if os.path.isdir(target):
        raise ModelError(f"Cannot write {target}: it is a folder. Give the name of a file.")
    if not os.path.isdir(target.parent):
        raise ModelError(f"Cannot write {target}: there is no folder {target.parent}. Create it first.")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise ModelError(f"Cannot write {target}: it is read-only. Choose another name.")
    return target


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Write `content` to `path`. Text is written as UTF-8, with its line ends unchanged."""
    target = check_target(path)
    try:
        data = content.encode() if isinstance(content, str) else content
    except UnicodeEncodeError as error:
        broken = error.object[error.start : error.end]
        raise ModelError(f"Cannot write {target}: a name holds {broken!r}, which is not text. Rename it.") from None
    try:
        if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
            target.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(target)), data)
    except OSError as error:
        raise ModelError(f"Cannot write {target}: {error.strerror}. Mend that, or choose another place.") from error


def create_atomically(target: Path, data: bytes) -> None:
    """Write `data` whole unless `target` exists. Of several processes that try at once, the first one's data stays."""
    with _draft(target, data) as draft:
        try:
            os.link(draft, target)
        except FileExistsError:
            pass
        except OSError:
            _create_without_links(draft, target)


def _create_without_links(draft: Path, target: Path) -> None:
    """Renaming a folder fails if one that holds a file has the name, so the first draft to get there wins.

    Every process then moves the winner to the target. So none waits for another, which might have been killed.
    """
    claim = target.with_name(f".{target.name}.claim")
    own = draft.with_suffix(".dir")
    own.mkdir()
    try:
        draft.rename(own / draft.name)
        own.rename(claim)
    except OSError:
        if not (claim.exists() or target.exists()):
            raise
    finally:
        shutil.rmtree(own, ignore_errors=True)
    with suppress(FileNotFoundError):  # another process has moved the winner
        # Listed before the target is looked for, since a later draft can take the claim once the winner has left it.
        for winner in os.listdir(claim):
            if not target.exists():
                os.replace(claim / winner, target)
    shutil.rmtree(claim, ignore_errors=True)


def _replace(target: Path, data: bytes) -> None:
    with _draft(target, data) as draft:
        with suppress(FileNotFoundError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        os.replace(draft, target)


@contextmanager
def _draft(target: Path, data: bytes) -> Iterator[Path]:
    # Beside the target, since a rename is atomic only within one file system.
    draft = target.with_name(f".nlbeam-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)
