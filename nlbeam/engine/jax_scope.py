"""The settings under which nlbeam calls JAX. The user's own hold everywhere else, and have no effect here."""

from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cache
from typing import Any

NOTHING = nullcontext()


@cache
def _settings() -> tuple[Any, list[tuple[Any, Any]]]:
    import jax

    return jax, [
        (jax.enable_x64, True),
        (jax.numpy_rank_promotion, "allow"),
        (jax.numpy_dtype_promotion, "standard"),
        # Newton's method tries states that overflow, and then steps back.
        (jax.debug_nans, False),
        (jax.debug_infs, False),
        (jax.transfer_guard_host_to_device, "allow"),
        (jax.transfer_guard_device_to_host, "allow"),
    ]


def jax_scope() -> AbstractContextManager[Any]:
    """Call it only in a `with` statement. A setting that holds already is left alone, which saves time."""
    jax, settings = _settings()
    changes = [setting(value) for setting, value in settings if setting.value not in (value, None)]
    if jax.config.jax_disable_jit:
        changes.append(jax.disable_jit(False))
    if len(changes) < 2:
        return changes[0] if changes else NOTHING
    stack = ExitStack()
    for change in changes:
        stack.enter_context(change)
    return stack
