"""Frequencies and their modes."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from nlbeam.atomic import FilePath
from nlbeam.errors import AccuracyWarning, ModelError
from nlbeam.mechanics.fields import Fields
from nlbeam.results.derived import DERIVED
from nlbeam.results.exponents import Exponents
from nlbeam.results.report import Sheet
from nlbeam.results.solution import Solution, State
from nlbeam.structure.places import Place
from nlbeam.vibration.mode_shapes import ModeShape, SectionForces, mode_shapes
from nlbeam.vibration.motion import Motions
from nlbeam.vibration.spectrum import spectrum


class VibrationMode(State):
    """A mode of vibration, with fields as on a Solution. They are changes from the state that it is `about`.

    Its largest `ux` or `uy` is +1. A mode that flutters changes its shape as it moves, and this is its widest.
    """

    def __init__(self, fields: ModeShape, later: ModeShape, vibration: "Vibration", index: int) -> None:
        super().__init__(fields)
        self._shape = fields
        self._later = later
        self._caption = partial(vibration._caption, index)
        self.about = vibration.about

    def _strained(self) -> State:
        """What gives the stress, the strain and the curvature."""
        shape = self._shape
        if (laws := shape.motions.network.laws) and any(
            group.kind.role in ("EI", "EA", "bar") for group in (*laws.along, *laws.at_joints)
        ):
            raise ModelError(
                "A mode gives no stress, strain or curvature if EI or EA is a Law. Read its forces instead."
            )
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
    ) -> Any:
        """Draw the mode over the shape that it moves about, or the diagram of one `field`, and return the Axes."""
        from nlbeam.plot.vibration import plot_modes

        if field is not None:
            return super().plot(ax, field=field, scale=scale, labels=labels)
        return plot_modes([self], ax, scale=scale, labels=labels)

    def animate(self, path: FilePath, *, frames: int = 24, seconds: float = 1.5, scale: float | None = None) -> None:
        """Write a GIF of one cycle. A motion that grows is shown at a steady size.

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
    squares : ndarray
        ω² by ascending real part: negative in divergence, and complex in flutter.
    frequencies : ndarray
        ω in radians per unit of time, and NaN where a motion grows.
    about : Solution or None
        The state, unless the structure is unloaded.
    error : float
        An estimate on the scale of `tol`, which includes that of the state.
    """

    def __init__(self, state: Fields, about: Solution | None, count: int, tol: float) -> None:
        self._spectrum = found = spectrum(Motions(state), count, tol)
        if (known := len(found.squares)) < count:
            remedy = f"Ask for at most {known}" if known else "Move the masses to where they can move"
            raise ModelError(
                f"The structure has {known} mode(s) of vibration, since its mass lies only at points or on rigid "
                f"parts, and all else is too stiff to tell from rigid. {remedy}, or give its sections a mass."
            )
        squares = found.squares[:count]
        # At a critical load, the error is not to choose between zero and NaN.
        doubt = max(tol, about.error) if about else tol
        squares = np.where((squares.real < 0) & (np.abs(squares) <= doubt * found.sizes[:count]), 0, squares)
        self.about = about
        super().__init__(squares * found.motions.masses.unit_square, damped=False)
        self._own_error = float(found.errors[:count].max())
        self._plain_error = max(self._own_error, about.error if about else 0.0)
        self.error = found.magnified(self._plain_error, count)

    def _warnings(self, tol: float, *, may_meet: bool = False) -> list[AccuracyWarning]:
        found = []
        if (self._plain_error if may_meet else self.error) > tol:
            if self._own_error > tol:
                why = "the equations are not smooth, or round-off allows no better"
            elif self._plain_error > tol:
                why = "the state is known no better. Solve it with a smaller tol"
            else:
                why = "two of them all but meet in flutter, which magnifies every error"
            found.append(f"The frequencies have an error of about {self.error:.0e}, above tol = {tol:g}: {why}.")
        if law := self._spectrum.motions.kink():
            found.append(
                f"The state rests on the kink of {law}, so its small motions are not linear. These frequencies take "
                "the slope above zero alone. Add a load that presses it to one side."
            )
        return [AccuracyWarning(text) for text in found]

    @cached_property
    def modes(self) -> tuple[VibrationMode, ...]:
        """One per frequency. With an energy, those of a repeated root are orthogonal in the mass."""
        shapes = mode_shapes(self._spectrum, len(self.squares))
        return tuple(VibrationMode(*pair, self, i) for i, pair in enumerate(shapes))

    def plot(self, ax: Any = None, *, scale: float | None = None) -> Any:
        """Draw each mode over the shape that it moves about.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default there is a new figure.
        scale : float, optional
            The largest displacement of each mode. By default it is one that shows well.

        Returns
        -------
        Axes

        Examples
        --------
        >>> ax = nb.vibrate(beam, 3).plot()
        """
        from nlbeam.plot.vibration import plot_modes

        return plot_modes(self.modes, ax, scale=scale)

    def _state(self) -> str:
        about = self.about
        return f"the {about.model} solution at load factor {about.load_factor:.9g}" if about else "the unloaded state"
