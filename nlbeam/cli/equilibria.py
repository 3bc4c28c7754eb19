"""nlbeam equilibria"""

from collections.abc import Sequence
from typing import Any

import click

from nlbeam import limits
from nlbeam.analysis import equilibria as analysis
from nlbeam.cli import options
from nlbeam.cli.failures import reworded
from nlbeam.cli.notation import existing_places
from nlbeam.cli.places import places_text
from nlbeam.cli.records import solution_record
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.errors import Interrupted, NoSolutionError
from nlbeam.results.equilibria import Equilibria
from nlbeam.structure.places import Place


@click.command(short_help="List the states that exist at one load.")
@options.with_model_file
@options.model
@options.load_factor
@options.places
@click.option(
    "--most",
    metavar="COUNT",
    type=click.IntRange(1, limits.MODES),
    default=20,
    show_default=True,
    help="End the search at this many states.",
)
@options.tol
@options.outputs(plot="the shapes", table="the largest values in each state")
def equilibria(
    report: Report, source: options.Source, model: str | None, places: Sequence[str], **settings: Any
) -> None:
    """Search for the equilibrium states of the structure in FILE, also those that no loading from zero reaches.

    Stable states come first. No search can promise to find them all. Ctrl-C keeps those found so far.

    \b
    Examples:
      nlbeam equilibria cantilever.toml --load-factor 12 --at end --plot states.pdf
    """
    structure = source.beam_or_frame("is linear, so it has one state")
    where = existing_places(places, structure)
    try:
        states = analysis.equilibria(structure, source.model(model), **settings)
    except Interrupted as interruption:
        if interruption.result:
            _deliver(report, interruption.result, where)
        raise
    if not states:
        raise NoSolutionError(f"No state was found at load factor {states.load_factor:.9g}.", float("nan"))
    _deliver(report, states, where)


def _deliver(report: Report, states: Equilibria, where: list[Place]) -> None:
    named = {f"state {i}": state for i, state in enumerate(states)}
    report.deliver(
        Answer(
            text=lambda: [*states._summary()[:-1], *places_text(named, where), reworded(states.note)],
            record=lambda: {"states": [solution_record(state, where) for state in states], "note": states.note},
            table=lambda: states,
            pictures={"--plot": figure(states.plot)},
        )
    )
