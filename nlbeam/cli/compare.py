"""nlbeam compare"""

from collections.abc import Sequence
from typing import Any

import click

from nlbeam.analysis import compare as analysis
from nlbeam.cli import options
from nlbeam.cli.failures import failure_of
from nlbeam.cli.notation import existing_places, model_of
from nlbeam.cli.places import places_table, places_text
from nlbeam.cli.records import solution_record
from nlbeam.cli.report import Answer, Report, error_record, figure
from nlbeam.errors import ModelError
from nlbeam.models.catalogue import MODELS
from nlbeam.results.comparison import Comparison
from nlbeam.structure.places import Place
from nlbeam.structure.structures import Beam

FRAME_MODELS = "linear", "second_order", "elastica"


@click.command(short_help="Solve under each model, side by side.")
@options.with_model_file
@options.models("all that apply, except von_karman")
@options.load_factor
@options.places
@options.stable
@options.tol
@click.option("--field", metavar="NAME", help="Plot this field, such as moment, in place of the shapes.")
@options.outputs(plot="the deformed shapes", table="the largest values (with --at, the fields there)")
def compare(
    report: Report,
    source: options.Source,
    models: Sequence[str],
    places: Sequence[str],
    field: str | None,
    **settings: Any,
) -> None:
    """Solve the structure in FILE under several models. One with no solution is listed with its reason.

    A PLACE on a beam or a rod is a distance, start or end. On a frame it is NODE or MEMBER:DISTANCE.

    \b
    Examples:
      nlbeam compare span.toml --plot shapes.pdf
      nlbeam compare span.toml --model linear --model elastica --at 0.25
      nlbeam compare span.toml --set q=-5 --latex table.tex
    """
    structure = source.beam_or_frame("has the linear model alone, so there is nothing to compare")
    chosen = [model_of(name) for name in models or (MODELS if isinstance(structure, Beam) else FRAME_MODELS)]
    where = existing_places(places, structure)
    drawn = options.drawn_field(report, field, structure)
    comparison = analysis.compare(structure, chosen, **settings)
    if not comparison:
        # Only if no model even applies is the input at fault.
        errors = list(comparison.failures.values())
        for error in [error for error in errors if not isinstance(error, ModelError)] or errors:
            report.fail(failure_of(error))
        return
    report.deliver(
        Answer(
            text=lambda: [comparison, *places_text(comparison, where)],
            record=lambda: comparison_record(comparison, where),
            table=lambda: places_table(comparison, where) if where else comparison,
            pictures={"--plot": figure(lambda: comparison.plot(field=drawn))},
        )
    )


def comparison_record(comparison: Comparison, places: Sequence[Place] = ()) -> dict[str, Any]:
    return {
        "solutions": {name: solution_record(solution, places) for name, solution in comparison.items()},
        "failures": {name: error_record(failure_of(error)) for name, error in comparison.failures.items()},
    }
