"""Run nlbeam beside its peers, check every answer, and print the table in Markdown.

    python scripts/benchmarks/run.py              every job
    python scripts/benchmarks/run.py lee growth   the jobs whose names are, or start with, these words

The exit code is 1 if an answer is wrong or a job fails. A missed target is only reported.
"""

import argparse
import os
import platform
import sys
import traceback
from importlib.metadata import version

import bend
import bratu
import cantilever
import cold
import columns
import curves
import fields
import frames
import growth
import lee
import liftoff
import spans
import sway
import sweeps
import vibration
from measure import Skipped, duration, line

JOBS = {
    "solve": cantilever.solve_beside_scipy,
    "path-scipy": cantilever.path_beside_scipy,
    "path-auto": cantilever.path_beside_auto,
    "bratu": bratu.beside_auto,
    "liftoff": liftoff.beside_scipy,
    "fields": fields.beside_scipy,
    "bend-scipy": bend.beside_scipy,
    "bend-elastica": bend.beside_elastica,
    "sweep-loads": sweeps.loads_beside_scipy,
    "sweep-tapers": sweeps.tapers_beside_scipy,
    "sweep-law": sweeps.law_beside_scipy,
    "fold": sweeps.fold_beside_paths,
    "curve-bifurcation": curves.bifurcations,
    "curve-beck": curves.undamped_flutter,
    "curve-pipe": curves.damped_flutter,
    "lee": lee.beside_opensees,
    "sway": sway.beside_opensees,
    "frame-pynite": frames.beside_pynite,
    "frame-opensees": frames.beside_opensees,
    "columns": columns.beside_closed_form,
    "sweep-critical": columns.sweep_beside_closed_form,
    "cold-first": cold.first_run,
    "cold-second": cold.second_run,
    "growth-members": growth.members,
    "growth-points": growth.points,
    "growth-cases": growth.cases,
    "growth-buckle": growth.buckle,
    "growth-trace": growth.trace,
    "growth-spans-solve": spans.solve,
    "growth-spans-buckle": spans.buckle,
    "growth-loads": spans.loads,
    "growth-vibrate": vibration.members,
    "vibrate": vibration.beside_solve,
    "vibrate-damped": vibration.damped_beside_solve,
    "vibrate-equation": vibration.equation_beside_solve,
}
HEADINGS = "Job", "nlbeam", "Error", "Beside", "Its time", "Its error", "Ratio", "Target", "Result"


def chosen_jobs():
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("jobs", nargs="*", help=", ".join(JOBS))
    words = parser.parse_args().jobs
    for word in words:
        if not any(name.startswith(word) for name in JOBS):
            parser.error(f"There is no job {word!r}. Choose from {', '.join(JOBS)}.")
    return [name for name in JOBS if name.startswith(tuple(words) or "")]


def time_and_error(side):
    return duration(side.seconds), "-" if side.error is None else f"{side.error:.1e}"


def show(row):
    if row.growth:
        ratio, target = f"{row.ratio:.3g}× the time", f"≤ {row.target:g}×"
    else:
        ratio, target = f"{1 / row.ratio:.3g}× as fast", f"≥ {1 / row.target:.2g}×" if row.target else "-"
    line(row.job, *time_and_error(row.ours), row.other.name, *time_and_error(row.other), ratio, target, row.verdict)


def main():
    names, rows, notes, failed = chosen_jobs(), [], [], False
    versions = ", ".join(f"{package} {version(package)}" for package in ("nlbeam", "numpy", "scipy", "jax"))
    print(
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, ",
        end="",
    )
    print(f"{versions}.\nTimes are medians, warm unless marked cold, and include building the model.\n")
    line(*HEADINGS)
    line(*["---"] * len(HEADINGS))
    for name in names:
        try:
            rows.append(row := JOBS[name]())
        except Skipped as reason:
            line(name, *["-"] * (len(HEADINGS) - 2), "skipped")
            notes.append(f"- **{name}** was skipped: {reason}")
        except Exception:  # the other jobs are still worth running
            traceback.print_exc()
            line(name, *["-"] * (len(HEADINGS) - 2), "FAILED")
            failed = True
        else:
            show(row)
            notes.append(f"- **{row.job}, beside {row.other.name}.** {row.note}")
    print("", *notes, sep="\n")
    return failed or any(row.ours.wrong or row.other.wrong for row in rows)


if __name__ == "__main__":
    sys.exit(main())
