"""The settings under which nlbeam calls JAX. The user's own hold everywhere else, and have no effect here."""

from contextlib import AbstractContextManager, ExitStack
from functools import cache
from typing import Any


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
    changes = ExitStack()
    for setting, value in settings:
        if setting.value not in (value, None):
            changes.enter_context(setting(value))
    if jax.config.jax_disable_jit:
        changes.enter_context(jax.disable_jit(False))
    if not jax.sharding.get_abstract_mesh().empty:
        changes.enter_context(jax.set_mesh(None))
    return changes
