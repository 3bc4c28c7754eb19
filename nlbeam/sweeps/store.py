"""A folder that keeps the finished chunks of a sweep. docs/reference/stores.md gives its format."""

import io
import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from nlbeam.atomic import FilePath, as_path, create_atomically, write_atomically
from nlbeam.errors import ModelError, NlbeamWarning, warn
from nlbeam.sweeps.fingerprints import request_digest
from nlbeam.sweeps.grid import Grid
from nlbeam.sweeps.job import Job, Outcomes
from nlbeam.sweeps.manifest import FORMAT, difference, is_whole, manifest_of

MANIFEST = "sweep.json"


@dataclass(frozen=True, eq=False)
class Stored:
    """A chunk, with the digests of what it was computed from. In format 1 they are empty."""

    outcomes: Outcomes
    structures: str
    request: str


class Store:
    def __init__(self, folder: FilePath, job: Job, grid: Grid, chunk_size: int) -> None:
        """Opens the store, or makes it. One that exists keeps its own `chunk_size`."""
        self.folder = as_path(folder)
        self.names = list(job.outputs)
        self.request = request_digest(job)
        self.wanted = manifest_of(job, grid, chunk_size)
        self.manifest = self._open()
        if key := difference(self.manifest, self.wanted, grid):
            other = "other" if key == "outputs" else "another"
            old = self.manifest.get(key)
            raise self._refusal(f"was made for {other} {key}: {old!r:.200}, not {self.wanted[key]!r:.200}")
        self.chunk_size: int = self.manifest["chunk_size"]
        self.stored_names = list(self.manifest["outputs"])

    def _refusal(self, why: str) -> ModelError:
        return ModelError(f"The store {self.folder} {why}. Choose another folder. This one is left as it is.")

    def _open(self) -> dict[str, Any]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            # Listed first, since a sweep that starts at the same time writes its manifest before any other file.
            occupied = any(not path.name.startswith(".") for path in self.folder.iterdir())
            if not (self.folder / MANIFEST).exists():
                if occupied:
                    raise self._refusal(f"holds other files, and no {MANIFEST}")
                create_atomically(self.folder / MANIFEST, _json(self.wanted))
            # Whoever came first has written it.
            manifest = json.loads((self.folder / MANIFEST).read_bytes())
        except FileExistsError:
            raise self._refusal("is a file, and a store is a folder") from None
        except OSError as error:
            raise self._refusal(f"cannot be opened: {error.strerror}") from None
        except (json.JSONDecodeError, UnicodeError, RecursionError):
            raise self._refusal(f"has a damaged {MANIFEST}") from None
        if not isinstance(manifest, dict) or type(manifest.get("format")) is not int:
            raise self._refusal(f"has a damaged {MANIFEST}")
        if manifest["format"] > FORMAT:
            raise ModelError(
                f"The store {self.folder} has format {manifest['format']}, and this nlbeam reads formats up to "
                f"{FORMAT}. Upgrade nlbeam."
            )
        if manifest["format"] < 1 or not is_whole(manifest):
            raise self._refusal(f"has a damaged {MANIFEST}")
        return manifest

    def _path(self, numbers: range) -> Path:
        return self.folder / f"cases-{numbers.start:08d}.npz"

    def finished(self, chunks: list[range]) -> Iterator[tuple[range, Stored]]:
        order = [self.stored_names.index(name) for name in self.names]
        for numbers in (numbers for numbers in chunks if self._path(numbers).exists()):
            try:
                with np.load(io.BytesIO(self._path(numbers).read_bytes())) as data:
                    values = data["values"].reshape(len(numbers), len(order))[:, order]
                    status = data["reasons"].astype(object)[data["reason"]].reshape(len(numbers))
                    outcomes = Outcomes(values, status, data["flags"].reshape(len(numbers)))
                    stored = Stored(outcomes, str(data.get("structures", "")), str(data.get("request", "")))
            except (OSError, ValueError, LookupError, EOFError, BadZipFile):
                warn(NlbeamWarning(f"{self._path(numbers)} is damaged, so its cases are computed again."))
            else:
                yield numbers, stored

    def save(self, numbers: range, outcomes: Outcomes, structures: str) -> None:
        reasons = {text: i for i, text in enumerate(dict.fromkeys(outcomes.status))}
        file = io.BytesIO()
        np.savez(
            file,
            values=outcomes.values[:, [self.names.index(name) for name in self.stored_names]],
            reasons=np.array(list(reasons)),
            reason=np.array([reasons[text] for text in outcomes.status]),
            flags=outcomes.flags,
            structures=structures,
            request=self.request,
        )
        write_atomically(self._path(numbers), file.getvalue())

    def renew(self, confirmed: list[tuple[range, Outcomes, str]]) -> None:
        """Bring the store up to this format and these digests, which spares the next call from solving again."""
        with suppress(ModelError):  # a store that is read-only still opens
            if self.manifest["format"] < FORMAT:
                outputs = {name: self.wanted["outputs"][name] for name in self.stored_names}
                manifest = self.wanted | {"chunk_size": self.chunk_size, "outputs": outputs}
                write_atomically(self.folder / MANIFEST, _json(manifest))
            for chunk in confirmed:
                self.save(*chunk)


def _json(manifest: dict[str, Any]) -> bytes:
    return (json.dumps(manifest, indent=2) + "\n").encode()
