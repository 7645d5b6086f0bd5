"""What the readers say: the error that every bad file ends in, the limits on a file, and the line on a good one."""

import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

FilePath = str | os.PathLike[str]

# Enough of a value, and of a list, to find it in the file while the message stays one line.
_SHOWN_CHARACTERS = 40
_SHOWN_VALUES = 6


class FileError(ValueError):
    """A file cannot be read or written as asked. The message is one line."""

    def __init__(self, message: str) -> None:
        super().__init__(" ".join(message.splitlines()))


@contextmanager
def about(path: FilePath) -> Iterator[None]:
    """Put ``path`` in front of the errors raised inside, the system's too. A missing file stays what it is."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected `path` to be a str or a Path, but got {type(path).__name__}")
    try:
        yield
    except FileNotFoundError:
        raise
    except (FileError, OSError) as error:
        raise FileError(f"{os.fspath(path)}: {getattr(error, 'strerror', None) or error}") from error.__cause__


@contextmanager
def damaged(what: str) -> Iterator[None]:
    """Report a failure of another library's parser, which can be of nearly any type, as a damaged file."""
    try:
        yield
    except (FileError, MemoryError):
        raise
    except Exception as error:
        raise FileError(f"this {what} is damaged or cut short ({str(error)[:120] or type(error).__name__})") from error


def report(path: FilePath, *notes: str) -> None:
    """Log how ``path`` was read, in one line."""
    logging.getLogger("pyg_epm").info("%s: %s", os.path.basename(path), "; ".join(notes))


def show(value: object) -> str:
    """Quote a value from a file for a message, cut short if it is long."""
    text = str(value)
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "...")


def show_some(values: Iterable[object]) -> str:
    """Quote the first few of ``values``."""
    first = list(islice(values, _SHOWN_VALUES + 1))
    more = ", ..." if len(first) > _SHOWN_VALUES else ""
    return ", ".join(map(show, first[:_SHOWN_VALUES])) + more


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Limit(NamedTuple):
    """An upper bound on ``what``. Each is far above real use, and its environment ``variable`` raises it."""

    what: str
    variable: str
    default: int

    @property
    def value(self) -> int:
        text = os.environ.get(self.variable, "").strip() or str(self.default)
        if not text.isdecimal():
            raise FileError(f"expected {self.variable} to be a whole number, but got {text!r}")
        return int(text)

    def check(self, amount: int) -> None:
        """Refuse an ``amount`` above the limit."""
        if amount > self.value:
            raise FileError(f"{self.what} is over the limit of {self.value:,}; set {self.variable} to raise it")


# 100 million edges take under 2 GB as text, and 3.5 GB with weights and times.
SIZE = Limit("the unpacked size in bytes", "PYG_EPM_MAX_BYTES", 2**32)
NODES = Limit("the declared node count", "PYG_EPM_MAX_NODES", 10**8)
# A row of the largest dense matrix that fits in SIZE is well under a megabyte.
LINE = Limit("the length of a line in bytes", "PYG_EPM_MAX_LINE", 2**24)
# Real archives nest two or three deep, and yEd's GraphML about ten.
NESTING = Limit("the depth of nesting", "PYG_EPM_MAX_NESTING", 64)
