"""A file's bytes, out of any compression or archive, within the limits and without touching the disk."""

import bz2
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from pyg_epm._display import progress
from pyg_epm.io.errors import LINE, NESTING, SIZE, FileError, FilePath, damaged, show, show_some

_CHUNK = 2**20
# Up to here a stream is kept as it comes. A longer one is first only measured, so that a refusal costs no memory.
_KEPT_UNMEASURED = 2**26
_PACKINGS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bzip2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)"),
    "xz": re.compile(rb"\xfd7zXZ\0"),
    "zip": re.compile(rb"PK(\x03\x04|\x05\x06)"),
    "tar": re.compile(rb".{257}ustar(\x0000|  \0)", re.DOTALL),
}
_STREAMS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_WITHOUT_LINES = re.compile(
    rb"(\xef\xbb\xbf)?\s*<(\?xml|graphml|gexf)|\x93NUMPY|MATLAB \d|PAR1|(\xef\xbb\xbf)?\s*(\{\s*\"|\[\s*\{)"
)
_CLUTTER = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|~\$|(read_?-?me|licen[cs]e|copying|citation|changelog)[^/]*$|thumbs\.db$|desktop\.ini$)"
    r"|\.(md|rst|pdf|html?|docx?|rtf|bib|png|jpe?g|svg|py|r|ipynb)$",
    re.IGNORECASE,
)
# KONECT's meta.* and ent.*, and the node tables that come with an edge table.
_SIDE_TABLE = re.compile(
    r"^(meta|ent)\.|(^|[\W_])(nodes?|nodelist|nodename|vertices|notes|about)(\.\w+)*$", re.IGNORECASE
)


def choose(names: list[str], holder: str = "archive", advice: str = "unpack it and name the one you mean") -> str:
    """Return the one part of an archive or workbook that can hold the network."""
    parts = [name for name in names if not _CLUTTER.search(name)]
    parts = [name for name in parts if not _SIDE_TABLE.search(PurePosixPath(name).name)] or parts
    if not parts:
        raise FileError(f"this {holder} holds no data" + (f", only {show_some(names)}" if names else ""))
    if len(parts) > 1:
        raise FileError(f"this {holder} holds several tables ({show_some(parts)}); {advice}")
    return parts[0]


def packing(data: bytes) -> str | None:
    """Name the compression or archive format that ``data`` starts like."""
    return next((name for name, magic in _PACKINGS.items() if magic.match(data)), None)


def _open_line(chunk: bytes, length: int) -> int:
    """Check the lines in ``chunk``, the first of which has ``length`` bytes already. Return the last one's length."""
    start = -length
    limit = LINE.value
    while len(chunk) - start > limit:
        window = max(start, 0), start + limit + 1
        end = max(chunk.rfind(b"\n", *window), chunk.rfind(b"\r", *window))
        if end < 0:
            LINE.check(limit + 1)
        start = end + 1
    end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
    return len(chunk) - end - 1 if end >= 0 else length + len(chunk)


def _chunks(stream: Any) -> Iterator[bytes]:
    """Yield the bytes of ``stream`` for as long as they keep to the limits."""
    size = line = 0
    chunk = stream.read(_CHUNK)
    has_lines = not (packing(chunk) or _WITHOUT_LINES.match(chunk))
    with progress(desc="Reading", unit="B", unit_scale=True) as bar:
        while chunk:
            size += len(chunk)
            SIZE.check(size)
            line = _open_line(chunk, line) if has_lines else 0
            yield chunk
            bar.update(len(chunk))
            chunk = stream.read(_CHUNK)


def _drain(opener: Callable[[], Any], *, is_measured: bool = False) -> bytes:
    """Return the bytes of the stream that ``opener`` opens. A long one is first only measured, and then read anew."""
    content = io.BytesIO()
    with opener() as stream:
        chunks = _chunks(stream)
        for chunk in chunks:
            content.write(chunk)
            if content.tell() > _KEPT_UNMEASURED and not is_measured:
                break
        else:
            return content.getvalue()

        content.close()
        deque(chunks, maxlen=0)
    return _drain(opener, is_measured=True)


def _kind_of_zip(names: list[str]) -> str | None:
    if "xl/workbook.xml" in names:
        return "xlsx"
    if any(name.endswith("/data.pkl") for name in names):
        return "torch"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def zipped_format(content: bytes) -> str | None:
    """Name the format, "xlsx", "torch" or "npz", if :func:`read_bytes` has left ``content`` packed."""
    if not packing(content):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return _kind_of_zip([name for name in archive.namelist() if not name.endswith("/")])


def _from_zip(data: bytes) -> bytes | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [member.filename for member in archive.infolist() if not member.is_dir()]
        if _kind_of_zip(names):
            SIZE.check(sum(member.file_size for member in archive.infolist()))
            return None
        if "mimetype" in names or "[Content_Types].xml" in names:
            raise FileError("this is an OpenDocument or Office file other than xlsx; save it as CSV or xlsx")
        member = archive.getinfo(choose(names))
        if member.flag_bits & 1:
            raise FileError(f"{show(member.filename)} in this archive needs a password; unpack it first")
        SIZE.check(member.file_size)
        return _drain(partial(archive.open, member))


def _from_tar(data: bytes) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        member = archive.getmember(choose([member.name for member in archive if member.isfile()]))
        SIZE.check(member.size)
        return _drain(partial(archive.extractfile, member))


def _decompressed(kind: str, data: bytes) -> Any:
    return _STREAMS[kind](io.BytesIO(data))


def read_bytes(path: FilePath) -> bytes:
    """Return the innermost content of ``path``. Formats that are zip archives stay whole."""
    file = Path(path)
    SIZE.check(os.stat(file).st_size)
    data = _drain(partial(file.open, "rb"), is_measured=True)  # Or it is a pipe, which cannot be read twice.
    depth = 0
    while kind := packing(data):
        depth += 1
        NESTING.check(depth)
        with damaged(f"{kind} file"):
            if kind in _STREAMS:
                data = _drain(partial(_decompressed, kind, data))
            elif (inner := _from_tar(data) if kind == "tar" else _from_zip(data)) is not None:
                data = inner
            else:
                break
    return data
