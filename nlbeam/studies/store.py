"""A folder that keeps the finished chunks of a sweep. docs/studies.md gives its format."""

import io
import json
from collections.abc import Iterator
from hashlib import sha256
from typing import Any
from zipfile import BadZipFile

import numpy as np

from nlbeam.atomic import FilePath, as_path, write_atomically
from nlbeam.errors import ModelError, NlbeamWarning, warn
from nlbeam.studies.fingerprints import PYTHON, describe
from nlbeam.studies.grid import Grid
from nlbeam.studies.job import Job, Outcomes

FORMAT = 1
MANIFEST = "sweep.json"
# A longer list of values is kept as its digest.
LONGEST = 2_000


def _brief(text: str) -> str:
    return text if len(text) <= LONGEST else f"sha256 {sha256(text.encode(errors='replace')).hexdigest()}"


def _identity(job: Job, grid: Grid, code: bool) -> dict[str, Any]:
    """What must agree before a store is resumed."""
    return {
        "grid": [[name, _brief(describe(values, code=code))] for name, values in grid.axes.items()],
        "outputs": {name: describe(output, code=code) for name, output in job.outputs.items()},
        "model": describe(job.model, code=code),
        "load_factor": job.load_factor,
        "tol": job.tol,
    }


class Store:
    def __init__(self, folder: FilePath, job: Job, grid: Grid, chunk_size: int) -> None:
        """Opens the store, or makes it. One that exists keeps its own `chunk_size`."""
        self.folder, self.names, self.size = as_path(folder), list(job.outputs), grid.size
        wanted = {"format": FORMAT, "chunk_size": chunk_size, **_identity(job, grid, code=False)}
        wanted["code"] = {"python": PYTHON, "build": _brief(describe(job.build, code=True))} | _identity(
            job, grid, True
        )
        manifest = self._read_manifest()
        if manifest is None:
            write_atomically(self.folder / MANIFEST, json.dumps(wanted, indent=2) + "\n")
        else:
            self._check(manifest, wanted)
        self.chunk_size: int = (manifest or wanted)["chunk_size"]
        self.stored_names = list((manifest or wanted)["outputs"])

    def _refusal(self, why: str) -> ModelError:
        return ModelError(f"The store {self.folder} {why}. Choose another folder. This one is left as it is.")

    def _read_manifest(self) -> dict[str, Any] | None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not (self.folder / MANIFEST).exists():
                if any(not path.name.startswith(".") for path in self.folder.iterdir()):
                    raise self._refusal(f"holds other files, and no {MANIFEST}")
                return None
            manifest = json.loads((self.folder / MANIFEST).read_bytes())
        except FileExistsError:
            raise self._refusal("is a file, and a store is a folder") from None
        except OSError as error:
            raise self._refusal(f"cannot be opened: {error.strerror}") from None
        except (json.JSONDecodeError, UnicodeError):
            raise self._refusal(f"has a damaged {MANIFEST}") from None
        if not isinstance(manifest, dict) or type(manifest.get("format")) is not int:
            raise self._refusal(f"has a damaged {MANIFEST}")
        if manifest["format"] != FORMAT:
            raise ModelError(
                f"The store {self.folder} has format {manifest['format']}, and this nlbeam reads format {FORMAT}. "
                "Upgrade nlbeam."
            )
        size = manifest.get("chunk_size")
        if type(size) is not int or size < 1 or not isinstance(manifest.get("code"), dict):
            raise self._refusal(f"has a damaged {MANIFEST}")
        return manifest

    def _check(self, manifest: dict[str, Any], wanted: dict[str, Any]) -> None:
        comparable = manifest["code"].get("python") == PYTHON
        for old, new in ((manifest, wanted), (manifest["code"], wanted["code"]))[: 1 + comparable]:
            for key in ("grid", "model", "outputs", "load_factor", "tol"):
                if old.get(key) != new[key]:
                    other = "other" if key == "outputs" else "another"
                    raise self._refusal(f"was made for {other} {key}: {old.get(key)!r:.200}, not {new[key]!r:.200}")
        if not comparable:
            doubt = "under another Python, so its functions cannot be compared with these"
        elif manifest["code"].get("build") != wanted["code"]["build"]:
            doubt = "with another build function, or with other values in it"
        else:
            return
        warn(NlbeamWarning(f"The store {self.folder} was made {doubt}. If the structures differ, use a new store."))

    def _path(self, numbers: range) -> Any:
        return self.folder / f"cases-{numbers.start:08d}.npz"

    def finished(self, chunks: list[range]) -> Iterator[tuple[range, Outcomes]]:
        order = [self.stored_names.index(name) for name in self.names]
        for numbers in (numbers for numbers in chunks if self._path(numbers).exists()):
            try:
                with np.load(io.BytesIO(self._path(numbers).read_bytes())) as data:
                    values = data["values"].reshape(len(numbers), len(order))[:, order]
                    status = data["reasons"].astype(object)[data["reason"]].reshape(len(numbers))
                    outcomes = Outcomes(values, status, data["flags"].reshape(len(numbers)))
            except (OSError, ValueError, LookupError, EOFError, BadZipFile):
                warn(NlbeamWarning(f"{self._path(numbers)} is damaged, so its cases are computed again."))
            else:
                yield numbers, outcomes

    def save(self, numbers: range, outcomes: Outcomes) -> None:
        reasons = {text: i for i, text in enumerate(dict.fromkeys(outcomes.status))}
        values = outcomes.values[:, [self.names.index(name) for name in self.stored_names]]
        file, reason = io.BytesIO(), np.array([reasons[text] for text in outcomes.status])
        np.savez(file, values=values, reasons=np.array(list(reasons)), reason=reason, flags=outcomes.flags)
        write_atomically(self._path(numbers), file.getvalue())
