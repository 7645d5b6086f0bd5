"""The stopwatch of the benchmarks."""

import time
from collections.abc import Callable
from typing import Any


def timed(job: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    """Return the seconds that one call of ``job`` takes, and its result."""
    start = time.perf_counter()
    result = job(*arguments, **options)
    return time.perf_counter() - start, result
