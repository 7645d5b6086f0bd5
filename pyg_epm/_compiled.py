"""Compiled kernels, and the threads that run them.

Kernels are serial and release the GIL, and threads live for one call. Numba's own parallel loops and long-lived
pools would both break in a forked ``DataLoader`` worker. With ``NUMBA_DISABLE_JIT=1`` kernels are plain Python.
"""

import functools
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
import torch
from numba.core import event
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from pyg_epm._kernel_cache import attach_cache, config, is_compiled

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

# No kernel is called from C, and leaving that entry out shortens the compiling.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Python takes up to a few microseconds for a row of a kernel's input, so this many cost about what compiling does.
_INTERPRETED_ROWS = 200_000

_this_thread = threading.local()
_interpreted_rows: list[Counter[object]] = []  # For each open ``quick_start``, the rows that each kernel has had.


def kernel(function: Function) -> Function:
    """Compile ``function`` on first use, and cache it on disk."""
    if config.DISABLE_JIT:
        return function
    dispatcher = numba.njit(function, **_OPTIONS)
    attach_cache(dispatcher)
    return cast(Function, dispatcher)


def interpretable_kernel(function: Function) -> Function:
    """Make a kernel that runs as plain Python within :func:`quick_start`, for as long as that beats compiling it.

    Both ways must give the same bits, as integers that don't overflow and float64 do. No kernel can call it.
    """
    dispatcher = kernel(function)
    if dispatcher is function:
        return function

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        for rows in _interpreted_rows[-1:]:
            rows[function] += _longest(arguments)
            if rows[function] <= _INTERPRETED_ROWS and not is_compiled(dispatcher, arguments):
                with np.errstate(all="ignore"):
                    return function(*arguments)
        return dispatcher(*arguments)

    return cast(Function, call)


def _longest(value: object) -> int:
    """Return the longest axis among the arrays in nested tuples."""
    if isinstance(value, tuple):
        return max(map(_longest, value), default=0)
    return max(getattr(value, "shape", ()), default=0)


@contextmanager
def quick_start() -> Iterator[None]:
    """Spare a short-lived program the compiling of kernels that get only small inputs."""
    _interpreted_rows.append(Counter())
    try:
        yield
    finally:
        _interpreted_rows.pop()


class _CompileNotice(event.Listener):
    """Tells a terminal, once, why it waits."""

    told = False

    def on_start(self, started: Any) -> None:
        if self.told or not str(started.data["dispatcher"].py_func.__module__).startswith(__package__):
            return
        self.told = True
        if hasattr(sys.stderr, "isatty") and sys.stderr.isatty():
            tqdm.write("Compiling pyg_epm's kernels for this machine. Later runs reuse them.", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Say nothing: the work that follows shows that the wait is over."""


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)


def slices(count: int, size: int) -> list[slice]:
    """Cut ``count`` items into parts of ``size``, to be worked on one at a time or on threads."""
    return [slice(start, start + size) for start in range(0, count, size)]


def thread_count() -> int:
    """Return how many threads :func:`thread_map` may use from here."""
    return 1 if hasattr(_this_thread, "is_worker") else torch.get_num_threads()


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply ``function`` to each item on ``torch.get_num_threads()`` threads. A nested call runs serially."""
    items = list(items)
    threads = min(thread_count(), len(items))
    if threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads, initializer=lambda: setattr(_this_thread, "is_worker", True)) as pool:
        return list(pool.map(function, items))


_BLAS_LOCK = threading.Lock()  # The limit on BLAS holds for the whole process, so two callers would restore it wrongly.


@cache
def _pools(api: str) -> ThreadpoolController:
    return ThreadpoolController().select(user_api=api)


def torch_map(function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
    """Apply a function of torch operations to each item. Torch alone factorizes a stack one matrix after another."""
    if min(len(items), thread_count()) <= 1:
        return [function(item) for item in items]

    def alone(item: Item) -> Result:
        torch.get_num_threads()  # Torch sets a new thread's count on first use, which would undo the limit.
        with _pools("openmp").limit(limits=1):  # OpenMP's limit holds for this thread only.
            return function(item)

    return thread_map(alone, items)


def numpy_map(function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
    """Apply a function of NumPy products to each item. BLAS's own threads would spin on while the solver runs."""
    with _BLAS_LOCK, _pools("blas").limit(limits=1):
        return thread_map(function, items)
