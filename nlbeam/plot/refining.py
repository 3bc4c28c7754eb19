"""A drawn line follows the true curve: states are solved for between a path's points wherever it would show corners."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from nlbeam.arrays import Array
from nlbeam.errors import NlbeamError, unwarned
from nlbeam.results.branch import Branch

# As shares of the chart: a longer chord may hide a bend between its ends, and a shorter one is thinner than its line.
LONGEST_CHORD = 0.08
SHORTEST_CHORD = 0.002
# Radians that the curve may turn along one chord. The line then strays by less than a tenth of its width.
CHORD_TURN = 0.04
# These end the search where a probe jumps, or is only noise.
MOST_HALVINGS = 14
MOST_ADDED = 1500


class Line(NamedTuple):
    """`places` count along the path, whose own points lie at the whole numbers."""

    places: Array
    values: Array

    def part(self, first: int, last: int) -> Array:
        """The values from one of the path's own points to another."""
        return self.values[(first <= self.places) & (self.places <= last)]


def viewport(ax: Axes, points: Array) -> Callable[[Array], Array]:
    """From (..., 2) data to shares of a chart that holds these points, or of any limits that the user has set."""

    def scaled(xy: Array) -> Array:
        with np.errstate(all="ignore"):
            return ax.transScale.transform(xy.reshape(-1, 2)).reshape(xy.shape)

    points = points.reshape(-1, 2)
    logarithmic = [scale == "log" for scale in (ax.get_xscale(), ax.get_yscale())]
    known = np.ma.masked_invalid(np.where((points <= 0) & logarithmic, np.nan, scaled(points)))
    box = np.ma.filled(np.ma.stack([known.min(0), known.max(0)]), 0.0)
    if not all(free := [ax.get_autoscalex_on(), ax.get_autoscaley_on()]):
        box = np.where(free, box, scaled(ax.viewLim.get_points()))
    extent = np.where(box[1] != box[0], box[1] - box[0], 1.0)
    return lambda xy: (scaled(xy) - box[0]) / extent


def refined(branch: Branch, own: Array, read: Callable[[Branch], Array], picture: Callable[[Array], Array]) -> Line:
    """`own` is what `read` gives for the path itself. `picture` makes that (point, curve, 2) shares of the chart."""
    line = Line(np.arange(len(branch), dtype=float), own)
    closed = np.array(branch._jumps, float)
    for _ in range(MOST_HALVINGS):
        coarse = _coarse(picture(line.values), np.isin(line.places[:-1], closed))
        starts = line.places[:-1][coarse]
        middles = (starts + line.places[1:][coarse]) / 2
        if not 0 < len(middles) <= MOST_ADDED + len(own) - len(line.places):
            break
        with unwarned():
            found, states = _between(branch, middles)
            if states is None:
                break
            values = read(states)
        closed = np.append(closed, starts[~found])
        at = np.searchsorted(line.places, middles[found])
        line = Line(np.insert(line.places, at, middles[found]), np.insert(line.values, at, values, axis=0))
    return line


def _coarse(points: Array, closed: Array) -> Array:
    """Which chords are to be halved. The turn at a corner is shared between its two chords by their lengths."""
    chords = np.diff(points[..., 0] + 1j * points[..., 1], axis=0)
    chords[closed] = 0
    lengths = np.abs(chords)
    rates = np.abs(np.angle(chords[1:] * chords[:-1].conj())) * 2 / (lengths[1:] + lengths[:-1] + SHORTEST_CHORD)
    rates = np.pad(np.where(lengths[1:] * lengths[:-1] > 0, rates, 0.0), ((1, 1), (0, 0)))
    bent = (lengths * np.maximum(rates[1:], rates[:-1])[: len(lengths)] > CHORD_TURN) & (lengths > SHORTEST_CHORD)
    unseen = ((np.maximum(points[1:], points[:-1]) < -0.2) | (np.minimum(points[1:], points[:-1]) > 1.2)).any(axis=-1)
    return ((bent | (lengths > LONGEST_CHORD)) & ~unseen).any(axis=1)


def _between(branch: Branch, places: Array) -> tuple[Array, Branch | None]:
    """At which of these places a state was found, and those states. A path without steps has one per parameter."""
    if branch._between:
        return branch._between(places)
    values = np.interp(places, np.arange(len(branch)), branch.parameters)
    states = {}
    for i, value in enumerate(values.tolist()):
        with suppress(NlbeamError):
            if len(solved := branch.at(value)) == 1:
                states[i] = solved[0]
    found = np.isin(np.arange(len(places)), list(states))
    if not states:
        return found, None
    more = {"events": [], "ending": branch.ending, "stop": branch.stop, "search": branch._search}
    return found, Branch._of(list(states.values()), **more)._as_curve(branch._followed, values[found])
