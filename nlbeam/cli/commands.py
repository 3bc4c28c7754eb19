"""The group of commands, and the running of one."""

import sys
import warnings
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import click

from nlbeam.cli.buckle import buckle
from nlbeam.cli.compare import compare
from nlbeam.cli.demo import demo
from nlbeam.cli.equilibria import equilibria
from nlbeam.cli.failures import BAD_INPUT, failure_of
from nlbeam.cli.report import Report
from nlbeam.cli.solve import solve
from nlbeam.cli.sweep import sweep
from nlbeam.cli.terminal import say
from nlbeam.cli.trace import trace
from nlbeam.cli.vibrate import vibrate
from nlbeam.errors import NlbeamWarning
from nlbeam.interrupts import interrupts_kept
from nlbeam.version import __version__


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in the order of use, not of the alphabet

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0].lower().endswith(".toml"):
            ctx.fail(f"Name a command before the file, as in 'nlbeam solve {args[0]}'.")
        name, command, words = super().resolve_command(ctx, args)
        if command is not None:
            ctx.obj.command = name
            _refuse_repeats(click.Context(command, ctx, name, resilient_parsing=True), words)
        return name, command, words


def _refuse_repeats(context: click.Context, words: list[str]) -> None:
    """Of an option that takes one value, Click would keep the last and drop the others."""
    given = context.command.make_parser(context).parse_args(list(words))[2]
    for option, count in Counter(given).items():
        if count > 1 and isinstance(option, click.Option) and not (option.multiple or option.is_flag):
            context.fail(f"{option.opts[0]} is given {count} times, but takes one value here. Give it once.")


@click.group(cls=Commands, commands=[demo, solve, compare, buckle, vibrate, trace, equilibria, sweep])
@click.version_option(__version__, message="nlbeam %(version)s")
def group() -> None:
    """Solve, buckle and trace the beam, frame or girder in a TOML model file.

    \b
    Examples:
      nlbeam demo
      nlbeam compare span.toml --set q=-5 --plot span.pdf
      nlbeam trace --help

    \b
    A model file:
      [parameters]
      q = -20.0
      [beam]
      length = 1.0
      section = { EI = 1.0 }
      supports = [{ kind = "pin", at = 0.0 }, { kind = "roller", at = "end" }]
      loads = [{ kind = "distributed", qy = "q" }]

    The exit code is 2 for bad input, 1 if there is no solution, and 130 after Ctrl-C.
    """


def run(words: Sequence[str]) -> int:
    """Run the command with these words in this process, and return its exit code."""
    # Looked for here too, so that even a command line that cannot be parsed gets its error as JSON.
    report = Report(as_json="--json" in takewhile("--".__ne__, words))
    with warnings.catch_warnings():
        warnings.simplefilter("always", NlbeamWarning)
        warnings.showwarning = lambda message, category, *_, **__: report.warn(message, category)
        try:
            # Not group.main, which has its own exit codes and messages for Ctrl-C and a closed pipe.
            with (
                interrupts_kept(),
                group.make_context("nlbeam", list(words), obj=report, help_option_names=["-h", "--help"]) as context,
            ):
                group.invoke(context)
        except click.exceptions.NoArgsIsHelpError as error:
            report.note(error.format_message())
            return BAD_INPUT
        except click.exceptions.Exit:  # after --help or --version
            pass
        except BrokenPipeError:  # the help's reader has gone
            say("", sys.stdout)
        except (Exception, KeyboardInterrupt) as error:
            report.fail(failure_of(error))
        return report.close()
