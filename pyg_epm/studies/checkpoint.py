"""Finished work on disk: JSON Lines, with a header that says what it was done on."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from pyg_epm._checks import as_array
from pyg_epm.graph import SignedGraph, events

# The version of each study's lines. A new setting does not raise it: a file without one means its default.
VERSIONS = {"tune": 1, "simulate": 1}

Record = dict[str, Any]


def digest(*arrays: Any) -> str:
    """Hash the shapes and values of ``arrays``, whatever their dtypes."""
    sha = hashlib.sha256()
    for array in arrays:
        values = np.asarray(array, "<f8")
        sha.update(str(values.shape).encode() + values.tobytes())
    return sha.hexdigest()


def identity(data: object, graph: SignedGraph, by_time: bool) -> str:
    """Hash all that a trial reads of ``data``."""
    order_of_events = events(data)[:2] if by_time else ()
    weights_and_sides = [values for values in (graph.weight, graph.side) if values is not None]
    return digest(graph.num_nodes, graph.edges, graph.sign, graph.gray, *order_of_events, *weights_and_sides)


def _plain(value: Any) -> Any:
    """Stand in for what JSON cannot hold."""
    if isinstance(value, np.generic | np.ndarray | Tensor) and value.ndim == 0:
        return value.item()
    return digest(as_array("setting", value) if isinstance(value, Tensor) else value)


def _line(record: Record) -> bytes:
    return json.dumps(record, default=_plain).encode() + b"\n"


class Checkpoint:
    """An append-only file of records. With no path, nothing is kept."""

    def __init__(self, path: Any, data: str, settings: Record, defaults: Record, study: str = "tune") -> None:
        """Open or create the file of a ``study``. ``data`` and ``settings`` must be those that it was created with.

        A file from before a setting existed was made with that setting's value in ``defaults``.
        """
        if not isinstance(path, str | os.PathLike | None):
            raise TypeError(f"Expected `checkpoint` to be a path, but got {path!r}")
        self.path = None if path is None else Path(path)
        self.study = study
        self.records: list[Any] = []
        if self.path is None:
            return

        header = {"format": f"pyg_epm.{study}", "version": VERSIONS[study], "data": data, "settings": settings}
        content = self.path.read_bytes() if self.path.exists() else b""
        *lines, unfinished = content.split(b"\n")
        if lines or not _line(header).startswith(unfinished):
            self._check(self._parse(lines[0], 1) if lines else None, json.loads(_line(header)), defaults)
        self.records = [self._parse(line, number) for number, line in enumerate(lines[1:], start=2)]

        if unfinished:  # A run was killed while it wrote.
            os.truncate(self.path, len(content) - len(unfinished))
        if not lines:
            self.append(header)

    def refusal(self, expected: str, found: str) -> ValueError:
        return ValueError(f"Expected `checkpoint` {expected}, but {self.path} {found}; name another file")

    def _parse(self, line: bytes, number: int) -> Any:
        try:
            return json.loads(line)
        except ValueError:
            raise self.refusal(f"to be written by `{self.study}`", f"has no JSON in line {number}") from None

    def _check(self, found: Any, wanted: Record, defaults: Record) -> None:
        is_header = isinstance(found, dict) and isinstance(found.get("settings"), dict)
        if not is_header or found.get("format") != wanted["format"]:
            raise self.refusal(f"to be written by `{self.study}`", "is some other file")
        if found.get("version") != wanted["version"]:
            raise self.refusal(f"to have format version {wanted['version']}", f"has version {found.get('version')}")
        if found.get("data") != wanted["data"]:
            raise self.refusal("to belong to this graph", "was made for other data")

        if unknown := sorted(found["settings"].keys() - wanted["settings"].keys()):
            raise self.refusal("to be written by this version or an earlier one", f"has the setting {unknown[0]!r}")
        for name, value in wanted["settings"].items():
            saved = found["settings"].get(name, defaults.get(name))
            if saved != value:
                raise self.refusal(f"to have been made with {name}={value!r}", f"has {name}={saved!r}")

    def append(self, record: Record) -> None:
        """Return once ``record`` is on the disk."""
        if self.path is not None:
            with self.path.open("ab") as file:
                file.write(_line(record))
                file.flush()
                os.fsync(file.fileno())
