"""nlbeam solve"""

from collections.abc import Sequence
from typing import Any

import click

from nlbeam import girder
from nlbeam.analysis import solve as analysis
from nlbeam.cli import options
from nlbeam.cli.notation import existing_places
from nlbeam.cli.places import places_table, places_text
from nlbeam.cli.records import solution_record
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.girder.solving import LAWS


@click.command(short_help="Find the displacements, forces and reactions.")
@options.with_model_file
@options.model
@options.load_factor
@options.places
@click.option(
    "--method", type=click.Choice(analysis.METHODS, False), default="auto", show_default=True, help="The solver."
)
@options.stable
@options.jump
@options.tol
@click.option(
    "--in-plane",
    type=click.Choice(LAWS, False),
    default=LAWS[0],
    show_default=True,
    help="A girder's law for bending in plan.",
)
@click.option("--field", metavar="NAME", help="Plot this field's diagram, such as moment, in place of the shape.")
@options.outputs(plot="the deformed shape, or a girder's diagrams,", table="the fields (with --at, only there)")
def solve(
    report: Report,
    source: options.Source,
    model: str | None,
    places: Sequence[str],
    in_plane: str,
    field: str | None,
    **settings: Any,
) -> None:
    """Find the state that the structure in FILE reaches when it is loaded from zero.

    A PLACE on a beam, a rod or a girder is a distance, start or end. On a frame it is NODE or MEMBER:DISTANCE.
    Where a field jumps, the value is the one just after the place. A girder has the linear model alone.

    \b
    Examples:
      nlbeam solve span.toml --model linear --at 0.5
      nlbeam solve span.toml --set q=-5 --plot shape.pdf --csv fields.csv
      nlbeam solve portal.toml --at b --at beam:3 --field moment --plot M.png
    """
    structure = source.structure()
    chosen = source.model(model)
    where = existing_places(places, structure)
    drawn = options.drawn_field(report, field, structure)
    solution: Any
    if isinstance(structure, girder.Girder):
        options.refuse(
            ["--load-factor", "--method", "--stable", "--jump", "--tol"], "does not apply to a girder. Leave it out"
        )
        solution = girder.solve(structure, in_plane=in_plane)
    else:
        options.refuse(["--in-plane"], "applies to a girder alone. Leave it out")
        solution = analysis.solve(structure, chosen, **settings)
    report.deliver(
        Answer(
            text=lambda: [solution, *places_text({chosen.name: solution}, where)],
            record=lambda: solution_record(solution, where),
            table=lambda: places_table({chosen.name: solution}, where) if where else solution,
            pictures={"--plot": figure(lambda: solution.plot(field=drawn))},
        )
    )
