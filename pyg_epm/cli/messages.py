"""What goes to stderr: notes, warnings and errors, one line each and in the command line's own terms."""

from __future__ import annotations

import logging
import re
import sys
import warnings
from contextlib import ExitStack

from pyg_epm._display import printable
from pyg_epm.cli.arguments import KEYWORDS, PROGRAM, keywords_of
from pyg_epm.cli.flags import flag

# A quoted value, which is the user's own text; or `keyword`; or keyword=value after a space.
_MENTION = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")|`(\w+)`|(?<= )(\w+)=["']?([\w.+-]*\w|)["']?""")
_NOUNS = {"data": "the network", "z": "the embedding"}
# The library's keywords whose flag has another name.
_RENAMED = {"weights": "weighted", "labels": "communities", "camps": "communities"}
_ADVISES_TWO_MODE = re.compile(r"(give|or) two_mode=True")


def _respell(match: re.Match[str]) -> str:
    keyword = match[1] or match[2]
    keyword = _RENAMED.get(keyword, keyword)
    value = match[3]
    if (keyword, value) == ("candidates", "None"):
        value = "all"
    if keyword not in KEYWORDS:
        return _NOUNS.get(match[1], match[0])
    if value in ("True", "False"):
        return flag(keyword if value == "True" else f"no_{keyword}")
    return f"{flag(keyword)} {value}" if value else flag(keyword)


def in_flags(message: str) -> str:
    """Rewrite the keyword arguments that a message of the library names as flags."""
    return _MENTION.sub(_respell, message)


def show_notes() -> None:
    """Show what the readers said to somebody who is waiting, and can still stop a run on a misread file."""
    for handler in logging.getLogger("pyg_epm").handlers:
        if isinstance(handler, Messages) and sys.stderr.isatty():
            handler.show()


class Messages(logging.Handler):
    """Shows the library's notes and warnings, each once. They wait for :meth:`show`, so an error stands alone."""

    def __init__(self, command: str) -> None:
        super().__init__()
        self._takes_votes = "agreement" in keywords_of(command)
        self.seen: list[str] = []
        self._read: list[str] = []  # What the readers say of each file. It shares the first line.
        self._waiting: list[str] = []
        self._held = True
        self._undo = ExitStack()

    def __enter__(self) -> Messages:
        logger = logging.getLogger("pyg_epm")
        self._undo.callback(logger.setLevel, logger.level)
        self._undo.callback(logger.removeHandler, self)
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        self._undo.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: self.note(f"warning: {self._advice(str(message))}")
        return self

    def __exit__(self, *_: object) -> None:
        self.show()
        self._undo.close()

    def _advice(self, message: str) -> str:
        """Put ``message`` in flags. Whoever is told of two sets of nodes mostly wants the camps of the first."""
        if self._takes_votes and _ADVISES_TWO_MODE.search(message):
            message += ". For the camps of those who vote or rate, give agreement=True instead"
        return in_flags(message)

    def emit(self, record: logging.LogRecord) -> None:
        text = in_flags(record.getMessage())
        self.seen.append(text)
        self._read.append(text)

    def note(self, text: str) -> None:
        if text not in self.seen:
            self.seen.append(text)
            self._waiting.append(text)
        if not self._held:
            self.show()

    def show(self) -> None:
        """Print what has waited, and from now on each line as it comes."""
        self._held = False
        if self._read:
            self._waiting.insert(0, " | ".join(self._read))
            self._read.clear()

        # On a terminal, first wipe the line that a progress bar may stand on.
        start = "\r\x1b[K" if sys.stderr.isatty() else ""
        while self._waiting:
            line = " ".join(self._waiting.pop(0).splitlines())
            print(f"{start}{PROGRAM}: {printable(line)}", file=sys.stderr)

    def fail(self, error: Exception) -> None:
        """Print ``error`` in place of what has waited."""
        text = self._advice(str(error)) or type(error).__name__
        if isinstance(error, OSError) and error.filename is not None:
            text = f"{error.filename}: {error.strerror}"
        self._waiting = [f"error: {text}"]
        self._read.clear()
        self.show()
