"""Four design tables of the critical load PL²/EI of a column, as CSV, LaTeX and charts.

The column has unit length, and its foot has EI = 1 and is held sideways. Springs are kr L/EI and ky L³/EI.
"""

from math import inf
from pathlib import Path

import numpy as np

import nlbeam as nb
from nlbeam import plot
from nlbeam.results.sheet import Sheet

SPRINGS = [0, 0.5, 1, 2, 5, 10, 25, 50, 100, inf]
STEPS, RATIOS = [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], [1, 1.1, 1.3, 1.5, 1.7, 1.9, 2]


def critical_load(kr_foot=inf, kr_top=0, ky_top=0, step_at=1, EI_ratio=1):
    upper = 1 / EI_ratio
    EI = upper if step_at == 0 else 1 if step_at == 1 else nb.Steps([step_at], [1, upper])
    supports = [nb.Support(0, kx=inf, ky=inf, kr=kr_foot), nb.Support(1, ky=ky_top, kr=kr_top)]
    try:
        return nb.buckle(nb.Beam(1, nb.Section(EI), supports, [nb.Force(1, fx=-1)])).factors[0]
    except nb.MechanismError:
        return 0.0  # a column on a pin, with nothing to hold it up


def short(value):
    return "∞" if value == inf else f"{value:g}"


def design_table(name, title, rows, columns, **fixed):
    """`rows` and `columns` are each a parameter's name and its values."""
    (row_key, row_values), (column_key, column_values) = rows, columns
    loads = [[critical_load(**{row_key: r, column_key: c}, **fixed) for r in row_values] for c in column_values]
    cells = {f"{column_key} = {c:g}": column for c, column in zip(column_values, loads, strict=True)}
    Sheet(title, {row_key: row_values, **cells}).to_csv(f"figures/tables/{name}.csv")
    # Short headings, so that the table fits a page.
    cells = dict(zip(map(short, column_values), loads, strict=True))
    Sheet(title, {f"{row_key} \\ {column_key}": row_values, **cells}).to_latex(f"figures/tables/{name}.tex", digits=5)

    with plot.look():
        figure, ax = plot.subplots(figsize=(3.5, 3.0))
        # Springs run from 0 to inf, so they are spaced as in the table.
        x = np.arange(len(row_values)) if inf in row_values else row_values
        for value, column, marker in zip(column_values, loads, "osD^v<>PX*", strict=False):
            ax.plot(x, column, marker=marker, markersize=2.6, linewidth=0.9, label=short(value))
        ax.set_xticks(x, [short(value) for value in row_values])
        ax.set(title=title, xlabel=row_key, ylabel="PL²/EI")
        ax.grid()
        ax.legend(title=column_key, loc="center left", bbox_to_anchor=(1, 0.5), reverse=loads[-1][0] > loads[0][0])
    plot.save(figure, f"figures/{name}.png", dpi=200)


Path("figures/tables").mkdir(parents=True, exist_ok=True)
design_table("column_side_spring", "Foot and side springs", ("kr_foot", SPRINGS), ("ky_top", SPRINGS))
design_table("column_braced", "Braced column", ("kr_foot", SPRINGS), ("kr_top", SPRINGS), ky_top=inf)
design_table("column_sway", "Sway column", ("kr_foot", SPRINGS), ("kr_top", SPRINGS))
design_table("column_two_step", "Two-step cantilever", ("step_at", STEPS), ("EI_ratio", RATIOS))
