"""Frequencies and their modes."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from nlbeam.atomic import FilePath
from nlbeam.errors import AccuracyWarning, ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.models.rod import STIFFNESSES
from nlbeam.network.masses import has_viscous
from nlbeam.results.derived import DERIVED
from nlbeam.results.exponents import Exponents
from nlbeam.results.report import Sheet
from nlbeam.results.solution import Solution, State
from nlbeam.structure.places import Place
from nlbeam.vibration.mode_shapes import ModeShape, SectionForces, mode_shapes
from nlbeam.vibration.space import ModeInSpace
from nlbeam.vibration.spectrum import lowest_roots, motions_of

# A root magnifies the error of the state about so many times without harm, since that error bounds the worst place.
HARMLESS_GAIN = 10


class VibrationMode(State):
    """A mode of vibration, with fields as on a Solution. They are changes from the state that it is `about`.

    Its largest `ux` or `uy` is +1. A mode that is damped or flutters may be complex, and change its shape as it moves.
    This is its real part, which is its widest shape. The motion is the real part of (mode + i mode.imag) exp(s t).
    """

    _is_mode = True

    def __init__(self, fields: Fields, imag: Fields | None, vibration: "Vibration", index: int) -> None:
        super().__init__(fields)
        self._imag = imag
        self._vibration = vibration
        self._index = index
        self.about = vibration.about

    @property
    def imag(self) -> "VibrationMode":
        """The imaginary part, which is zero if all points move in step."""
        if self._imag is None:
            raise AttributeError("This is the imaginary part of a mode already.")
        return VibrationMode(self._imag, None, self._vibration, self._index)

    def _caption(self, digits: int, *frequency: Any) -> str:
        return self._vibration._caption(self._index, digits, *frequency) + ", imaginary part" * (self._imag is None)

    def _strained(self) -> State:
        """What gives the stress, the strain and the curvature."""
        shape = self._fields
        assert isinstance(shape, ModeShape | ModeInSpace)
        if has_viscous(shape.network.layout.structure, "retardation"):
            raise ModelError(
                "A mode gives no stress, strain or curvature with a retardation, since its strains lag behind its "
                "forces. Read its forces instead."
            )
        if (laws := shape.motions.network.laws) and any(
            group.kind.role in (*STIFFNESSES, "bar") for group in (*laws.along, *laws.at_joints)
        ):
            raise ModelError(
                "A mode gives no stress, strain or curvature if a stiffness is a Law. Read its forces instead."
            )
        if isinstance(shape, ModeInSpace):
            return State(shape)
        return State(SectionForces(shape.network, shape.model, shape.load_factors, shape.mesh, shape))

    def _each(self, query: Callable[[Fields], Any]) -> Any:
        return self._strained()._each(query)

    def _extreme(self, field: str) -> tuple[Place, float]:
        return self._strained()._extreme(field) if field in DERIVED else super()._extreme(field)

    def _summary(self) -> list[str | Sheet]:
        return [f"Vibration {self._caption(9)}", self._peaks()]

    def plot(
        self,
        ax: Any = None,
        *,
        field: str | None = None,
        scale: float | None = None,
        loads: bool = True,
        labels: bool = True,
        fibre: Any = None,
        x: Any = None,
        y: Any = None,
        label: str | None = None,
    ) -> Any:
        """Draw the mode over the shape that it moves about, or the diagram of one `field`, and return the Axes."""
        from nlbeam.plot.vibration import plot_modes

        if field is not None or fibre is not None:
            return super().plot(ax, field=field, scale=scale, labels=labels, fibre=fibre, x=x, y=y, label=label)
        return plot_modes([self], ax, scale=scale, loads=loads, labels=labels, x=x, y=y, label=label)

    def animate(self, path: FilePath, *, frames: int = 24, seconds: float = 1.5, scale: float | None = None) -> None:
        """Write a GIF of one cycle. A motion that grows or decays is shown at a steady size.

        Parameters
        ----------
        path : str or Path
            The file, which ends in .gif.
        frames : int, default 24
        seconds : float, default 1.5
            How long the cycle lasts.
        scale : float, optional
            The largest displacement. By default it is one that shows well.

        Examples
        --------
        >>> vibration.modes[0].animate("mode.gif")
        """
        from nlbeam.plot.vibration import animate_mode

        animate_mode(self, path, frames=frames, seconds=seconds, scale=scale)


class Vibration(Exponents):
    """The lowest small motions, as `vibrate` finds them.

    Attributes
    ----------
    exponents : ndarray
        s, for motions like exp(s t). With damping they are the nearest to zero, and a conjugate pair is listed once.
        Without any they follow `squares`, as iω or the root that grows.
    frequencies : ndarray
        In radians per unit of time. With damping they are Im s. Without any they are ω, and NaN where a motion grows.
    damping_ratios : ndarray
        −Re s / abs(s), and 0 for a rigid motion.
    squares : ndarray
        ω² = −s². Without damping they go by ascending real part, and are negative in divergence and complex in flutter.
    about : Solution or None
        The state, unless the structure is unloaded.
    error : float
        An estimate on the scale of `tol`, which includes that of the state.
    """

    def __init__(
        self, state: Fields, about: Solution | None, count: int, tol: float, *, is_mechanism: bool = False
    ) -> None:
        self._motions = motions = motions_of(state, may_slide=True)
        state_error = about.error if about else 0.0
        self._roots = roots = lowest_roots(motions, count, tol, is_mechanism=is_mechanism)
        if (known := len(roots)) < count:
            remedy = f"Ask for at most {known}" if known else "Move the masses to where they can move"
            raise ModelError(
                f"The structure has {known} mode(s) of vibration, since its mass lies only at points or on rigid "
                f"parts, and all else is too stiff to tell from rigid. {remedy}, or give its sections a mass."
            )
        values = np.array([root.value for root in roots])
        # At a critical load, the error is not to choose between a motion that grows and one that does not.
        is_unclear = np.abs(values) <= max(tol, state_error) * np.array([root.size for root in roots])
        values[is_unclear & (values.real > 0 if motions.damped else values.real < 0)] = 0
        super().__init__(values * motions.unit_rate ** (1 if motions.damped else 2), damped=motions.damped)
        self.about = about
        self._state_error = state_error
        self._own_error = float(max(root.error for root in roots))
        self._gain = float(max(root.gain for root in roots)) / HARMLESS_GAIN
        self.error = max(self._own_error, state_error * max(self._gain, 1.0))

    def _warnings(self, tol: float, *, may_meet: bool = False) -> list[AccuracyWarning]:
        """At a flutter event two roots `may_meet`, and are then expected to lose digits."""
        found = []
        if (self._state_error if may_meet and self._gain > 1 else self.error) > tol:
            if self._state_error > tol:
                why = "the state is known no better. Solve it with a smaller tol"
            elif self._gain > 1:
                why = "two of them all but meet, as in flutter or at critical damping, which magnifies every error"
            else:
                why = "the equations are not smooth, or round-off allows no better"
            found.append(f"The frequencies have an error of about {self.error:.0e}, above tol = {tol:g}: {why}.")
        if law := self._motions.kink():
            found.append(
                f"The state rests on the kink of {law}, so its small motions are not linear. These frequencies take "
                "the slope above zero alone. Add a load that presses it to one side."
            )
        return [AccuracyWarning(text) for text in found]

    @cached_property
    def modes(self) -> tuple[VibrationMode, ...]:
        """One per exponent, but none for the limit of a pile-up. With an energy and no damping, they are orthogonal."""
        motions = self._motions
        rates = self.exponents / motions.unit_rate
        shapes = [mode_shapes(motions, root.mode(), s) for root, s in zip(self._roots, rates, strict=True) if root.mode]
        return tuple(VibrationMode(*pair, self, i) for i, pair in enumerate(shapes))

    def _with_modes(self) -> tuple[VibrationMode, ...]:
        if not self.modes:
            raise ModelError("These exponents are the limit of infinitely many, and have no mode. Lower retardation.")
        return self.modes

    def plot(
        self, ax: Any = None, *, scale: float | None = None, x: Any = None, y: Any = None, label: str | None = None
    ) -> Any:
        """Draw each mode over the shape that it moves about.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        scale : float, optional
            The largest displacement of each mode. By default it is one that shows well.
        x, y : plot.Axis, optional
            The units of a scale bar and of the frequencies, such as ``Axis("f (Hz)", 2 * pi)``.
        label : str, optional
            A caption.

        Returns
        -------
        Axes

        Examples
        --------
        >>> ax = nb.vibrate(beam, 3).plot()
        """
        from nlbeam.plot.vibration import plot_modes

        return plot_modes(self._with_modes(), ax, scale=scale, x=x, y=y, label=label)

    def _summary(self) -> list[str | Sheet]:
        first = sum(root.mode is not None for root in self._roots) + 1
        note = f"From mode {first} on, infinitely many exponents pile up at −1/retardation, which stands for them."
        return [*super()._summary(), *[note] * (first <= len(self._roots))]

    def _state(self) -> str:
        about = self.about
        return f"the {about.model} solution at load factor {about.load_factor:.9g}" if about else "the unloaded state"
