"""What holds while an analysis runs, and no longer."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from importlib import import_module
from typing import Any

from nlbeam.interrupts import interrupts_kept


@contextmanager
def analysis_scope() -> Iterator[None]:
    """Ctrl-C is never lost, and BLAS has one thread. Also a decorator.

    Our matrices are too small to share out. The idle threads of NumPy's BLAS and of SciPy's would spin beside JAX's,
    which doubles the time of some jobs.
    """
    # The limit may hold for the whole process, so two threads could leave it in place for good.
    is_main = threading.current_thread() is threading.main_thread()
    with interrupts_kept(), _blas().limit(limits=1) if is_main else nullcontext():
        yield


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    # Only a library that is loaded can be found.
    import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")
