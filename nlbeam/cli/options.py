"""The arguments and options that the commands share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any

import click
from click.core import ParameterSource

from nlbeam import limits
from nlbeam.cli.notation import assignments, field_of, model_of
from nlbeam.cli.report import Report
from nlbeam.cli.targets import check_targets
from nlbeam.errors import ModelError
from nlbeam.files.model import ModelFile, read_model
from nlbeam.files.words import plain_number
from nlbeam.models.model import Model

Command = Callable[..., Any]
MODEL_NAMES = "linear, second_order, von_karman, taylor, 'taylor(ORDER)', full or elastica"


def number_option(name: str, default: str, meaning: str) -> Command:
    """The number is read as in a model file, so that a decimal comma is named as such."""

    def read(context: click.Context, option: click.Parameter, text: str) -> float:
        return plain_number(text, name)

    return click.option(name, metavar="NUMBER", default=default, show_default=True, callback=read, help=meaning)


def modes_option(meaning: str) -> Command:
    counts = click.IntRange(1, limits.MODES)
    return click.option("--modes", metavar="COUNT", type=counts, default=1, show_default=True, help=meaning)


def target_option(name: str, meaning: str) -> Command:
    """A file to write. The report takes it over, so the command itself gets no argument."""

    def keep(context: click.Context, option: click.Parameter, path: str | None) -> None:
        if path is not None:
            context.obj.targets[name] = path

    return click.option(name, metavar="FILE", expose_value=False, callback=keep, help=meaning)


def outputs(*, plot: str, table: str) -> Command:
    def choose_json(context: click.Context, option: click.Parameter, chosen: bool) -> None:
        context.obj.as_json = chosen

    options = (
        target_option("--plot", f"Draw {plot} to a .pdf, .eps, .svg or .png file."),
        target_option("--csv", f"Write {table} at full precision."),
        target_option("--latex", "Write the same table for LaTeX (booktabs)."),
        click.option(
            "--json", is_flag=True, expose_value=False, callback=choose_json, help="Print the result or error as JSON."
        ),
    )

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def models(default: str) -> Command:
    """--model for a command that takes several, each given on its own or with commas between."""

    def split(context: click.Context, option: click.Parameter, texts: Sequence[str]) -> list[str]:
        return [name for text in texts for name in text.split(",")]

    meaning = f"One of {MODEL_NAMES}. Repeatable.  [default: {default}]"
    return click.option("--model", "models", metavar="NAME", multiple=True, callback=split, help=meaning)


model = click.option("--model", metavar="NAME", help=f"One of {MODEL_NAMES}.  [default: elastica]")
load_factor = number_option("--load-factor", "1", "Scales every load that is not constant.")
stable = click.option(
    "--stable", is_flag=True, help="Turn onto the stable branch at a bifurcation, as an experiment does."
)
jump = click.option("--jump", is_flag=True, help="With --stable, go on after a snap from where it comes to rest.")
tol = number_option("--tol", "1e-8", "The error allowed in each field, relative to the largest value of its kind.")
places = click.option("--at", "places", metavar="PLACE", multiple=True, help="Also give every field here. Repeatable.")


@dataclass(frozen=True)
class Source:
    """The model file, and the parameters that --set changes."""

    file: ModelFile
    changes: dict[str, float]

    def structure(self) -> Any:
        return self.file(**self.changes)

    def beam_or_frame(self, why: str) -> Any:
        if self.file.kind == "girder":
            raise ModelError(f"{self.file.path} holds a girder, which {why}. Use nlbeam solve or nlbeam sweep.")
        return self.structure()

    def model(self, word: str | None) -> Model:
        if self.file.kind != "girder":
            return model_of("elastica" if word is None else word)
        if word is not None and model_of(word).name != "linear":
            raise ModelError(f"{self.file.path} holds a girder, which has the linear model alone. Leave --model out.")
        return model_of("linear")


def with_model_file(command: Command) -> Command:
    """Adds FILE and --set. The command is called with the report and the source, once the targets are checked."""

    @click.argument("file")
    @click.option("--set", "settings", metavar="NAME=VALUE", multiple=True, help="Change a parameter. Repeatable.")
    @click.pass_obj
    @wraps(command)
    def opened(report: Report, file: str, settings: Sequence[str], **options: Any) -> None:
        model_file = read_model(file)
        changes = model_file.changes(assignments(settings, "--set", "q=-5"))
        report.source = {"file": file, "structure": model_file.kind, "parameters": model_file.parameters | changes}
        check_targets(report.targets, file)
        command(report, Source(model_file, changes), **options)

    return opened


def refuse(options: Sequence[str], why: str) -> None:
    """An option that would have no effect is never passed over in silence."""
    context = click.get_current_context()
    for parameter in context.command.params:
        given = context.get_parameter_source(parameter.name or "") is ParameterSource.COMMANDLINE
        if given and parameter.opts[0] in options:
            raise ModelError(f"{parameter.opts[0]} {why}.")


def drawn_field(report: Report, word: str | None, structure: Any) -> str | None:
    """What --field names."""
    field = None if word is None else field_of(word, structure)
    if "--plot" not in report.targets:
        refuse(["--field"], "chooses what --plot draws. Add --plot FILE")
    return field
