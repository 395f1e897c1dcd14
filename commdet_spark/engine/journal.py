"""Saved steps, from which a killed run resumes.

A run is deterministic, so it resumes by starting again and reading each finished step's arrays in place
of computing them. File names hold a hash of the graph and parameters, so another run's steps are never read.
"""

import io
import logging
import re
import zipfile
from collections.abc import Callable
from itertools import count

import numpy as np

from commdet_spark.spark.storage import Storage

log = logging.getLogger("commdet")

_STEP = re.compile(r"step-[0-9a-f]+-\d+\.npz")
# Raised when the steps of a run change, so that those saved before are not read.
_LAYOUT = 2
Arrays = tuple[np.ndarray, ...]


class Journal:
    """Without a folder it saves nothing."""

    def __init__(self, storage: Storage | None = None, folder: str = "", key: str = "") -> None:
        self._storage, self._folder, self._prefix = storage, folder, f"step-{_LAYOUT}{key}-"
        self._numbers = count()
        self._saved = {name for name in self._steps() if name.startswith(self._prefix)}
        if self._saved:
            log.info("Resuming from %d saved steps", len(self._saved))
        elif self._steps():
            log.info("The saved steps are of another graph or other parameters: starting afresh")
            self.clear()

    def step(self, compute: Callable[[], Arrays]) -> Arrays:
        """The arrays of the run's next step."""
        if self._storage is None:
            return compute()
        name = f"{self._prefix}{next(self._numbers)}.npz"
        path = f"{self._folder}/{name}"
        if name in self._saved:
            try:
                with np.load(io.BytesIO(self._storage.read_bytes(path))) as saved:
                    return tuple(saved[key] for key in saved.files)
            except (zipfile.BadZipFile, ValueError, EOFError):
                log.info("The last saved step is incomplete: computing it again")
        arrays, buffer = compute(), io.BytesIO()
        np.savez(buffer, *arrays)
        self._storage.write_bytes(path, buffer.getvalue())
        return arrays

    def clear(self) -> None:
        if self._storage is not None:
            for name in self._steps():
                self._storage.delete(f"{self._folder}/{name}")

    def _steps(self) -> list[str]:
        names = [] if self._storage is None else self._storage.children(self._folder)
        return [name for name in names if _STEP.fullmatch(name)]
