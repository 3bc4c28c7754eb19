"""Functions compiled by XLA for fixed shapes, and kept from one run to the next."""

import pickle
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from nlbeam.arrays import Array
from nlbeam.engine import kernel_keys, kernel_store
from nlbeam.engine.jax_scope import jax_scope

TUNING: dict[str, Any] = {
    # XLA's older code generator compiles these many small loops faster, and their code runs twice as fast.
    "xla_cpu_use_fusion_emitters": False,
    # Wide vectors gain another tenth, where the processor has them.
    "xla_cpu_prefer_vector_width": 512,
    # These passes take half the time of compiling nested loops, and only slow them down.
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion,simplify-while-loops,while-loop-constant-sinking,"
    "tree_reduction_rewriter",
}
# Pointwise kernels are compiled for these numbers of points alone, since each new size would compile again.
FEW_POINTS, MANY_POINTS = 128, 2_048

Shapes = tuple[tuple[int, ...], ...]


@lru_cache(maxsize=384)
def kernel(function: Callable[..., Any], settings: tuple[Hashable, ...], shapes: Shapes) -> Callable[..., Any]:
    """`function(*settings, *arrays)` for float arrays of these shapes. Call the result inside `jax_scope`."""
    with jax_scope():
        place = tools = alias = None
        with suppress(Exception):  # such as a JAX that has moved what the key is read from
            if _can_be_kept() and (place := kernel_store.folder()):
                tools = kernel_keys.toolchain(TUNING)
                alias = kernel_keys.by_source(tools, function, settings, shapes)
        if not (place and tools):
            return _compiled(_lowered(function, settings, shapes))
        # The entry under the source's key names the one under the program's, so an edit elsewhere compiles nothing.
        if alias and (named := kernel_store.read(place, alias)) and (found := _load(place, named.hex())):
            return found
        lowered = _lowered(function, settings, shapes)
        # A call out of the program, to Python or to LAPACK, may lead elsewhere or nowhere in another process.
        if "custom_call" in (text := lowered.as_text()):
            return _compiled(lowered)
        key = kernel_keys.by_program(tools, text, lowered.out_tree)
        if not (found := _load(place, key)):
            _save(place, key, found := _compiled(lowered))
        if alias:
            kernel_store.write(place, alias, bytes.fromhex(key))
        return found


def pointwise(
    function: Callable[..., Any], settings: tuple[Hashable, ...], points: Array, shared: Sequence[Array] = ()
) -> Array:
    """`function(*settings, points, *shared)` for any number of points, which run along the first axis."""
    count = len(points)
    lanes = FEW_POINTS if count <= 4 * FEW_POINTS else MANY_POINTS
    compiled = kernel(function, settings, ((lanes, *points.shape[1:]), *[each.shape for each in shared]))
    padded = np.empty((count + -count % lanes, *points.shape[1:]))
    padded[:count], padded[count:] = points, points[-1]
    with jax_scope():
        parts = [np.asarray(compiled(padded[first : first + lanes], *shared)) for first in range(0, count, lanes)]
    parts[-1] = parts[-1][: count - len(padded) + lanes]
    return np.concatenate(parts)


def _lowered(function: Callable[..., Any], settings: tuple[Hashable, ...], shapes: Shapes) -> Any:
    import jax

    # If unused arguments were dropped, the text would not say which of two alike is read.
    jitted = jax.jit(partial(function, *settings), keep_unused=True)
    place = jax.sharding.SingleDeviceSharding(_processor())
    return jitted.lower(*(jax.ShapeDtypeStruct(shape, float, sharding=place) for shape in shapes))


@cache
def _processor() -> Any:
    """A device that runs a kernel in the calling thread. JAX's own hands it to another, which takes longer than it."""
    import jax

    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False)
        return client.local_devices()[0]
    except (ImportError, TypeError):
        return jax.local_devices(backend="cpu")[0]


def _compiled(lowered: Any) -> Callable[..., Any]:
    import jax

    try:
        return lowered.compile(TUNING)
    except jax.errors.JaxRuntimeError:  # a JAX that has no such option
        return lowered.compile()


def _can_be_kept() -> bool:
    """Where JAX keeps a cache of its own, what comes from it cannot be saved again."""
    import jax

    values = jax.config.values
    return not (values["jax_enable_compilation_cache"] and values["jax_compilation_cache_dir"])


def _save(place: Path, key: str, compiled: Any) -> None:
    with suppress(Exception):  # JAX cannot serialise every program
        from jax.experimental.serialize_executable import serialize

        code, *trees = serialize(compiled)
        # On some processors XLA lists these hints as features. Its loader would then print that the host lacks them.
        code = code.replace(b"+prefer-no-", b"-prefer-no-")
        kernel_store.write(place, key, pickle.dumps((code, *trees)))


def _load(place: Path, key: str) -> Callable[..., Any] | None:
    if (content := kernel_store.read(place, key)) is None:
        return None
    try:
        from jax.experimental.serialize_executable import deserialize_and_load

        code, arguments, results = pickle.loads(content)
        return deserialize_and_load(code, arguments, results, _processor().client, [_processor()])
    except Exception:  # it is compiled again, and replaced
        return None
