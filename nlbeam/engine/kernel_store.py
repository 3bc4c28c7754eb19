"""Entries in the user's cache folder. Whatever goes wrong there, an entry is only missing."""

import os
import re
import stat
import sys
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

VARIABLE = "NLBEAM_CACHE"
OFF = ("off", "0", "no", "false", "none")
MOST_BYTES, BLOCK = 256 * 2**20, 4096
# An entry, or the draft of one. No other file is ever deleted.
OURS = re.compile(r"[0-9a-f]{64}\.kernel(\.[0-9a-f]{12}\.tmp)?")
SEAL = sha256().digest_size


def folder() -> Path | None:
    """Where the entries are kept, or None if nowhere. It is made on the way."""
    chosen = os.environ.get(VARIABLE, "").strip()
    if chosen.lower() in OFF:
        return None
    try:
        place = (Path(chosen).expanduser() if chosen else _user_cache() / "nlbeam").absolute() / "kernels"
        if not place.is_dir():
            place.parent.mkdir(0o700, parents=True, exist_ok=True)
            place.mkdir(0o700, exist_ok=True)
        return place
    except (RuntimeError, OSError):  # the former if there is no home folder
        return None


def _user_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or _home() / "AppData" / "Local")
    if sys.platform == "darwin":
        return _home() / "Library" / "Caches"
    named = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return named if named.is_absolute() else _home() / ".cache"


def _home() -> Path:
    return Path.home().resolve(strict=True)  # one that is missing is not ours to make


def _is_private(status: os.stat_result) -> bool:
    """An entry is code that will run, so none is read that someone else could have written."""
    if sys.platform == "win32":  # which has no such bits
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _open(path: str, flags: int) -> int:
    # Neither a link nor a pipe in an entry's place may lead elsewhere or block.
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_NONBLOCK", 0), 0o600)


def _seal(key: str, content: bytes) -> bytes:
    """It shows a damaged entry, and one under another's name."""
    return sha256(key.encode() + content).digest()


def read(place: Path, key: str) -> bytes | None:
    path = place / f"{key}.kernel"
    try:
        with open(path, "rb", opener=_open) as file:
            status = os.fstat(file.fileno())
            if not (stat.S_ISREG(status.st_mode) and _is_private(status) and status.st_size <= MOST_BYTES):
                return None
            seal, content = file.read(SEAL), file.read()
    except OSError:
        return None
    if seal != _seal(key, content):
        return None
    with suppress(OSError):
        os.utime(path)  # the time of its last use
    return content


def write(place: Path, key: str, content: bytes) -> None:
    """`key` is a SHA-256 in hexadecimal. Other processes see the old entry or the new one, and never a part."""
    draft = place / f"{key}.kernel.{os.urandom(6).hex()}.tmp"
    with suppress(OSError):
        try:
            with open(draft, "xb", opener=_open) as file:
                file.write(_seal(key, content) + content)
            os.replace(draft, place / f"{key}.kernel")
        finally:
            draft.unlink(missing_ok=True)
        _evict(place)


def _evict(place: Path) -> None:
    """Keep the entries that were used last, as far as they fit."""
    entries, total = [], 0
    for name in filter(OURS.fullmatch, os.listdir(place)):
        with suppress(OSError):  # another process may be evicting too
            status = os.lstat(path := os.path.join(place, name))
            entries.append((status.st_mtime_ns, max(status.st_size, BLOCK), path))
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with suppress(OSError):
                os.unlink(path)
