"""Bytes to text."""

import codecs
import io
import re
from collections.abc import Iterable

from pyg_epm.io.errors import FileError, show

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}
_BINARY_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    b"%PDF-": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an old Excel (xls) or Office file",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"PAR1\x15": "a Parquet file",
    b"ARROW1\0": "a Feather file",
    b"\x93NUMPY": "a NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "a picture",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"SQLite format 3": "an SQLite database",
    (b"X\n\0\0", b"RDX3\n"): "an R data file",
    (b"\x80\x02", b"\x80\x04", b"\x80\x05"): "a Python pickle",
    b"PK\x03\x04": "a workbook, a NumPy archive or a torch file",
}
_DECLARED = re.compile(rb"""<\?xml[^>]{0,80}encoding=["']([\w.-]+)""")
_SNIFFED_BYTES = 4096
# Bytes that are no UTF-8 arrive as surrogates. Each is read as Windows-1252, so a file joined from both still works.
_STRAY = re.compile("[\udc80-\udcff]")
_WINDOWS = {chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
# What other code pages look like when read as Windows-1252: runs of accents, or symbols and capitals inside words.
_GARBLED = re.compile(r"[^\0-\x7f]{4}|[\x80-\x9fƒ‚†‡ˆ‰‹›˜Ÿ¤¦¨¯¸¶]|[a-z][À-ÖØ-ÞŠŒŽ]|[a-zA-Z][³¹±¼¾£¥¿“”•][a-z]")


def _wide_encoding(data: bytes) -> str | None:
    """Recognise UTF-16 or UTF-32 that has no byte-order mark by where its zero bytes fall."""
    head = data[:_SNIFFED_BYTES]
    zeros = "".join("0" if head[offset::4].count(0) > len(head) / 16 else "x" for offset in range(4))
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def decode(data: bytes, encoding: str | None = None) -> tuple[str, bool]:
    """Return the text with ``\\n`` line ends, and whether its code page had to be guessed."""
    if data.startswith(b"MATLAB 7.3 MAT"):
        raise FileError("this is a MATLAB 7.3 file, which is HDF5 and not read; in MATLAB, save it again with -v7")
    for magic, name in _BINARY_FORMATS.items():
        if data.startswith(magic):
            raise FileError(f"this is {name}, which is not read here; save the table as CSV")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding or _wide_encoding(data))
    declared = _DECLARED.match(data)
    if declared and not encoding and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    strays = 0
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, UnicodeError) as error:
        if encoding:
            raise FileError(f"this is not {encoding} text ({error})") from None
        text, strays = _STRAY.subn(lambda stray: _WINDOWS[stray[0]], data.decode("utf-8", "surrogateescape"))
    if "\0" in text:
        raise FileError("this is not a text file, or it is damaged: it holds zero bytes")
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    # Files that were joined have a mark at each seam, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a"), strays > 0


def check_guess(names: Iterable[str]) -> None:
    """Refuse names that show Windows-1252 to have been the wrong guess."""
    for name in names:
        if _GARBLED.search(name):
            raise FileError(
                f"this is not UTF-8, and as Windows-1252 a name reads {show(name)}; "
                "name the code page with encoding= (such as cp1250, cp1251, mac_roman or shift_jis)"
            )
