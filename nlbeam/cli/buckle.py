"""nlbeam buckle"""

import click

from nlbeam.analysis import buckle as analysis
from nlbeam.cli import options
from nlbeam.cli.records import buckling_record
from nlbeam.cli.report import Answer, Report, figure


@click.command(short_help="Find the critical loads and their modes.")
@options.with_model_file
@options.modes_option("How many critical loads to find.")
@options.number_option("--tol", "1e-10", "The relative error allowed in each factor.")
@options.target_option("--plot-determinant", "Draw the stability determinant with its roots.")
@options.outputs(plot="the modes", table="the factors")
def buckle(report: Report, source: options.Source, modes: int, tol: float) -> None:
    """Find the lowest factors on the loads at which the structure in FILE buckles.

    None is missed, and a repeated root is repeated. Bending before buckling is ignored: nlbeam trace includes it.

    \b
    Examples:
      nlbeam buckle column.toml
      nlbeam buckle column.toml --set k=10 --modes 3 --plot modes.pdf
    """
    buckling = analysis.buckle(source.beam_or_frame("has a linear theory with no buckling"), modes, tol=tol)
    report.deliver(
        Answer(
            text=lambda: [buckling],
            record=lambda: buckling_record(buckling),
            table=lambda: buckling,
            pictures={"--plot": figure(buckling.plot), "--plot-determinant": figure(buckling.plot_determinant)},
        )
    )
