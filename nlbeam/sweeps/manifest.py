"""What a store says of the sweep that it was made for."""

from dataclasses import is_dataclass
from typing import Any

from nlbeam.sweeps.fingerprints import PLAIN, Writer, digest
from nlbeam.sweeps.grid import Grid
from nlbeam.sweeps.job import Job

FORMAT = 2
# A longer list of values is kept as its digest.
LONGEST = 2_000
DEPTH = 12


class _Description(Writer):
    """All functions look alike, and so do objects that cannot print themselves. The stored cases tell those apart."""

    depth = 0

    def text(self, value: Any) -> str:
        if self.depth == DEPTH:
            return "..."
        self.depth += 1
        text = super().text(value)
        self.depth -= 1
        return text

    def other(self, value: Any) -> str:
        if isinstance(value, type):
            return value.__name__
        if is_dataclass(value):
            return self.record(value)
        if callable(value):
            return "function"
        return type(value).__name__ if " at 0x" in (text := repr(value)) else text


def _brief(value: Any) -> str:
    text = _Description().text(value)
    return text if len(text) <= LONGEST else f"sha256 {digest(text)}"


def manifest_of(job: Job, grid: Grid, chunk_size: int) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "chunk_size": chunk_size,
        "grid": [[name, _brief(values)] for name, values in grid.axes.items()],
        "model": _brief(job.model),
        "outputs": {name: _brief(output) for name, output in job.outputs.items()},
        "load_factor": job.load_factor,
        "tol": job.tol,
    }


def is_whole(manifest: dict[str, Any]) -> bool:
    size = manifest.get("chunk_size")
    grid = manifest.get("grid")
    axes = isinstance(grid, list) and all(isinstance(axis, list) and len(axis) == 2 for axis in grid)
    return type(size) is int and size > 0 and axes and isinstance(manifest.get("outputs"), dict)


def difference(stored: dict[str, Any], wanted: dict[str, Any], grid: Grid) -> str | None:
    """The first entry in which a store differs from the sweep that wants it."""
    if stored["format"] == 1:
        stored = _shared_with_format_1(stored, grid)
        wanted = _shared_with_format_1(wanted, grid)
    keys = [key for key in wanted if key not in ("format", "chunk_size")]
    return next((key for key in keys if stored.get(key) != wanted[key]), None)


def _shared_with_format_1(manifest: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """Format 1 spelt objects in another way. That loses nothing, since all its cases are solved again and compared."""
    plain = [name for name, values in grid.axes.items() if set(map(type, values)) <= PLAIN]
    return manifest | {
        "grid": [[name, text if name in plain else None] for name, text in manifest["grid"]],
        "model": str(manifest.get("model")).partition("(")[0],
        "outputs": sorted(manifest["outputs"]),
    }
