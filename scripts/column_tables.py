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
# Each parameter as LaTeX and the charts call it.
SYMBOLS = {"kr_foot": "k₁L/EI", "kr_top": "k₂L/EI", "ky_top": "cL³/EI", "step_at": "a/L", "EI_ratio": "EI₁/EI₂"}
OVER_GRID = {"frameon": True, "framealpha": 1, "edgecolor": "white"}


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


def mathematics(key):
    return "$" + SYMBOLS[key].replace("₁", "_1").replace("₂", "_2").replace("³", "^3") + "$"


def design_table(ax, name, title, rows, columns, **fixed):
    """`rows` and `columns` are each a parameter's name and its values."""
    (row_key, row_values), (column_key, column_values) = rows, columns
    loads = [[critical_load(**{row_key: r, column_key: c}, **fixed) for r in row_values] for c in column_values]
    cells = {f"{column_key} = {c:g}": column for c, column in zip(column_values, loads, strict=True)}
    Sheet(title, {row_key: row_values, **cells}).to_csv(f"figures/tables/{name}.csv")
    # Short headings, so that the table fits a page.
    corner = f"{SYMBOLS[row_key]} ↓, {SYMBOLS[column_key]} →"
    cells = dict(zip(map(short, column_values), loads, strict=True))
    Sheet(title, {corner: row_values, **cells}).to_latex(f"figures/tables/{name}.tex", digits=5)

    # Springs run from 0 to inf, so they are spaced as in the table.
    x = np.arange(len(row_values)) if inf in row_values else row_values
    for value, column, marker in zip(column_values, loads, "osD^v<>PX*", strict=False):
        ax.plot(x, column, marker=marker, markersize=2.4, linewidth=0.8, label=short(value))
    ax.set_xticks(x, [short(value) for value in row_values])
    ax.set(title=title, xlabel=mathematics(row_key))
    ax.grid()


Path("figures/tables").mkdir(parents=True, exist_ok=True)
with plot.look():
    figure, axes = plot.subplots(1, 3, figsize=(7.2, 4.2), sharey=True)
    foot, top = ("kr_foot", SPRINGS), ("kr_top", SPRINGS)
    design_table(axes[0], "column_sway", "Sway column", foot, top)
    design_table(axes[1], "column_side_spring", "Side spring at the top", foot, ("ky_top", SPRINGS))
    design_table(axes[2], "column_braced", "Braced column", foot, top, ky_top=inf)
    for ax in axes:
        ax.set_xlabel(f"foot spring {ax.get_xlabel()} (not to scale)")
    axes[0].set(ylabel=r"$P_\mathrm{cr}L^2/EI$", ylim=(0, 41))
    plot.legend(
        axes[0],
        title=f"top spring, {mathematics('kr_top')} or {mathematics('ky_top')}",
        reverse=True,
        ncols=2,
        **OVER_GRID,
    )
    plot.letter(axes)
    plot.save(figure, "figures/column_springs.png", dpi=200)

    figure, ax = plot.subplots()
    design_table(ax, "column_two_step", "Two-step cantilever", ("step_at", STEPS), ("EI_ratio", RATIOS))
    ax.set(xlabel=f"height of the step {ax.get_xlabel()}", ylabel=r"$P_\mathrm{cr}L^2/EI_1$")
    plot.legend(ax, title=mathematics("EI_ratio"), **OVER_GRID)
    plot.save(figure, "figures/column_two_step.png", dpi=200)
