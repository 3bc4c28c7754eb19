"""Outputs over a grid of parameters."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from nlbeam import limits
from nlbeam.analysis.builder import Build, check_build
from nlbeam.analysis.until import loading_options
from nlbeam.atomic import FilePath, as_path
from nlbeam.errors import AccuracyWarning, Interrupted, ModelError, NlbeamWarning, UnstableWarning, warn
from nlbeam.models.catalogue import model_named
from nlbeam.models.model import Model
from nlbeam.progress import progress
from nlbeam.results.outputs import Output
from nlbeam.structure.checks import number, whole
from nlbeam.sweeps.dataset import dataset_of, dataset_of_models
from nlbeam.sweeps.grid import Grid
from nlbeam.sweeps.job import INEXACT, UNSTABLE, Job, check_models, check_outputs
from nlbeam.sweeps.run import Run

if TYPE_CHECKING:
    import xarray

# A sweep that is stored or shared out is cut into about this many chunks. Otherwise each is as large as allowed.
CHUNKS = 32
LARGEST_CHUNK = 5_000


def sweep(
    build: Build,
    grid: Mapping[str, Any],
    outputs: Mapping[str, Output],
    model: str | Model | Sequence[str | Model],
    *,
    executor: Any = None,
    store: FilePath | None = None,
    chunk_size: int | None = None,
    load_factor: float = 1,
    tol: float = 1e-8,
    stable: bool = False,
    jump: bool = False,
) -> "xarray.Dataset":
    """Compute outputs over a grid of parameters, under one model or several.

    Parameters
    ----------
    build : function
        Takes the parameters by keyword, and returns the structure.
    grid : dict
        The values of each parameter. Every combination is a case.
    outputs : dict
        From names to a Probe, Critical, Frequency or a function of the Solution.
    model : str, model, or a list of those
        A list adds the first dimension "model".
    executor : concurrent.futures.Executor or Dask client, optional
        Shares out the cases.
    store : str or Path, optional
        A folder that keeps each finished chunk, so that the same call resumes after a kill. A store whose numbers
        this sweep would not give is refused.
    chunk_size : int, optional
        The number of cases in a chunk.
    load_factor, tol, stable, jump
        As for `solve`.

    Returns
    -------
    xarray.Dataset
        A variable for each output, and `status`. A case that fails gets NaN, and its reason in place of "ok".

    Examples
    --------
    >>> import nlbeam as nb
    >>> def cantilever(P):
    ...     return nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-P)])
    >>> data = nb.sweep(cantilever, {"P": [1, 2]}, {"tip": nb.Probe("uy", "end")}, ["linear", "elastica"])
    >>> round(float(data.tip.sel(model="elastica", P=1)), 4)
    -0.3017
    """
    cases = Grid.checked(grid)
    check_build(build, cases.axes)
    outputs = check_outputs(outputs, cases)
    is_list = isinstance(model, Iterable) and not isinstance(model, str)
    models = check_models(model, cases, outputs) if is_list else {"": model_named(model)}
    options = loading_options(tol, stable, jump)
    settings = number(load_factor, "load_factor"), options.tol, options.stable, options.jump
    jobs = {name: Job(build, outputs, each, *settings) for name, each in models.items()}
    return run_sweep(jobs, cases, executor, store, chunk_size)


def run_sweep(
    jobs: dict[str, Job], cases: Grid, executor: Any, store: FilePath | None, chunk_size: int | None
) -> "xarray.Dataset":
    """The jobs are keyed by their models. A lone one that was not given in a list has no name."""
    from nlbeam.sweeps.workers import check_executor

    if chunk_size is None:
        chunk_size = min(-(-cases.size // (1 if executor is None and store is None else CHUNKS)), LARGEST_CHUNK)
    chunk_size = whole(chunk_size, "chunk_size", 1, limits.SWEEP_CASES)
    executor = None if executor is None else check_executor(executor)
    runs = {name: Run(job, cases, executor) for name, job in jobs.items()}
    several = "" not in jobs
    folders: dict[str, Any] = dict.fromkeys(runs, store)
    if several and store is not None:
        folders = _folders(store, list(runs))

    def result() -> "xarray.Dataset":
        parts = {name: dataset_of(run.job, cases, run.outcomes) for name, run in runs.items()}
        return dataset_of_models(parts) if several else parts[""]

    try:
        with progress("Sweeping", cases.size * len(runs)) as report:
            for index, (name, folder) in enumerate(folders.items()):
                runs[name].open(folder, chunk_size)
                runs[name].compute(partial(_report_after, index * cases.size, report))
    except KeyboardInterrupt:
        raise Interrupted(result()) from None
    _caution(runs)
    return result()


def _report_after(earlier: int, report: Callable[[int, str], None], done: int, what: str) -> None:
    report(earlier + done, what)


def _folders(store: FilePath, names: list[str]) -> dict[str, Any]:
    """A store for each model. Those that exist come first, so that a refusal comes before any new one is made."""
    from nlbeam.sweeps.store import MANIFEST

    root = as_path(store)
    try:
        entries = [path for path in root.iterdir() if not path.name.startswith(".")] if root.exists() else []
        # An empty one is just being made.
        strange = [
            path
            for path in entries
            if not path.is_dir() or (any(path.glob("[!.]*")) and not (path / MANIFEST).exists())
        ]
    except OSError as error:
        raise ModelError(f"The store {root} cannot be opened: {error.strerror}. Choose another folder.") from None
    if strange:
        why = "was made for one model, not for a list" if root / MANIFEST in strange else "holds other files"
        raise ModelError(f"The store {root} {why}. Choose another folder. This one is left as it is.")
    return {name: root / name for name in sorted(names, key=lambda name: root / name not in entries)}


def _caution(runs: dict[str, Run]) -> None:
    """One warning of each kind for the whole sweep. A lone model has no name."""
    lost = [reason for run in runs.values() for reason in run.lost]
    if lost and not any(run.done for run in runs.values()):
        raise ModelError(
            f"The executor ran no case. {lost[0]:.300} Check that it is still open, and that its workers "
            "can import nlbeam and whatever build uses."
        )
    if lost:
        again = " The same call computes them, and keeps the rest." * any(run.store for run in runs.values())
        count = sum(run.grid.size - run.done for run in runs.values())
        warn(NlbeamWarning(f"The executor lost {count:,} case(s). {lost[0]:.300}{again}"))
    for bit, kind, what in (
        (UNSTABLE, UnstableWarning, "unstable, or past a bifurcation"),
        (INEXACT, AccuracyWarning, "in doubt, and solve would say why"),
    ):
        flagged = {name: np.flatnonzero(run.outcomes.flags & bit) for name, run in runs.items()}
        if count := sum(map(len, flagged.values())):
            name = next(name for name, cases in flagged.items() if len(cases))
            first = f"model = {name!r}, " * bool(name) + runs[name].grid.describe(int(flagged[name][0]))
            warn(kind(f"{count:,} case(s) are {what}. The first has {first}."))
