"""nlbeam trace"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import click

from nlbeam import limits
from nlbeam.analysis import paths
from nlbeam.cli import options
from nlbeam.cli.branches import Branches
from nlbeam.cli.curves import Curves
from nlbeam.cli.failures import failure_of
from nlbeam.cli.notation import model_of, probe_of, trial_solution
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.cli.until import End, default_probe, end_of, end_of_loading, end_of_mode
from nlbeam.errors import ConvergenceError, Interrupted, ModelError, NlbeamError
from nlbeam.models.catalogue import check_applies
from nlbeam.models.model import Model
from nlbeam.results.outputs import Probe


@click.command(short_help="Follow the load path through folds and bifurcations.")
@options.with_model_file
@options.models("elastica")
@click.option(
    "--until", metavar="END", help="A load factor, PROBE=VALUE, or the first fold, bifurcation, flutter or event."
)
@click.option("--probe", "probes", metavar="PROBE", multiple=True, help="List this, and plot the first. Repeatable.")
@click.option(
    "--from-mode", metavar="N", type=click.IntRange(1, limits.MODES), help="Follow the branch of this buckling mode."
)
@click.option("--direction", type=click.Choice(["+1", "1", "-1"]), metavar="+1|-1", help="The side of that mode.")
@click.option("--diagram", is_flag=True, help="Also follow every branch that leaves the path.")
@click.option("--depth", metavar="N", default=1, show_default=True, help="The diagram's levels of branching.")
@click.option("--follow", "varied", metavar="NAME=VALUE", help="Follow each event as this parameter moves to VALUE.")
@click.option("--min-points", metavar="COUNT", default=100, show_default=True, help="The fewest points on a path.")
@click.option("--max-points", metavar="COUNT", default=5000, show_default=True, help="End a path at this many.")
@options.number_option("--step", "1", "Shortens the steps by this factor, from 0.001 to 1.")
@options.stable
@options.jump
@options.tol
@options.target_option("--plot-shapes", "Draw a strip of deformed shapes along the path.")
@options.target_option("--animate", "Write the motion along the path as a .gif file.")
@options.outputs(plot="the load against the probe", table="every point")
def trace(
    report: Report,
    source: options.Source,
    models: Sequence[str],
    until: str | None,
    probes: Sequence[str],
    from_mode: int | None,
    direction: str | None,
    diagram: bool,
    depth: int,
    varied: str | None,
    stable: bool,
    jump: bool,
    **settings: Any,
) -> None:
    """Follow the equilibrium path of the structure in FILE, and find its folds and bifurcations.

    A PROBE is FIELD@PLACE, such as uy@end, rotation@0.5, ux@NODE or moment@MEMBER:2.5. The fields are ux, uy,
    rotation, axial, shear and moment, and a support's reactions are fx, fy and m. In space there are also uz, rx, ry,
    shear_z, torque, moment_y and bimoment, and fz, mx and my. Strain and curvature are fields too, and so is stress at
    a fibre, as in stress:top@0.

    Without --until, a path ends at load factor 1. A diagram, or a structure that stays straight, goes on to about 1.5
    times its critical load, and a mode's branch to a rotation of 1.5. Ctrl-C keeps the points found so far.

    With --follow, the result is a stability map: a curve for each fold, bifurcation and flutter on the path, which
    then ends at its first event unless --until is given.

    \b
    Examples:
      nlbeam trace cantilever.toml --until 10 --plot path.pdf
      nlbeam trace cantilever.toml --model linear --model elastica --plot both.pdf
      nlbeam trace lee_frame.toml --until ux@beam:24=92 --animate snap.gif
      nlbeam trace column.toml --from-mode 1 --probe uy@0.5 --csv path.csv
      nlbeam trace column.toml --diagram --until 50 --plot diagram.png
      nlbeam trace truss.toml --follow rise=0.4 --plot map.pdf
    """
    _check_together(from_mode, diagram)
    structure = source.beam_or_frame("is linear, so it has no path to trace")
    chosen = _models(models or ["elastica"], structure)
    curves = None if varied is None else Curves.asked(varied, source)
    if curves:
        options.refuse(["--diagram", "--animate", "--plot-shapes"], "cannot go with --follow, which gives curves")
        if len(chosen) > 1:
            raise ModelError("--follow takes the events of one path. Give one --model.")
        until = until or "event"
    side = None if direction is None else int(direction)
    watched = [probe_of(text, structure) for text in probes]
    if until is None:
        if from_mode:
            end = end_of_mode(structure, from_mode, side)
        else:
            end = end_of_loading(structure, chosen.values(), diagram=diagram)
        report.note(f"Tracing with --until {end}. Give another to end elsewhere.")
    else:
        end = end_of(until, structure)
    if watched := list(dict.fromkeys([*watched, *end.probes])):
        trial = trial_solution(structure)
        for probe in watched:
            probe(trial)
    follow = _follower(from_mode, side, depth if diagram else None, stable=stable, jump=jump)
    if curves:
        curves.probes = watched
        path = follow(structure, *chosen.values(), until=end.until, **settings | {"min_points": 1})
        return curves.follow(report, path, **settings)
    results: dict[str, Any] = {}
    try:
        for name, model in chosen.items():
            try:
                results[name] = follow(structure, model, until=end.until, **settings)
            except Interrupted as interruption:
                results[name] = interruption.result
                raise
            except NlbeamError as error:
                failure = failure_of(error)
                report.fail(failure._replace(message=f"{name}: " * (len(chosen) > 1) + failure.message))
    finally:
        # Whatever stops one model, the paths of those before it are kept.
        if results:
            _deliver(report, results, structure, end, watched, several=len(chosen) > 1)


def _models(words: Sequence[str], structure: Any) -> dict[str, Model]:
    models = {model.name: model for model in map(model_of, words)}
    if len(models) > 1:
        options.refuse(["--animate", "--plot-shapes"], "is for a single path, so it cannot go with several models")
    for model in models.values():
        check_applies(model, structure)
    return models


def _check_together(from_mode: int | None, diagram: bool) -> None:
    if diagram:
        options.refuse(
            ["--from-mode", "--animate", "--plot-shapes"], "is for a single path, so it cannot go with --diagram"
        )
    else:
        options.refuse(["--depth"], "is the depth of a diagram. Add --diagram")
    if diagram or from_mode:
        options.refuse(
            ["--stable", "--jump"], "is for the path from zero load, so it cannot go with --diagram or --from-mode"
        )
    if from_mode is None:
        options.refuse(["--direction"], "is the side of a buckling mode. Add --from-mode")


def _follower(mode: int | None, direction: int | None, depth: int | None, **keeping: Any) -> Callable[..., Any]:
    if mode is not None:
        return partial(paths.postbuckle, mode=mode, direction=direction)
    return partial(paths.trace, **keeping) if depth is None else partial(paths.diagram, depth=depth)


def _deliver(
    report: Report, results: dict[str, Any], structure: Any, end: End, probes: list[Probe], *, several: bool
) -> None:
    first = next(iter(results.values()))
    branches = Branches(results, end, probes or [default_probe(first, structure)], several)
    pictures = {
        "--plot": figure(branches.plot),
        "--plot-shapes": figure(lambda: first.plot_shapes()),
        "--animate": lambda path: first.animate(path, probe=branches.probes[0]),
    }
    report.deliver(Answer(branches.text, branches.record, branches.table, pictures))
    if any(path.branch.ending == "stalled" for path in branches.all):
        stalled = ConvergenceError("A path stalled before its end. The points that it reached are sound, and are kept.")
        report.fail(failure_of(stalled))
