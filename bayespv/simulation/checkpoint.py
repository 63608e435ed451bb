"""Finished chunks on disk, a line of JSON each, so that an interrupted run can resume."""

import json
from typing import Any

import numpy as np

from bayespv.simulation.chunk import Sums
from bayespv.support.errors import InputError
from bayespv.support.files import PathLike, file_errors, writable

Key = tuple[int, int, int]
_MARK = "bayespv_checkpoint"


class Checkpoint:
    """Reads what an earlier run left; `start` then binds the file to one experiment."""

    def __init__(self, path: PathLike) -> None:
        self.path = writable(path)
        self.header: dict[str, Any] | None = None
        self.finished: dict[Key, Sums] = {}
        with file_errors(self.path, "read"):
            content = self.path.read_bytes() if self.path.exists() else b""
        # A line that was cut short belongs to a chunk that must run again.
        self._whole = content.rfind(b"\n") + 1
        if not content:
            return
        try:
            header, *lines = map(json.loads, content[: self._whole].splitlines())
            self.header = header[_MARK]
            for key, sums in lines:
                self.finished[tuple(key)] = {name: np.array(each) for name, each in sums.items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self.path} exists and is not a checkpoint, or is damaged. Name another file."
            ) from None

    def start(self, seed: int, fingerprint: str) -> None:
        header = {"seed": seed, "experiment": fingerprint}
        if self.header not in (None, header):
            raise InputError(
                f"The checkpoint {self.path} belongs to other settings, another seed or another "
                "version. Repeat the run that made it, or name another file."
            )
        with file_errors(self.path, "write"), self.path.open("ab") as file:
            file.truncate(self._whole)
        if self.header is None:
            self._append({_MARK: header})

    def add(self, key: Key, sums: Sums) -> None:
        self._append([key, {name: values.tolist() for name, values in sums.items()}])

    def _append(self, record: Any) -> None:
        with file_errors(self.path, "write"), self.path.open("a", encoding="ascii") as file:
            file.write(json.dumps(record) + "\n")
