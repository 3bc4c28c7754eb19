"""What frequencies cost beside the state that they are about, and on ten times the members."""

from dataclasses import replace

import frames
import numpy as np
from growth import BUILDINGS, growth
from measure import Row, Side, difference, race

import nlbeam as nb

MOST_SOLVES, MODES = 3, 5
DAMPING = 0.5
# Of a cantilever under the tip force 5 EI/L², to ten digits.
BENT = [5.637928949, 21.612446589, 56.751993165]
# Of a cantilevered pipe with a flow of 2 and a fifth of its mass in the fluid.
PIPE = [-1.88186215046 + 3.53517261571j, -1.70955967248 + 20.8571552433j]


def beside_solve():
    def solved():
        return nb.solve(nb.Beam(1, nb.Section(1, mass=1), [nb.Clamp(0)], [nb.Force(1, fy=-5)]), "elastica")

    state = solved()
    ours, other = race(lambda: nb.vibrate(state, MODES).frequencies, solved)
    return Row(
        "Five frequencies of a bent cantilever",
        Side("nlbeam", ours.seconds, difference(ours.answer[:3], BENT)),
        Side("its `solve`", other.seconds),
        MOST_SOLVES,
        "The error is that of the first three.",
    )


def damped_beside_solve():
    def solved():
        section = nb.Section(1, mass=1, damping=DAMPING)
        return nb.solve(nb.Beam(1, section, [nb.Clamp(0)], [nb.Force(1, fy=-5)]), "elastica")

    state = solved()
    ours, other = race(lambda: nb.vibrate(state, 6).exponents, solved)
    # Damping that is proportional to the mass leaves each exponent the size of its undamped frequency.
    return Row(
        "Six exponents of a damped, bent cantilever",
        Side("nlbeam", ours.seconds, difference(np.abs(ours.answer[:3]), BENT)),
        Side("its `solve`", other.seconds),
        MOST_SOLVES,
        "The error is that of the first three.",
    )


def equation_beside_solve():
    def rates(x, y, p):
        return [y.slope, y.M, y.Q, -4 * y.M - 4 * 0.2**0.5 * y.dot.slope - y.ddot.w]

    pipe = nb.BVP(rates, lambda a, b, p: [a.w, a.slope, b.M, b.Q], (0, 1), dict.fromkeys(["w", "slope", "M", "Q"], 0))
    state = pipe.solve()
    ours, other = race(lambda: nb.vibrate(state, 6).exponents, pipe.solve)
    return Row(
        "Six exponents of a pipe that conveys fluid, as a `BVP`",
        Side("nlbeam", ours.seconds, difference(ours.answer[:2], PIPE)),
        Side("its `solve`", other.seconds),
        MOST_SOLVES,
        "The error is that of the first two.",
    )


def heavy_frame(building):
    frame = frames.frame_of(building)
    section = replace(next(iter(frame.members.values())).section, mass=0.5)
    return replace(frame, members={name: replace(each, section=section) for name, each in frame.members.items()})


def rayleigh_error(vibration, building):
    """The first ω² against the strain energy of its mode over the kinetic energy."""
    mode, (nodes, weights) = vibration.modes[0], np.polynomial.legendre.leggauss(8)
    frame, strain, kinetic = mode.structure, 0.0, 0.0
    for name, member in frame.members.items():
        length, section = np.hypot(*np.subtract(frame.nodes[member.end], frame.nodes[member.start])), member.section
        at = name, length * (1 + nodes) / 2
        strain += length * weights @ (mode.moment(at) ** 2 / section.EI + mode.axial(at) ** 2 / section.EA)
        kinetic += length * weights @ (mode.ux(at) ** 2 + mode.uy(at) ** 2) * section.mass
    return difference(vibration.squares[0], strain / kinetic)


def members():
    return growth(
        "`vibrate`",
        lambda building: nb.vibrate(heavy_frame(building), MODES),
        BUILDINGS,
        rayleigh_error,
        remark="Five modes are found. The error is that of the first against its Rayleigh quotient.",
    )
