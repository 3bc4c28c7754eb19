"""nlbeam demo"""

from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import click

import nlbeam as nb
from nlbeam.cli import options
from nlbeam.cli.branches import Branches
from nlbeam.cli.compare import comparison_record
from nlbeam.cli.records import buckling_record
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.cli.targets import check_targets
from nlbeam.cli.until import End

FIGURE = "nlbeam-demo.png"
MIDDLE = nb.Probe("uy", 0.5)
# About twice the critical load, and short of where the column's ends meet.
LAST_LOAD = 20.0


@click.command(short_help="Show what nlbeam does, with no input file.")
@options.outputs(plot=f"the figure, in place of {FIGURE},", table="the comparison")
@click.pass_obj
def demo(report: Report) -> None:
    """Compare five models on a simple span, buckle a column, and draw the shapes and the post-buckling path.

    \b
    Examples:
      nlbeam demo
      nlbeam demo --plot demo.pdf
    """
    if "--plot" not in report.targets:
        report.targets["--plot"] = _default_figure()
    check_targets(report.targets, None)
    section = nb.Section(EI=1.0)
    supports = (nb.Pin(0.0), nb.Roller(1.0))
    comparison = nb.compare(nb.Beam(1.0, section, supports, (nb.Distributed(qy=-20.0),)))
    column = nb.Beam(1.0, section, supports, (nb.Force(1.0, fx=-1.0),))
    buckling = nb.buckle(column)
    branch = nb.postbuckle(column, "elastica", until=LAST_LOAD, min_points=60)
    path = Branches({branch.model: branch}, End(LAST_LOAD), [MIDDLE])
    text = [
        "A simple span with L = EI = 1, under a uniform load q = -20.",
        comparison,
        "The same beam as a column, under an axial force P. Euler's load is P = π² EI/L².",
        buckling,
        *path.text(),
        "To describe a structure of your own, see 'nlbeam --help'.",
    ]

    def record() -> dict[str, Any]:
        return {"compare": comparison_record(comparison), "buckle": buckling_record(buckling), "trace": path.record()}

    report.deliver(
        Answer(lambda: text, record, lambda: comparison, {"--plot": figure(lambda: _draw(comparison, branch))})
    )


def _default_figure() -> str:
    """In the working folder, unless that is closed to us."""
    try:
        check_targets({"--plot": FIGURE}, None)
    except (nb.ModelError, OSError):
        return str(Path(mkdtemp(prefix="nlbeam-")) / FIGURE)
    return FIGURE


def _draw(comparison: nb.Comparison, branch: nb.Branch) -> Any:
    from nlbeam import plot

    with plot.look():
        left, right = plot.subplots(1, 2, figsize=(plot.style.PAGE, 3.2))[1]
        comparison.plot(left).set_title("Simple span, $qL^3/EI = 20$")
        branch.plot(right, probe=MIDDLE)
        critical = branch.load_factors[0]
        right.plot([0, 0], [0, critical], color=plot.model_style("elastica")["color"])
        right.plot(0, critical, "s", color=plot.style.INK, markersize=3.4)
        right.annotate(f"buckles at {critical:.5g}", (0, critical), (5, -10), textcoords="offset points", fontsize=7)
        right.set(title="Pinned column after buckling", xlabel="deflection at midspan / $L$", ylabel="$PL^2/EI$")
        right.set_ylim(bottom=0)
    return left
