"""nlbeam vibrate"""

from typing import Any

import click

from nlbeam.analysis import vibrate as analysis
from nlbeam.analysis.solve import solve
from nlbeam.arrays import Array
from nlbeam.cli import options
from nlbeam.cli.report import Answer, Report, figure
from nlbeam.results.vibration import Vibration, VibrationMode


@click.command(short_help="Find the frequencies and their modes.")
@options.with_model_file
@options.modes_option("How many frequencies to find.")
@options.model
@options.load_factor
@options.stable
@options.jump
@click.option("--unloaded", is_flag=True, help="Leave out all the file's loads.")
@options.number_option("--tol", "1e-8", "The relative error allowed in each squared frequency, or damped exponent.")
@options.target_option("--animate", "Write a GIF of the last of the modes.")
@options.outputs(plot="the modes", table="the frequencies")
def vibrate(
    report: Report, source: options.Source, modes: int, model: str | None, unloaded: bool, tol: float, **loading: Any
) -> None:
    """Find the lowest circular frequencies of the structure in FILE, about the state that its loads bring it to.

    The file must give a mass. A motion that grows, in buckling or flutter, has no frequency but a growth rate.
    With damping, each motion has a frequency, a growth rate and a damping ratio.

    \b
    Examples:
      nlbeam vibrate column.toml --unloaded --modes 3
      nlbeam vibrate column.toml --load-factor 12 --stable --plot modes.pdf
    """
    subject = source.beam_or_frame("has a static theory with no mass")
    if unloaded or not subject.loads:
        options.refuse(["--model", "--load-factor", "--stable", "--jump"], "has no effect without loads. Leave it out")
    else:
        subject = solve(subject, source.model(model), tol=tol, **loading)
    vibration = analysis.vibrate(subject, modes, tol=tol)
    report.deliver(
        Answer(
            text=lambda: [vibration],
            record=lambda: _record(vibration),
            table=lambda: vibration,
            pictures={
                "--plot": figure(vibration.plot),
                "--animate": lambda path: vibration._with_modes()[-1].animate(path),
            },
        )
    )


def _record(vibration: Vibration) -> dict[str, Any]:
    about = vibration.about
    return {
        "about": about and {key: getattr(about, key) for key in ("model", "load_factor", "unstable")},
        "frequencies": vibration.frequencies,
        "squares": _complex(vibration.squares),
        "exponents": _complex(vibration.exponents),
        "damping_ratios": vibration.damping_ratios,
        "error": vibration.error,
        "modes": [_mode(mode, vibration._damped) for mode in vibration.modes],
    }


def _complex(values: Array) -> list[dict[str, float]]:
    return [{"real": value.real, "imag": value.imag} for value in values]


def _mode(mode: VibrationMode, damped: bool) -> dict[str, Any]:
    return {"fields": mode._data().columns} | ({"imag": mode.imag._data().columns} if damped else {})
