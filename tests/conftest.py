import os
import sys

import pytest

# The suite runs in two processes, whose small matrices gain nothing from more threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The user's own cache of JAX is left alone.
os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
# Tables are as wide as the terminal.
os.environ["COLUMNS"] = "80"


@pytest.fixture(autouse=True)
def close_figures():
    """Some tests count the open figures, and any other test may have run before them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
