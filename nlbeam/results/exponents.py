"""The exponents of small motions, and what follows from them, for structures and equations alike."""

from math import tau

import numpy as np

from nlbeam.arrays import Array
from nlbeam.results.report import Result, Sheet


class Exponents(Result):
    """Motions like exp(s t). `roots` are the s if the motions are `damped`, and else the ω² = −s²."""

    def __init__(self, roots: Array, *, damped: bool) -> None:
        self._damped = damped
        roots = np.array(roots, complex)
        squares = -(roots**2) + 0.0 if damped else roots
        self.squares: Array = squares if squares.imag.any() else squares.real
        if damped:
            self.exponents: Array = roots
            self.frequencies: Array = roots.imag
        else:
            # Adding zero takes the sign off a zero, so that a real ω² gives iω.
            self.exponents = np.sqrt(-roots + 0.0)
            self.frequencies = np.where(self.exponents.real > 0, np.nan, self.exponents.imag)
        sizes = np.abs(self.exponents)
        self.damping_ratios: Array = -self.exponents.real / np.where(sizes > 0, sizes, 1.0) + 0.0
        for values in self.squares, self.exponents, self.frequencies, self.damping_ratios:
            values.flags.writeable = False

    def _state(self) -> str:
        """In words, what the motions are about."""
        raise NotImplementedError

    def _caption(self, index: int, digits: int, name: str = "ω", unit: float = 1.0) -> str:
        """One mode in a few words. `name` and `unit` are those of its frequency."""
        s = self.exponents[index]
        frequency = f"{name} = {abs(s.imag) / unit:.{digits}g}"
        if s.real > 0 and s.imag:
            verdict = f"flutters at {frequency}"
        elif s.real > 0 and not self._damped:
            verdict = f"diverges, ω² = {self.squares[index].real:.{digits}g}"
        elif s.real and not s.imag:
            verdict = f"{'diverges' if s.real > 0 else 'decays'}, s = {s.real:.{digits}g}"
        else:
            verdict = frequency + f", ζ = {self.damping_ratios[index]:.{digits}g}" * bool(s.real)
        return f"mode {index + 1}: {verdict}"

    def _data(self) -> Sheet:
        columns = {"mode": np.arange(1, len(self.exponents) + 1), "frequency": self.frequencies}
        columns["cycles"] = self.frequencies / tau
        if self._damped:
            columns |= {"growth_rate": self.exponents.real, "damping_ratio": self.damping_ratios}
        else:
            columns["square"] = self.squares.real
            if np.isnan(self.frequencies).any():
                columns |= {"square_imag": self.squares.imag, "growth_rate": self.exponents.real}
        return Sheet("", columns, coordinates=("mode",), digits=9)

    def _summary(self) -> list[str | Sheet]:
        growing = self.exponents[self.exponents.real > 0]
        # With damping, one exponent stands for a conjugate pair.
        count = len(growing) + self._damped * np.count_nonzero(growing.imag)
        return [f"Vibration about {self._state()}" + f": UNSTABLE, {count} motion(s) grow" * bool(count), self._data()]
