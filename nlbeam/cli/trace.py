"""nlbeam trace"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import click

from nlbeam import limits
from nlbeam.analysis import paths
from nlbeam.cli import options
from nlbeam.cli.branches import Branches
from nlbeam.cli.notation import probe_of, trial_solution
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.cli.until import Until, until_of, until_past_buckling, until_text, until_well_buckled
from nlbeam.errors import ConvergenceError, Interrupted
from nlbeam.models.model import Model
from nlbeam.results.outputs import Probe


@click.command(short_help="Follow the load path through folds and bifurcations.")
@options.with_model_file
@options.model
@click.option("--until", metavar="FACTOR|PROBE=VALUE", help="End at this load factor, or at this value of a probe.")
@click.option("--probe", "probes", metavar="PROBE", multiple=True, help="List this, and plot the first. Repeatable.")
@click.option(
    "--from-mode", metavar="N", type=click.IntRange(1, limits.MODES), help="Follow the branch of this buckling mode."
)
@click.option("--direction", type=click.Choice(["+1", "1", "-1"]), metavar="+1|-1", help="The side of that mode.")
@click.option("--diagram", is_flag=True, help="Also follow every branch that leaves the path.")
@click.option("--depth", metavar="N", default=1, show_default=True, help="The diagram's levels of branching.")
@click.option("--min-points", metavar="COUNT", default=30, show_default=True, help="The fewest points on a path.")
@click.option("--max-points", metavar="COUNT", default=5000, show_default=True, help="End a path at this many.")
@options.number_option("--step", "1", "Shortens the steps by this factor, from 0.001 to 1.")
@options.tol
@options.target_option("--plot-shapes", "Draw a strip of deformed shapes along the path.")
@options.target_option("--animate", "Write the motion along the path as a .gif file.")
@options.outputs(plot="the load against the probe", table="every point")
def trace(
    report: Report,
    source: options.Source,
    model: str | None,
    until: str | None,
    probes: Sequence[str],
    from_mode: int | None,
    direction: str | None,
    diagram: bool,
    depth: int,
    **settings: Any,
) -> None:
    """Follow the equilibrium path of the beam or frame in FILE, and find its folds and bifurcations.

    A PROBE is FIELD@PLACE, such as uy@end, rotation@0.5, ux@NODE or moment@MEMBER:2.5. The fields are ux, uy,
    rotation, axial, shear and moment, and a support's reactions are fx, fy and m.

    Without --until, a path ends at load factor 1, or at about 1.5 times the critical factor if that is further and the
    critical factor is at most 100. A mode's branch ends at a rotation of 1.5. Ctrl-C keeps the points found so far.

    \b
    Examples:
      nlbeam trace cantilever.toml --until 10 --plot path.pdf
      nlbeam trace lee_frame.toml --until ux@beam:24=92 --animate snap.gif
      nlbeam trace column.toml --from-mode 1 --probe uy@0.5 --csv path.csv
      nlbeam trace column.toml --diagram --until 50 --plot diagram.png
    """
    _check_together(from_mode, diagram)
    structure, chosen = source.beam_or_frame("is linear, so it has no path to trace"), source.model(model)
    side = None if direction is None else int(direction)
    watched = [probe_of(text, structure) for text in probes]
    end = _default_end(report, structure, chosen, from_mode, side) if until is None else until_of(until, structure)
    ending = [end[0]] if isinstance(end, tuple) else []
    if watched or ending:
        trial = trial_solution(structure)
        for probe in watched + ending:
            probe(trial)
    follow: Callable[..., Any] = paths.trace
    if from_mode or diagram:
        follow = partial(paths.postbuckle, mode=from_mode, direction=side) if from_mode else paths.diagram
        settings |= {"depth": depth} if diagram else {}
    try:
        result = follow(structure, chosen, until=end, **settings)
    except Interrupted as interruption:
        _deliver(report, interruption.result, watched + ending, end)
        raise
    branches = _deliver(report, result, watched + ending, end)
    if any(branch.stop.startswith("stalled") for branch in branches.all):
        raise ConvergenceError("A path stalled before its end. The points that it reached are sound, and are kept.")


def _check_together(from_mode: int | None, diagram: bool) -> None:
    if diagram:
        options.refuse(["--from-mode", "--animate", "--plot-shapes"], "is for a single path. Leave out it or --diagram")
    else:
        options.refuse(["--depth"], "is the depth of a diagram. Add --diagram")
    if from_mode is None:
        options.refuse(["--direction"], "is the side of a buckling mode. Add --from-mode")


def _default_end(report: Report, structure: Any, model: Model, mode: int | None, side: int | None) -> Until:
    end = until_past_buckling(structure, model) if mode is None else until_well_buckled(structure, mode, side)
    if not report.as_json:
        report.note(f"Tracing with --until {until_text(end)}")
    return end


def _deliver(report: Report, result: Any, probes: list[Probe], end: Until) -> Branches:
    branches = Branches(result, list(dict.fromkeys(probes)) or [result._watched])
    probe = branches.probes[0]
    pictures = {
        "--plot": figure(lambda: result.plot(probe=probe)),
        "--plot-shapes": figure(lambda: result.plot_shapes()),
        "--animate": lambda path: result.animate(path, probe=probe),
    }
    report.deliver(
        Answer(branches.text, lambda: {"until": until_text(end)} | branches.record(), branches.table, pictures)
    )
    return branches
