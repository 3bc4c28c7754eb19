"""Whole processes that import nlbeam and solve once, beside one that only imports JAX and SciPy."""

from functools import partial
from tempfile import TemporaryDirectory

import cantilever
import lee
import numpy as np
from measure import Row, Side, fresh, python, race

PROCESSES = 5
IMPORTS = "import jax, scipy.integrate"
SCRIPT = f"""
import nlbeam as nb
beam = nb.Beam(1.0, nb.Section(1.0), [nb.Clamp(0.0)], [nb.Force(1.0, fy=-{cantilever.ONE_LOAD})])
solution = nb.solve(beam, "elastica")
print(solution.ux(1.0), solution.uy(1.0))
"""


def beside_imports(jax_cache):
    """Both sides keep Python's bytecode, as an installed package does. The first run of each is not timed."""
    with TemporaryDirectory() as folder:
        variables = {
            "PYTHONDONTWRITEBYTECODE": "",
            "PYTHONPYCACHEPREFIX": folder,
            "JAX_ENABLE_COMPILATION_CACHE": str(jax_cache),
            "JAX_COMPILATION_CACHE_DIR": folder,
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        ours, theirs = race(*(partial(python, "-c", code, **variables) for code in (SCRIPT, IMPORTS)), rounds=PROCESSES)
        tip = np.array(python("-c", SCRIPT, **variables).split(), float)
    error = cantilever.tip_error(np.array([cantilever.ONE_LOAD]), tip[:, None])
    return Side("nlbeam", ours.seconds, error), Side(f"`{IMPORTS}`", theirs.seconds)


def second_run():
    return Row(
        "Cold: a later run, with JAX's cache",
        *beside_imports(jax_cache=True),
        target=1 / 0.7,
        note="The same, with the compiled code in JAX's own cache.",
    )


def compilations():
    """Called in a new process: how many a first solve and path need, and how many other structures then add."""
    import jax

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, duration, **more: events.append(event))

    def count():
        return sum(event.endswith("backend_compile_duration") for event in events)

    cantilever.nlbeam_solve()
    cantilever.nlbeam_path()
    at_first = count()
    cantilever.nb.solve(cantilever.cantilever(P=3.0, EI=7.0), "elastica")
    lee.nlbeam_folds()
    return at_first, count() - at_first


def first_run():
    at_first, later = fresh("cold", "compilations()")
    return Row(
        "Cold: a script's first run",
        *beside_imports(jax_cache=False),
        target=1 / 0.6,
        note="The whole process, which imports nlbeam and solves the cantilever once. A solve and a path compile "
        f"{at_first} kernel(s), and another beam and Lee's frame then compile {later} more.",
    )
