"""What the compiled corrector asks of a problem, and what passes in and out of it."""

from collections.abc import Hashable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Protocol

from nlbeam.engine.compiled.packing import Band, Part


class Capacity(NamedTuple):
    """The most that the compiled code of a kind of problem holds."""

    size: int  # entries of z
    entries: int  # of the Jacobian
    storage: int  # of its band
    intervals: int
    tables: int


class Linear(NamedTuple):
    """The equations at one state, to first order."""

    sides: Any  # (size, 2): the derivative by the parameter, and the residual
    entries: Any
    # Whatever else the problem wants to keep of them.
    kept: Any


class Form(Hashable, Protocol):
    """A `System` for JAX to trace: one state at a time, with its numbers in `tables`. Equal ones share their code."""

    capacity: ClassVar[Capacity]
    # How many tables it reads.
    tables: ClassVar[int]

    @property
    def kinds(self) -> int: ...

    def blank(self) -> Any:
        """A stand-in for `Linear.kept`."""

    def linearise(self, tables: Sequence[Any], z: Any, old: Linear) -> Linear:
        """It takes the place of `old`, whose sides are zero."""

    def scales(self, tables: Sequence[Any], sizes: Any, parameter: Any, floor: Any) -> Any:
        """From the largest magnitude of each kind."""

    def defects(self, tables: Sequence[Any], z: Any, step: Any, scales: Any, here: Linear) -> Any:
        """As `Defects` has them: the residuals (size, count), and (intervals, 2) the local errors and the modes'."""

    def step_excess(self, kinds: Any, z: Any, stride: Any) -> Any:
        """As that of the `System`, for a batch of one. Entries that are no unknowns have the kind -1."""

    def admits(self, kinds: Any, z: Any) -> Any: ...

    def unstable(self, tables: Sequence[Any], here: Linear, spare: Any) -> tuple[Any, Any]:
        """The number of unstable directions, or NaN if it cannot tell, and the `spare` factors after their use."""


class Common(NamedTuple, Generic[Part]):
    """The tables of every problem, after those of its Jacobian's `Band`."""

    kinds: Part
    rows: Part
    columns: Part
    scrambles: Part  # (size, 2)


SHARED_TABLES = len(Band._fields) + len(Common._fields)


class Request(NamedTuple):
    """It heads a batch. Each member then has its z and its normal.

    A march has instead a z, a stride, a bend, a state beside its start, and sizes.
    """

    members: Any
    size: Any  # of z
    stride: Any  # from one member's tables to the next one's
    intervals: Any
    tol: Any
    floor: Any
    along_path: Any
    estimate: Any
    counted: Any
    # If not, the equations are only linearised.
    solves: Any = True
    # Whether each member is a stepper's next attempt.
    marches: Any = False
    # Whether the state beside its start is first linearised, for the test function's slope there.
    starts: Any = False
    aim: Any = 0.0
    caution: Any = 1.0
    retried: Any = False
    mode_limit: Any = 0.0


class Report(NamedTuple):
    """It heads each member's result. Then come its scales, its intervals' defects, and its z, step and tangent.

    An attempt adds its factor, whether it lands and has converged, its room, sizes, ends, normal and scale.
    """

    converged: Any
    remaining: Any
    sign: Any
    log_size: Any
    pace: Any
    mesh_error: Any
    round_off: Any
    unstable: Any
    log_size_beside: Any


# The floats of a batch, and of its results.
REQUESTED, REPORTED = 6_144, 12_288
