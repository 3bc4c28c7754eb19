"""nlbeam sweep"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import click
import numpy as np

from nlbeam.cli import options
from nlbeam.cli.failures import NO_ANSWER, Failure
from nlbeam.cli.grid import grid_of
from nlbeam.cli.notation import trial_solution
from nlbeam.cli.readings import outputs_of
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.cli.workers import pool
from nlbeam.errors import Interrupted, ModelError, NlbeamError
from nlbeam.models.catalogue import check_applies
from nlbeam.results.table import DataTable, cases_of
from nlbeam.sweeps import sweep as analysis
from nlbeam.sweeps.resuming import StaleStoreError

Grid = dict[str, list[float]]
# Windows can wait for no more processes than this.
MOST_WORKERS = 61


@dataclass(frozen=True)
class Build:
    source: options.Source

    def __call__(self, /, **parameters: float) -> Any:
        return self.source.file(**self.source.changes, **parameters)


@click.command(short_help="Tabulate outputs over a grid of parameters.")
@options.with_model_file
@click.option("--grid", "axes", metavar="NAME=VALUES", multiple=True, help="Vary a parameter. Repeatable.")
@click.option(
    "--output",
    "quantities",
    metavar="[NAME=]QUANTITY",
    multiple=True,
    help="A number to take from each case. Repeatable.  [default: the extreme deflection and moment]",
)
@options.models("elastica")
@options.load_factor
@options.stable
@options.jump
@options.tol
@click.option("--store", metavar="FOLDER", help="Keep finished cases here, so that the same command resumes.")
@click.option(
    "--workers",
    metavar="COUNT",
    type=click.IntRange(1, MOST_WORKERS),
    default=1,
    show_default=True,
    help="Share the cases among this many processes.",
)
@options.outputs(plot="the outputs over one or two parameters", table="a row per case")
def sweep(
    report: Report,
    source: options.Source,
    axes: Sequence[str],
    quantities: Sequence[str],
    models: Sequence[str],
    workers: int,
    **settings: Any,
) -> None:
    """Solve the structure in FILE for every combination of the values of some of its parameters.

    VALUES is a list such as 1,2,5,inf or a range FIRST..LAST:COUNT, which includes both ends. Add :log to a range for
    equal ratios.

    A QUANTITY is a probe FIELD@PLACE (uy@end, fy@NODE, moment@MEMBER:2.5, stress:top@0), extreme:FIELD for the value of
    largest magnitude, critical or critical:MODE for a buckling factor, or frequency or frequency:MODE for a circular
    frequency. A girder has its own fields, and the linear model.

    A case that fails gets its reason, and the others go on. Ctrl-C keeps the cases found so far. With several models,
    every case is solved under each.

    \b
    Examples:
      nlbeam sweep cantilever.toml --grid P=-1..-10:10 --output tip=uy@end
      nlbeam sweep cantilever.toml --grid P=-1..-10:10 --model linear,elastica
      nlbeam sweep column.toml --grid k=0,1,10,inf --output critical --csv k.csv
      nlbeam sweep span.toml --grid q=-1..-100:50:log --store run --workers 2
    """
    structure = source.structure()
    chosen = list(dict.fromkeys(map(source.model, models))) or [source.model(None)]
    grid = grid_of(axes, source)
    outputs = outputs_of(quantities, structure)
    build = Build(source)
    if source.file.kind == "girder":
        options.refuse(["--load-factor", "--tol"], "does not apply to a girder. Leave it out")
    elif any(map(callable, outputs.values())):
        for model in chosen:
            check_applies(model, structure)
    if "--plot" in report.targets and sum(len(values) > 1 for values in grid.values()) > 2:
        raise ModelError("--plot can show one or two varied parameters. Use --csv for more, or fix some with --set.")
    _try_outputs(build, grid, outputs)
    try:
        with _refusing_stale_store(settings["store"]), pool(workers) as executor:
            data = analysis.sweep(
                build, grid, outputs, chosen if chosen[1:] else chosen[0], executor=executor, **settings
            )
    except Interrupted as interruption:
        report.deliver(_answer(interruption.result, grid, list(outputs)))
        raise
    report.deliver(_answer(data, grid, list(outputs)))
    _judge(report, data, build, grid)


def _try_outputs(build: Build, grid: Grid, outputs: dict[str, Any]) -> None:
    """Refuse a probe that can be read neither at the file's values nor at the grid's least or greatest."""
    trials = []
    for case in ({}, *({name: pick(values) for name, values in grid.items()} for pick in (min, max))):
        with suppress(NlbeamError):
            trials.append(trial_solution(build(**case)))
    for output in filter(callable, outputs.values()):
        errors = []
        for trial in trials:
            try:
                output(trial)
            except ModelError as error:
                errors.append(error)
        if errors and len(errors) == len(trials):
            raise errors[0]


@contextmanager
def _refusing_stale_store(store: str | None) -> Iterator[None]:
    """The library speaks of a build function, where the command has a file."""
    try:
        yield
    except StaleStoreError as error:
        raise ModelError(
            f"The store {store} was made for another model file, or other values of --set. {error.evidence} "
            "Choose another folder."
        ) from None


def _judge(report: Report, data: Any, build: Build, grid: Grid) -> None:
    """Some failed cases are a warning, and a sweep with no number at all is an error."""
    status = data["status"].values.ravel()
    if not len(failed := np.flatnonzero(status != "ok")):
        return
    indices = np.unravel_index(failed[0], data["status"].shape)
    case = {name: values[i] for (name, values), i in zip(grid.items(), indices[-len(grid) :], strict=True)}
    words = [f"model = {_models(data)[indices[0]]}"] if len(indices) > len(grid) else []
    words += [f"{name} = {value:g}" for name, value in case.items()]
    first = f"The first has {', '.join(words)}: {status[failed[0]]}"
    if any(data[name].notnull().any() for name in data if name != "status"):
        report.warn(f"{len(failed):,} of {len(status):,} cases failed. {first}")
    else:
        trial_solution(build(**case))  # raises if the input is at fault
        report.fail(Failure("no_solution", NO_ANSWER, f"Every case failed. {first}"))


def _models(data: Any) -> list[str]:
    return [data.attrs["model"]] if "model" in data.attrs else data["model"].values.tolist()


def _answer(data: Any, grid: Grid, outputs: list[str]) -> Answer:
    models = _models(data)
    cases, axes = cases_of(data)
    table = DataTable(f"{', '.join(models)} sweep of {data['status'].size:,} case(s)", cases, axes)

    def draw() -> Any:
        from nlbeam.cli.sweep_plot import plot_sweep

        return plot_sweep(data, outputs)

    record = {"model": models[0], "models": models, "load_factor": data.attrs["load_factor"]}
    record |= {"grid": grid, "outputs": outputs}
    return Answer(lambda: [table], lambda: record | {"cases": cases}, lambda: table, {"--plot": figure(draw)})
