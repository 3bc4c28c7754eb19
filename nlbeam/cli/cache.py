"""JAX's compiled kernels, kept between runs of the command.

The settings go through the environment: that needs no import of JAX, and a sweep's workers inherit it.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

VARIABLE = "NLBEAM_CACHE"
OFF = ("off", "0", "no", "false", "none")
# In each of JAX's warnings about its cache.
TROUBLE = "persistent compilation cache"


def folder() -> Path | None:
    """Where the kernels are kept, or None if nowhere."""
    chosen = os.environ.get(VARIABLE, "").strip()
    if chosen.lower() in OFF:
        return None
    try:
        return (Path(chosen).expanduser() if chosen else _user_cache() / "nlbeam").absolute() / "kernels"
    except (RuntimeError, OSError):  # no home folder, or no working one
        return None


def _user_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches"
    named = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return named if named.is_absolute() else Path.home() / ".cache"


def enable() -> None:
    """Call this before JAX is imported. JAX makes the folder when it first compiles."""
    if os.environ.get("JAX_COMPILATION_CACHE_DIR") and not os.environ.get(VARIABLE):
        return  # the user has a cache of their own
    if (kernels := folder()) is None:
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
        return
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(kernels)
    # By default JAX keeps nothing that compiles in under a second, as our kernels do.
    os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"
    os.environ["JAX_PERSISTENT_CACHE_MIN_ENTRY_SIZE_BYTES"] = "-1"


def absorb(message: str) -> bool:
    """Whether a warning is about the cache. JAX then compiles afresh, so the user need not hear of it."""
    if TROUBLE not in message:
        return False
    # JAX never replaces a damaged entry, and does not say which one it is.
    if "reading" in message and (kernels := folder()):
        with suppress(OSError):
            for entry in kernels.glob("jit_*-cache"):
                entry.unlink(missing_ok=True)
    return True
