"""The cost of the first nonlinear call in a process. Nothing heavy is imported here, so that imports can be timed."""

from time import perf_counter

PROCESSES = 5


def seconds(run):
    start = perf_counter()
    run()
    return perf_counter() - start


def first_calls():
    """Called in a new process: (seconds to import, seconds to compile, compilations at first and for others, error)."""
    start = perf_counter()
    import jax
    import scipy.integrate  # noqa: F401

    imports = perf_counter() - start
    import cantilever
    import lee

    events = []
    jax.monitoring.register_event_duration_secs_listener(lambda event, duration, **more: events.append(event))

    def compilations():
        return sum(event.endswith("backend_compile_duration") for event in events)

    compiling = seconds(cantilever.nlbeam_path) - seconds(cantilever.nlbeam_path)
    at_first = compilations()
    cantilever.nb.solve(cantilever.cantilever(P=3.0, EI=7.0), "elastica")
    lee.nlbeam_folds()
    return imports, compiling, at_first, compilations() - at_first, cantilever.path_error(cantilever.nlbeam_path())


def beside_import():
    import numpy as np
    from measure import Row, Side, fresh

    runs = np.array([fresh("cold", "first_calls()") for _ in range(PROCESSES)])
    (imports, compiling), (at_first, later, error) = np.median(runs[:, :2], axis=0), runs[:, 2:].max(axis=0)
    return Row(
        "Cold start: compiling",
        Side("nlbeam", compiling, error),
        Side("`import jax, scipy.integrate`", imports),
        target=2,
        note=f"The first cantilever path in a new process less the second, with no cache, over {PROCESSES} processes. "
        f"That covers starting JAX's backend, tracing and {at_first:.0f} compilation(s). Another beam and Lee's frame "
        f"then compile {later:.0f} more (target 0).",
        # With none at first, the counter would be seeing nothing.
        also=at_first > 0 and later == 0,
    )


def command_beside_uncached():
    import json
    from functools import partial
    from tempfile import TemporaryDirectory

    import numpy as np
    from cantilever import tip_error
    from measure import Row, Side, python, race

    def command(cache):
        words = "solve", "../models/cantilever.toml", "--model", "elastica", "--at", "end", "--json"
        tip = json.loads(python("-m", "nlbeam", *words, NLBEAM_CACHE=cache))["result"]["places"][0]
        return tip_error(np.ones(1), np.array([[tip["ux"]], [tip["uy"]]]))

    with TemporaryDirectory() as folder:
        cached, uncached = race(partial(command, folder), partial(command, "off"))
    return Row(
        "Cold start: `nlbeam solve`, cached",
        Side("nlbeam", *cached),
        Side("the same with no cache", *uncached),
        target=None,
        note="A whole process that solves the elastica cantilever, with and without the command's compilation cache.",
    )
