"""What a terminal is shown: users' text, made safe, and progress bars. `--help` waits for this module's imports."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

# Control characters, line separators, switches of the writing direction, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out the characters that would act on a terminal or a page instead of showing on it."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


_DELAY = 1.0  # Seconds before a bar shows, so that quick steps print nothing.


def progress(iterable: Iterable[Any] | None = None, desc: str | None = None, **options: Any) -> Any:
    """Return a ``tqdm`` bar on stderr that shows only on a terminal, only once its step is slow, and then goes.

    Iterate over it, or use it in a ``with`` block and call ``update``. ``options`` are those of ``tqdm``.
    """
    from tqdm import tqdm

    return tqdm(iterable, desc, **{"disable": None, "leave": False, "delay": _DELAY, **options})


@contextmanager
def step_counter(desc: str, may_be_slow: bool, **options: Any) -> Iterator[Callable[[], object]]:
    """Yield a function that advances a :func:`progress` bar. A job that cannot be slow is spared the bar's set-up."""
    if not may_be_slow:
        yield lambda: None
        return
    with progress(desc=desc, **options) as bar:
        yield bar.update
