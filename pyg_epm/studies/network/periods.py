"""Cutting a history into snapshots: by count of events, or by the periods of a calendar in UTC."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyg_epm._checks import FloatArray, check_float, warn
from pyg_epm.io.table.times import stray_times

STRAY = "Stray times"  # The warning starts with this.
_MAX_SNAPSHOTS = 10_000
_SECONDS = 1e8, 1e10  # 1973 to 2286. Years, counters and 20240131 lie below, milliseconds above.
_HOUR = 3_600
_DAY = 86_400
_LAST_DAYS = ("W", "ME", "QE", "YE", "BME", "BQE", "BYE")  # pandas names these periods by the last day that they hold.
_MONTHS = {"MS": 1, "ME": 1, "QS": 3, "QE": 3, "YS": 12, "YE": 12}
_USUAL_SILENCE = 1.5  # A finished period may end in a silence so many times the median of those before it.


class Cut(NamedTuple):
    """The events of a snapshot, from ``first`` up to ``stop``. The other fields are those of ``Snapshot``."""

    first: int
    stop: int
    start: float | None
    period: float | None
    unfinished: bool = False


def are_dates(times: Any) -> bool:
    """Say whether ``times`` could be seconds since 1970. A few strays do not decide that."""
    return _SECONDS[0] <= np.quantile(np.abs(times), 0.9, method="higher") < _SECONDS[1]


def spelled(time: float, is_date: bool) -> str:
    """Return a date, with its time of day unless that is midnight, or else the plain number."""
    return str(np.datetime64(int(time), "s")).removesuffix("T00:00:00") if is_date else f"{time:.15g}"


def cuts(time: FloatArray, snapshots: int, every: Any, window: Any) -> list[Cut]:
    """Cut ascending times by the arguments of ``timeline``."""
    every = _as_length("every", every, time)
    window = _as_length("window", window, time)
    finite = time[np.isfinite(time)]
    strays = " and ".join(spelled(stray, are_dates(finite)) for stray in np.unique(finite[stray_times(finite)])[:2])

    periods: list[Any] = [None] * snapshots
    if every is not None:
        bounds = _bounds(time, every, strays)
        periods, ends = bounds[:-1], bounds[1:]
        stops = np.searchsorted(time, ends).tolist()
    elif snapshots <= len(time):
        stops = [step * len(time) // snapshots for step in range(1, snapshots + 1)]
        ends = [time[stop - 1].item() for stop in stops]
    else:
        raise ValueError(f"Expected `snapshots` to be at most the {len(time)} events, but got {snapshots}")
    if strays:
        warn(f"{STRAY} lie far from the rest, such as {strays}. Correct them or drop them.")

    # A period holds its start and not its end. A count of events holds its last, and so not the window's start.
    starts: list[Any] = [window and _earlier(end, window) for end in ends]
    firsts = np.searchsorted(time, starts, "left" if every else "right").tolist() if window else [0] * len(ends)
    found = list(map(Cut, firsts, stops, starts, periods))
    return [*found[:-1], found[-1]._replace(unfinished=every is not None and _is_unfinished(time, stops, ends))]


def _as_length(name: str, value: Any, time: FloatArray) -> Any:
    """Return None, a number as a fraction, so that ten times 0.1 is 1, or a frequency as a pandas offset."""
    if value is None:
        return None
    if not np.isfinite(time[[0, -1]]).all():
        raise ValueError(f"Expected every time to be finite with `{name}`, but they run from {time[0]} to {time[-1]}")
    if isinstance(value, Real):
        if are_dates(time) and float(value) < _HOUR:
            warn(f"The times are dates, so {name}={value} counts seconds. For days, give '{value:.0f}D'.")
        return Fraction(str(check_float(name, value, ends="()")))
    if not are_dates(time):
        raise ValueError(
            f"Expected `{name}` to be a number, since the times are plain numbers ({time[0]:.15g} to {time[-1]:.15g}). "
            "A calendar frequency needs dates, or seconds since 1970."
        )
    with suppress(TypeError, ValueError):
        if (offset := pd.tseries.frequencies.to_offset(value)).n > 0:
            return offset
    raise ValueError(
        f"Expected `{name}` to be a number, or a frequency such as 'MS', '6MS' or '90D', but got {value!r}"
    )


def _bounds(time: FloatArray, every: Any, strays: str) -> list[float]:
    """Return the start of each period from the first event's on, and the end of the last event's."""
    starts = _period_starts(time[0].item(), every)
    bounds = [next(starts)]
    while bounds[-1] <= time[-1].item():
        if len(bounds) > _MAX_SNAPSHOTS:
            advice = f"the likely cause is a stray date: {strays}" if strays else "take longer periods"
            raise ValueError(f"Expected `every` to give at most {_MAX_SNAPSHOTS:,} snapshots, but got more; {advice}")
        bounds.append(next(starts))
    return bounds


def _period_starts(first: float, every: Any) -> Iterator[float]:
    if isinstance(every, Fraction):
        return (float(step * every) for step in count(Fraction(str(first)) // every))
    shift = _DAY * (every.rule_code.partition("-")[0] in _LAST_DAYS)
    moment = pd.Timestamp(int(first // 1) - shift, unit="s")
    is_short = isinstance(every, pd.offsets.Tick) and every.nanos < _DAY * 1e9
    moment = moment.floor(every) if is_short else every.rollback(moment.normalize())
    return ((moment + step * every).timestamp() + shift for step in count())


def _earlier(end: float, window: Any) -> float:
    """Return the start of the window that closes at ``end``."""
    if isinstance(window, Fraction):
        return float(Fraction(str(end)) - window)
    unit = window.rule_code.partition("-")[0]
    if unit in _MONTHS or unit == "W":  # From the middle of a month or a week, pandas would go back only to its start.
        window = pd.DateOffset(months=window.n * _MONTHS.get(unit, 0), weeks=window.n * (unit == "W"))
    return (pd.Timestamp(end, unit="s") - window).timestamp()


def _is_unfinished(time: FloatArray, stops: list[int], ends: list[float]) -> bool:
    """No event falls on a period's very end, so the last is unfinished only if the silence there is unusual."""
    silences = np.subtract(ends, time[np.subtract(stops, 1)])[np.diff(stops, prepend=0) > 0].tolist()
    longest_inside = np.diff(time[[0, *stops][-2] :]).max(initial=0)
    return bool(silences[-1] > max(_USUAL_SILENCE * np.median(silences[:-1] or 0), longest_inside))
