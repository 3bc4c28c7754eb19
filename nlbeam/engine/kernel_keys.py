"""The names under which kernels are kept. Equal names must mean equal machine code, so in doubt they differ."""

import os
import platform
import re
import sys
from functools import cache
from hashlib import sha256
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from nlbeam.engine.own_code import described

# The lines of /proc/cpuinfo that change with the moment, or with how many cores a process is given.
PASSING = re.compile(r"cpu mhz|bogomips|clock|siblings|cpu cores|.*id\s*: *\d+$|processor", re.IGNORECASE)


def _digest(*parts: Any) -> str:
    return sha256(ascii(parts).encode()).hexdigest()


def toolchain(options: dict[str, Any]) -> str:
    """All but the program that decides what XLA makes of it. Call this inside `jax_scope`."""
    import jax
    import jaxlib
    import scipy
    from jaxlib.xla_client import CompileOptions

    # XLA reads its flags once, so the environment may no longer show those in force.
    flags = CompileOptions()
    _ = flags.executable_build_options.debug_options  # filled in when first asked for
    versions = sys.version, *(each.__version__ for each in (jax, jaxlib, np, scipy))
    settings = sorted(jax.config.values.items()), sorted(options.items()), os.environ.get("XLA_FLAGS")
    return _digest(versions, settings, flags.SerializeAsString(), _processor())


@cache
def _processor() -> tuple[str, ...]:
    """Its model and features. Where the system does not list them, no two hosts share a kernel."""
    try:
        with open("/proc/cpuinfo", errors="replace") as lines:
            first = [line for line in takewhile(str.strip, lines) if not PASSING.match(line)]
    except OSError:
        first = []
    listed = any(line.lower().startswith(("flags", "features")) for line in first)
    return sys.platform, platform.machine(), *platform.libc_ver(), *first, "" if listed else platform.node()


def by_program(tools: str, text: str, results: Any) -> str:
    """For any kernel, from its lowered `text` and the tree of its results."""
    return _digest("program", tools, text, str(results))


def by_source(tools: str, *recipe: Any) -> str | None:
    """For a kernel that is known without tracing it, since its `recipe` holds nothing of the user's. Else None."""
    text = described(recipe)
    return None if text is None else _digest("source", tools, _source(), text)


@cache
def _source() -> str:
    """The files cover what a description cannot follow, and the description covers what has changed since import."""
    total = sha256()
    for parent, _, names in sorted(os.walk(Path(__file__).parents[1])):
        for name in sorted(names):
            if name.endswith(".py") and name[0] != ".":  # an editor's lock file starts with a dot
                total.update(sha256(name.encode() + Path(parent, name).read_bytes()).digest())
    return total.hexdigest()
