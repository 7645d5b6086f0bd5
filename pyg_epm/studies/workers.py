"""Where a study's jobs run: in this process, in local ones, or on a Dask cluster."""

import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import joblib
import numpy as np
import torch
from threadpoolctl import threadpool_limits

from pyg_epm._checks import check_int, require, warn
from pyg_epm._display import progress
from pyg_epm.models.training import one_thread

# Thread limits belong to the process, so the threads of one Dask worker take turns.
_TURN = threading.Lock()


def seed_list(seeds: int | Sequence[int]) -> list[int]:
    """Return the distinct seeds of a study, given their number or a list of them."""
    listed = list(seeds) if np.ndim(seeds) else range(check_int("seeds", seeds, 1))  # type: ignore[arg-type]
    if not listed:
        raise ValueError("Expected `seeds` to have at least one value, but got none")
    return list(dict.fromkeys(check_int("seeds", seed) for seed in listed))


def _job(function: Callable[..., Any], key: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any, list[Any]]:
    """Return the key, the result, and the warnings, which belong in the caller's process."""
    # One thread: how a sum is shared out changes its rounding, and training magnifies that.
    with _TURN, one_thread(), threadpool_limits(1), warnings.catch_warnings(record=True) as caught:
        return key, function(*arguments), [warning.message for warning in caught]


def _send_even_to_one_slot() -> None:
    """Keep joblib from running the jobs here, and leaving the cluster idle, when that has one slot in all.

    joblib has no setting for this, so this is the one place that patches its backend. The test on a cluster of one
    slot fails if the patch stops working.
    """
    backend = joblib.parallel.get_active_backend()[0]
    count_slots = backend.effective_n_jobs
    backend.effective_n_jobs = lambda n_jobs: max(2, count_slots(n_jobs))


@contextmanager
def workers(n_jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Send the jobs of :func:`run` to ``n_jobs`` local processes, or to the cluster at ``scheduler``."""
    if n_jobs is not None:
        n_jobs = -1 if n_jobs == -1 else check_int("n_jobs", n_jobs, 1)
    if not isinstance(scheduler, str | None):
        raise TypeError(f"Expected `scheduler` to be an address such as 'tcp://host:8786', but got {scheduler!r}")
    with ExitStack() as stack:
        if scheduler is None:
            # No memory mapping: torch cannot wrap read-only arrays.
            stack.enter_context(joblib.parallel_config(n_jobs=n_jobs or torch.get_num_threads(), max_nbytes=None))
        else:
            client = stack.enter_context(require("distributed", "dask").Client(scheduler, set_as_default=False))
            stack.enter_context(joblib.parallel_config("dask", n_jobs=n_jobs or -1, client=client))
            _send_even_to_one_slot()
        yield


def run(title: str, function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]]) -> Iterator[tuple[Any, Any]]:
    """Call ``function`` with each job's arguments, and yield each job's key and result as it ends."""
    if jobs:
        calls = (joblib.delayed(_job)(function, key, arguments) for key, arguments in jobs.items())
        results = joblib.Parallel(return_as="generator_unordered", batch_size=1)(calls)
        for key, result, caught in progress(results, title, total=len(jobs)):
            for warning in caught:
                warn(warning)
            yield key, result
