"""A path of equilibrium states, and what happens along it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from nlbeam import limits
from nlbeam.arrays import Array
from nlbeam.atomic import FilePath
from nlbeam.errors import warn
from nlbeam.mechanics.fields import Fields
from nlbeam.results.default_probe import largest_motion
from nlbeam.results.outputs import Probe
from nlbeam.results.queries import FieldQueries
from nlbeam.results.reading import TRANSLATIONS, among, reactions_of, read
from nlbeam.results.report import Result, Sheet
from nlbeam.results.solution import BLIND_TO_BUCKLING, Solution, reaction_of
from nlbeam.results.stations import station_places, station_values, stations
from nlbeam.results.vibration import Vibration
from nlbeam.scope import analysis_scope
from nlbeam.structure.checks import number, tolerance, whole
from nlbeam.structure.places import Place

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False)
class Event:
    """A special point of a path.

    Attributes
    ----------
    kind : {"fold", "bifurcation", "flutter", "jump", "limit"}
        A limit is the edge of the model. A curve from `trace_event` has the kinds "turn" and "crossing".
    load_factor, parameter : float
        The second is given on a path from `vary` or of a `BVP`.
    solution : Solution
        For a jump it is the landing, and for a limit the last regular point.
    multiplicity : int
        The number of modes that are critical at once.
    frequency : float
        The ω at which flutter begins or ends.

    Examples
    --------
    >>> import nlbeam as nb
    >>> column = nb.Beam(1, nb.Section(EI=1), [nb.Pin(0), nb.Roller(1)], [nb.Force(1, fx=-1)])
    >>> event = nb.trace(column, "elastica", until=12).events[0]
    >>> event.kind, round(event.load_factor, 6)
    ('bifurcation', 9.869604)
    """

    kind: str
    load_factor: float
    solution: Solution = field(repr=False)
    multiplicity: int = 1
    parameter: float | None = None
    # What `switch` needs in order to leave from here.
    _origin: Any = field(default=None, repr=False)
    frequency: float | None = field(default=None, kw_only=True)

    @property
    def _value(self) -> float:
        """Of what moves along the path."""
        return self.load_factor if self.parameter is None else self.parameter

    @property
    def _name(self) -> str:
        """For a table."""
        repeats = f" (×{self.multiplicity})" * (self.multiplicity > 1)
        return self.kind + repeats + ("" if self.frequency is None else f" (ω = {self.frequency:.9g})")


class Branch(FieldQueries, Result):
    """States in path order. Each field gives an array along the path.

    `branch[i]` is the Solution at point i.

    Attributes
    ----------
    load_factors, parameters : ndarray
        The load factor at each point, and the parameter that moves along the path.
    unstable : ndarray or None
        The number of unstable directions at each point.
    events : list of Event
    stop, ending : str
        Why the path ended, in words and as a name for a program.
    frequency : ndarray
        Only on a curve of flutter: the ω at each point.

    Examples
    --------
    >>> import nlbeam as nb
    >>> beam = nb.Beam(1, nb.Section(EI=1), [nb.Clamp(0)], [nb.Force(1, fy=-1)])
    >>> path = nb.trace(beam, "elastica", until=2)
    >>> round(float(path.uy("end")[-1]), 6), round(path.at(1)[0].uy("end"), 6)
    (-0.493457, -0.301721)
    """

    # The kind of event that every point is, on a curve of events.
    _followed = ""
    # On a path of steps, this takes places between the points, and gives at which it found states, and those.
    _between: "Callable[[Array], tuple[Array, Branch | None]] | None" = None

    def __init__(
        self,
        batches: Sequence[Fields],
        errors: Sequence[float],
        unstable: Sequence[int | None],
        *,
        method: str,
        events: Sequence[Event],
        ending: str,
        stop: str,
        search: Callable[[float], list[Solution]],
        parameters: Array | None = None,
        probe: Probe | None = None,
    ) -> None:
        self._batches = batches
        self._method = method
        self._search = search
        self._probe = probe
        self._index = [(batch, i) for batch in batches for i in range(len(batch.load_factors))]
        self._errors = np.array(errors)
        self._parameters = parameters
        self.load_factors = np.concatenate([batch.load_factors for batch in batches])
        self.unstable = np.array(unstable)
        self.events = list(events)
        self.ending = str(ending)
        self.stop = stop

    @classmethod
    def _of(cls, states: Sequence[Solution], **more: Any) -> "Branch":
        """From states that were solved one by one."""
        fields, errors, unstable = zip(*((state._fields, state.error, state.unstable) for state in states), strict=True)
        return cls(fields, errors, unstable, method=states[-1].method, **more)

    def _as_curve(self, kind: str, parameters: Array, frequency: Array | None = None) -> "Branch":
        """Say that every point is an event of this kind, at these values of a second parameter."""
        self._followed = kind
        self._parameters = parameters
        if frequency is not None:
            self.frequency = frequency
        return self

    @property
    def _frequency_column(self) -> dict[str, Array]:
        return {"frequency": self.frequency} if self._followed == "flutter" else {}

    @property
    def _frequencies_at_landmarks(self) -> dict[str, Any]:
        """On a curve of flutter: at its start, its events and its end."""
        inner = [event.frequency for event in self.events]
        return {name: (values[0], *inner, values[-1]) for name, values in self._frequency_column.items()}

    @property
    def model(self) -> str:
        """The model's name."""
        return self._batches[0].model.name

    @property
    def parameters(self) -> Array:
        """The parameter at each point: that of `vary` or of a curve of events, and else the load factor."""
        return self.load_factors if self._parameters is None else self._parameters

    @property
    def _jumps(self) -> list[int]:
        """The numbers of the points from which it jumps."""
        jumps = [event._value for event in self.events if event.kind == "jump"]
        return np.flatnonzero((np.diff(self.parameters) == 0) & np.isin(self.parameters[1:], jumps)).tolist()

    def __len__(self) -> int:
        return len(self._index)

    def __iter__(self) -> Iterator[Solution]:
        return (self[i] for i in range(len(self)))

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> list[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | list[Solution]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        batch, i = self._index[index]
        unstable = self.unstable[index]
        return Solution(batch.pick(i), self._errors[index], self._method, None if unstable is None else int(unstable))

    @analysis_scope()
    def at(self, load_factor: float) -> list[Solution]:
        """The states at this load factor (or parameter, where one is varied), in path order. Each is solved anew."""
        return self._search(number(load_factor, "load_factor"))

    def _read(self, field: str, at: Any, side: str) -> Array:
        return np.concatenate([read(batch, field, at, side) for batch in self._batches])

    def _each(self, query: Callable[[Fields], Any]) -> Array:
        return np.array([query(batch.pick(i)) for batch, i in self._index])

    def _extreme(self, field: str) -> tuple[list[Place], Array]:
        places, values = zip(*(state.extreme(field) for state in self), strict=True)
        return list(places), np.array(values)

    def reaction(self, at: Place) -> Any:
        """The reaction of the support at this place, as arrays along the path."""
        return reaction_of([self._read(component, at, "right") for component in reactions_of(self[0].structure)])

    @analysis_scope()
    def frequencies(self, modes: int = 1, *, tol: float = 1e-8) -> Array:
        """The lowest circular frequencies ω at each point, as `vibrate` gives them.

        Parameters
        ----------
        modes : int, default 1
            How many to find.
        tol : float, default 1e-8
            The relative error allowed in each ω².

        Returns
        -------
        ndarray
            Of the shape (point, mode), with NaN where an undamped motion grows.

        Examples
        --------
        >>> first = path.frequencies(2)[:, 0]
        """
        return np.array([each.frequencies for each in self._vibrations(modes, tol)])

    @analysis_scope()
    def exponents(self, modes: int = 1, *, tol: float = 1e-8) -> Array:
        """The exponents s of the lowest motions at each point, as `vibrate` gives them.

        Parameters
        ----------
        modes, tol
            As for `frequencies`.

        Returns
        -------
        ndarray
            Complex, of the shape (point, mode). The real part is the rate at which a motion grows.

        Examples
        --------
        >>> fastest = path.exponents(2).real.max(axis=1)
        """
        return np.array([each.exponents for each in self._vibrations(modes, tol)])

    def _vibration(self, state: Any, modes: int, tol: float) -> Any:
        return Vibration(state._fields, state, modes, tol)

    def _vibrations(self, modes: int, tol: float) -> Iterator[Vibration]:
        modes = whole(modes, "modes", 1, limits.MODES)
        tol = tolerance(tol)
        cautions = []
        meetings = [event.load_factor for event in self.events if event.kind == "flutter"]
        for state, load_factor in zip(self, self.load_factors, strict=True):
            yield (vibration := self._vibration(state, modes, tol))
            cautions += vibration._warnings(tol, may_meet=load_factor in meetings)
        warn(next(iter(cautions), None))

    def plot_frequencies(
        self, ax: Any = None, *, modes: int = 2, x: Any = None, y: Any = None, squares: bool = False, **style: Any
    ) -> Any:
        """Draw the lowest frequencies against the load, with the path's events.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        modes : int, default 2
            How many frequencies to draw.
        x : plot.Axis or str, optional
            The label and unit of the load, or a dimensionless form such as "PL²/EI".
        y : plot.Axis, optional
            The label and unit of the frequency, or with `squares` of its square.
        squares : bool, default False
            Draws ω², which also shows how fast a buckled motion grows.
        **style
            Passed to Matplotlib's ``plot``. With a `label` or a `color`, all modes share one colour.

        Returns
        -------
        Axes

        Examples
        --------
        >>> ax = path.plot_frequencies(modes=2, x="PL²/EI")
        """
        from nlbeam.plot.frequencies import plot_frequencies

        return plot_frequencies(self, ax, modes=modes, x=x, y=y, squares=squares, **style)

    def plot(self, ax: Any = None, *, probe: Any = None, **style: Any) -> Any:
        """Draw the load against a probe, solid where stable and dashed where not.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        probe : Probe, function of the Solution, or a pair of those
            What runs along x. The second of a pair runs along y, in place of the load.
        x, y : plot.Axis or str, optional
            The label and unit of each axis, or a dimensionless form such as "w/L", "PL²/EI" or "P/Pcr".
        shapes : int, optional
            Numbers the points that `plot_shapes` draws for this count.
        unstable : bool, default True
            False draws the stable parts alone.
        stability, events, labels, legend : bool, default True
            False draws the model's own dashes, or leaves out the marks, their values or the legend.
        **style
            Passed to Matplotlib's ``plot``, such as `color` and `label`. Each label gets a colour of its own.

        Returns
        -------
        Axes

        Examples
        --------
        >>> ax = path.plot(probe=nb.Probe("uy", "end"), x="w/L", y="PL²/EI")
        """
        from nlbeam.plot.paths import plot_branch
        from nlbeam.plot.stability_map import plot_curve

        return (plot_curve if self._followed else plot_branch)(self, ax, probe=probe, **style)

    def plot_shapes(
        self,
        ax: Any = None,
        *,
        count: int = 6,
        scale: float | None = None,
        load: Any = None,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw a strip of deformed shapes along the path, each with its loads.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        count : int, default 6
            The number of shapes.
        scale : float, optional
            The factor on displacements. By default it is 1, or a round factor that shows small ones.
        load, y : plot.Axis or str, optional
            Either says how the captions give the load or the varied parameter, as `y` does in `plot`.
        x : plot.Axis, optional
            The unit of length, for a scale bar.
        label : str, optional
            A caption.

        Returns
        -------
        Axes

        Examples
        --------
        >>> ax = path.plot_shapes(count=4, load="PL²/EI")
        """
        from nlbeam.plot.strip import plot_shapes

        return plot_shapes(self, ax, count=count, scale=scale, x=x, y=y if load is None else load, label=label)

    def animate(
        self,
        path: FilePath,
        *,
        probe: Any = None,
        frames: int = 40,
        seconds: float = 4.0,
        scale: float | None = None,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> None:
        """Write a GIF of the structure as it moves along the path, beside the path's chart.

        The film lasts `seconds`, and has at most `frames` frames. `scale` magnifies the shapes, and `probe`, `x`, `y`
        and `label` are as in `plot`.
        """
        from nlbeam.plot.animation import animate

        animate(self, path, probe=probe, frames=frames, seconds=seconds, scale=scale, x=x, y=y, label=label)

    @cached_property
    def _watched(self) -> Probe:
        """The probe that tables and plots show unless told otherwise: that of `until`, or what moves most."""
        if self._probe:
            return self._probe
        return largest_motion([self[index]._fields for index in sorted({len(self) // 2, len(self) - 1})], self._batches)

    @property
    def _parameter_labels(self) -> tuple[str, str]:
        """The axis labels of `parameters`, and of `load_factors` on a curve of events."""
        return "load factor λ" if self._parameters is None else "parameter", "load factor λ"

    def _noise(self, probe: Probe, index: int) -> float:
        """The size below which the probe's value at this point is round-off."""
        from nlbeam.plot.samples import Samples

        return Samples(self[index]).noise.get(probe.field, 0.0)

    def _path_columns(self) -> dict[str, Any]:
        varied = {} if self._parameters is None else {"parameter": self._parameters}
        return {"point": np.arange(len(self)), **varied, "load_factor": self.load_factors} | self._frequency_column

    def _points(self, probes: Mapping[str, Probe]) -> dict[str, Any]:
        """The columns of a table of every point. `probes` go by their headings."""
        values = {heading: probe(self) for heading, probe in probes.items()}
        return self._path_columns() | values | {"unstable": self.unstable, "error": self._errors}

    def _landmarks(self, title: str, probes: Mapping[str, Probe]) -> Sheet:
        """A table of the start, the events and the end."""
        rows = [("start", self.parameters[0], self.load_factors[0], self[0])]
        rows += [(event._name, event.parameter, event.load_factor, event.solution) for event in self.events]
        rows.append(("end", self.parameters[-1], self.load_factors[-1], self[-1]))
        kinds, parameters, loads, states = zip(*rows, strict=True)
        varied = {} if self._parameters is None else {"parameter": parameters}
        columns = {"point": kinds, **varied, "load factor": loads}
        columns |= {heading: tuple(map(probe, states)) for heading, probe in probes.items()}
        columns["unstable"] = tuple(state.unstable for state in states)
        return Sheet(title, columns | self._frequencies_at_landmarks, digits=9)

    def _data(self) -> Sheet:
        beside = (Probe(field, self._watched.at) for field in among(TRANSLATIONS, self[0].structure))
        columns = self._points({str(probe): probe for probe in (self._watched, *beside)})
        return Sheet("Path", columns, coordinates=("point",), attributes={"model": self.model, "stop": self.stop})

    def _page(self, asked: Sequence[Any]) -> Sheet:
        sheet = self._data()
        probes = {str(probe): probe(self) for probe in asked if callable(probe)}
        return replace(sheet, columns=sheet.columns | probes, idle=("error",))

    def to_dataset(self) -> "xarray.Dataset":
        """The path's table and, unless the structure itself is varied, every field over (point, station)."""
        data = super().to_dataset()
        if self._parameters is None:
            where = stations(self._batches[-1])
            values = [station_values(batch, *where) for batch in self._batches]
            places = station_places(self._batches[-1], *where)
            places["member"] = places["member"].astype(str)
            data = data.assign_coords({key: ("station", column) for key, column in places.items()})
            data = data.assign(
                {key: (("point", "station"), np.concatenate([v[key] for v in values])) for key in values[0]}
            )
        return data

    def _summary(self) -> list[str | Sheet]:
        lines = [f"{self.model} path of {len(self)} points: {self.stop}"]
        if (critical := self[-1]._passed_critical) is not None:
            lines += [f"It ends ABOVE the critical load factor {critical:.6g}.", BLIND_TO_BUCKLING]
        return [*lines, self._landmarks("", {str(self._watched): self._watched})]
