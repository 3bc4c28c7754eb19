"""What every result shares: printing and export."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Sheet:
    """A table: columns of equal length, by heading."""

    title: str
    columns: dict[str, Any]


class Result:
    """A subclass says what it shows and what it holds. Printing and export follow from that."""

    def _summary(self) -> Sequence[str | Sheet]:
        """The lines and small tables that a reader sees."""
        raise NotImplementedError

    def _data(self) -> Sheet:
        """The numbers that are exported."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n".join(map(str, self._summary()))
