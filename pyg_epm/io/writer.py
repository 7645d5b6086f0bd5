"""Write results whole or not at all, and never over an input."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import torch

from pyg_epm.io.errors import FileError, FilePath, about
from pyg_epm.io.table.cells import escape, is_whole_float

# Any separator that a spreadsheet or a reader may try, and the start of a comment.
_NEEDS_QUOTES = re.compile(r'[,;|"\t\n\r{]|^[#%/]')
_ROWS = 100_000  # Formatted at a time, which bounds the memory.

_Column = torch.Tensor | Sequence[str]


def _is_stream(path: Path) -> bool:
    """Say whether ``path`` is a pipe or a device, such as /dev/stdout, which is written to and never replaced."""
    return path.is_fifo() or path.is_char_device()


def _draft(file: Path) -> Path:
    return file.with_name(f".{secrets.token_hex(8)}.part")  # tempfile would make it private to its owner.


def check_output(path: FilePath, inputs: Iterable[FilePath | None]) -> None:
    """Refuse a ``path`` that cannot be written or is one of ``inputs``. Call this before any long work."""
    with about(path):
        place = path if os.path.exists(path) else os.path.dirname(os.path.abspath(path))
        if os.path.exists(place) and not os.access(place, os.W_OK):
            raise FileError("there is no permission to write here")
        if _is_stream(Path(path)):
            return

        file = Path(os.path.realpath(path))
        if file.is_dir() or os.path.basename(path) in ("", "."):
            raise FileError("this is a folder; name a file to write")
        for other in filter(None, inputs):
            is_linked = file.exists() and Path(other).exists() and file.samefile(other)
            if is_linked or Path(os.path.realpath(other)) == file:
                raise FileError(f"writing here would replace {os.fspath(other)}; name another file")
        if not file.parent.is_dir():
            raise FileError(f"the folder {file.parent} does not exist")

        # Only a trial shows a locked file, a folder that takes no files, or a name that the file system refuses.
        if file.exists():
            file.open("ab").close()
        trial = _draft(file)
        try:
            trial.mkdir()
            (trial / file.name).write_bytes(b"\n")
        except OSError as error:
            raise FileError(f"no file can be written here ({error.strerror})") from None
        finally:
            shutil.rmtree(trial, ignore_errors=True)


def write_whole(path: FilePath, text: str | Iterable[str]) -> None:
    """Write ``text``, or its pieces, as UTF-8. If that fails or is interrupted, ``path`` stays as it was."""
    check_output(path, [])
    pieces = map(str.encode, [text] if isinstance(text, str) else text)
    with about(path):
        if _is_stream(Path(path)):
            with open(path, "wb") as stream:
                return stream.writelines(pieces)

        file = Path(os.path.realpath(path))
        draft = _draft(file)
        try:
            with draft.open("xb") as stream:
                stream.writelines(pieces)
                stream.flush()
                os.fsync(stream.fileno())
            if file.exists():
                shutil.copymode(file, draft)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _pick(nodes: torch.Tensor, texts: Sequence[str]) -> list[str]:
    """Return each node's text, and an empty one for -1."""
    return list(np.array([*texts, ""], object)[nodes.cpu().numpy()])


def _write_csv(path: FilePath, columns: Mapping[str, _Column], *, floats: bool) -> list[str]:
    """Write numbers, and texts that come back unchanged. Return the texts that took an apostrophe for that."""
    texts = dict.fromkeys(chain.from_iterable(each for each in columns.values() if not torch.is_tensor(each)))
    quoted = {text: _quoted(escape(text, floats=floats)) for text in texts}

    def cells(column: _Column) -> list[str]:
        if isinstance(column, torch.Tensor):
            return [f"{value:.6g}" if isinstance(value, float) else str(value) for value in column.tolist()]
        return [quoted[text] for text in column]

    def pieces() -> Iterator[str]:
        yield ",".join(columns) + "\n"
        for start in range(0, max(map(len, columns.values())), _ROWS):
            rows = zip(*(cells(column[start : start + _ROWS]) for column in columns.values()), strict=True)
            yield "".join(",".join(row) + "\n" for row in rows)

    write_whole(path, pieces())
    return [text for text, cell in quoted.items() if cell != _quoted(text)]


def write_edges(
    path: FilePath,
    edge_index: torch.Tensor,
    names: Sequence[str],
    *,
    introducer: torch.Tensor | None = None,
    gain: torch.Tensor | None = None,
    node_type: torch.Tensor | None = None,
    camps: Sequence[str] | None = None,
    gain_share: torch.Tensor | None = None,
) -> list[str]:
    """Write a CSV row ``source,target,1`` for each column of ``edge_index``. Return the names that took an apostrophe.

    ``introducer`` (a node, or -1), ``gain`` and ``gain_share`` add a column each, and ``camps``, which names each
    node's, one for each end. With the ``node_type`` of a two-mode network, the source is the end on side 0, and further
    columns give each name's side.
    """
    if node_type is not None:
        edge_index = torch.where(node_type[edge_index[0]] > node_type[edge_index[1]], edge_index.flip(0), edge_index)
    nodes = {"source": edge_index[0], "target": edge_index[1]}
    floats = any(all(map(is_whole_float, _pick(ends, names))) for ends in nodes.values())

    columns: dict[str, _Column] = {role: _pick(ends, names) for role, ends in nodes.items()}
    columns["sign"] = ["1"] * edge_index.size(1)
    if introducer is not None:
        nodes["introducer"] = introducer
        columns["introducer"] = _pick(introducer, names)
    if gain is not None:
        columns["gain"] = gain
    if node_type is not None:
        sides = list(map(str, node_type.tolist()))
        columns |= {f"{role}_side": _pick(listed, sides) for role, listed in nodes.items()}
    if camps is not None:
        columns |= {f"{role}_camp": _pick(nodes[role], camps) for role in ("source", "target")}
    if gain_share is not None:
        columns["gain_share"] = gain_share
    return _write_csv(path, columns, floats=floats)


def write_lists(
    path: FilePath,
    names: Sequence[str],
    pairs: torch.Tensor,
    rank: torch.Tensor,
    score: torch.Tensor,
    friend: torch.Tensor,
    camps: Sequence[str],
    node_type: torch.Tensor | None = None,
) -> list[str]:
    """Write a CSV row for each node and candidate in ``pairs``. Return the names that took an apostrophe.

    ``friend`` holds a friend that the two have in common, or -1, and ``camps`` names each node's camp.
    """
    node, candidate = pairs
    columns: dict[str, _Column] = {"node": _pick(node, names), "rank": rank, "candidate": _pick(candidate, names)}
    columns |= {"score": score, "node_camp": _pick(node, camps), "candidate_camp": _pick(candidate, camps)}
    columns["common_friend"] = _pick(friend, names)
    if node_type is not None:
        columns["node_side"] = node_type[node]
    return _write_csv(path, columns, floats=False)


def write_nodes(
    path: FilePath, names: Sequence[str], values: Mapping[str, _Column], node_type: torch.Tensor | None = None
) -> list[str]:
    """Write a CSV row for each node: its name, its side in a two-mode network, and a column for each of ``values``.

    Return the names that took an apostrophe.
    """
    side = {} if node_type is None else {"side": node_type}
    return _write_csv(path, {"node": names, **side, **values}, floats=False)
