"""Checks of arguments, and the array types that they give. Each error names what was expected and what came."""

import importlib
import math
import numbers
import sys
import traceback
import warnings
from collections.abc import Collection
from types import ModuleType
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]


def as_array(name: str, value: object) -> NDArray[Any]:
    """Return a tensor, array or list of real numbers as an array, without a copy where that is possible."""
    if isinstance(value, torch.Tensor):
        tensor = value.detach().cpu()
        tensor = tensor if tensor.layout == torch.strided else tensor.to_dense()
        array = (tensor.float() if tensor.dtype in (torch.float16, torch.bfloat16) else tensor).numpy()
    elif isinstance(value, np.ndarray | list | tuple | range):
        array = np.asarray(value)
    else:
        raise TypeError(f"Expected `{name}` to be a tensor or an array, but got {type(value).__name__}")
    if array.dtype.kind not in "biuf":
        hint = "; number the labels, and give a node as its position in `data.names`" * (array.dtype.kind == "U")
        raise TypeError(f"Expected `{name}` to hold real numbers, but got dtype {array.dtype}{hint}")
    return array


def as_integers(name: str, value: object) -> IntArray:
    """Return whole numbers of any dtype as int64."""
    array = as_array(name, value)
    if array.dtype.kind == "b":
        raise TypeError(f"Expected `{name}` to hold whole numbers, but got booleans")
    if array.dtype.kind == "f":
        broken = array[~np.isfinite(array) | (array != np.round(array))]
        if broken.size:
            raise ValueError(f"Expected `{name}` to hold whole numbers, but got {broken[0]:g}")
    return array.astype(np.int64, copy=False)


def _unwrapped(value: Any) -> Any:
    """Return the number in a 0-dim tensor or array, and anything else as it is."""
    return value.item() if isinstance(value, torch.Tensor | np.ndarray) and value.ndim == 0 else value


def check_rows(name: str, values: np.ndarray, num_nodes: int, ndim: int = 1) -> np.ndarray:
    """Return ``values`` if it has ``ndim`` axes, and an entry for each node."""
    if values.ndim != ndim or len(values) != num_nodes:
        raise ValueError(
            f"Expected `{name}` to have one entry for each of {num_nodes} nodes, but got shape {list(values.shape)}"
        )
    return values


def check_int(name: str, value: Any, minimum: int = 0) -> int:
    """Return ``value`` as an int that is at least ``minimum``."""
    value = _unwrapped(value)
    message = f"Expected `{name}` to be an integer of at least {minimum}, but got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(message)
    if int(value) < minimum:
        raise ValueError(message)
    return int(value)


def check_float(name: str, value: Any, low: float = 0.0, high: float = math.inf, *, ends: str = "[]") -> float:
    """Return ``value`` as a finite float between ``low`` and ``high``; a round bracket in ``ends`` excludes one."""
    value = _unwrapped(value)
    closing = ")" if high == math.inf else ends[1]
    message = f"Expected `{name}` to be a number in {ends[0]}{low:g}, {high:g}{closing}, but got {value!r}"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(message)
    number = float(value)
    if not low <= number <= high or (number == low and ends[0] == "(") or (number == high and closing == ")"):
        raise ValueError(message)
    return number


def check_bool(name: str, value: Any) -> bool:
    """Return ``value`` if it is True or False."""
    value = _unwrapped(value)
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"Expected `{name}` to be True or False, but got {value!r}")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"Expected `{name}` to be one of {', '.join(map(repr, choices))}, but got {value!r}")
    return value


def generator(seed: int | None) -> np.random.Generator:
    """Return a generator of our own: seeded by ``seed``, or from torch's global generator if that is None."""
    if seed is None:
        return np.random.default_rng(int(torch.randint(2**62, (), device="cpu")))
    return np.random.default_rng(check_int("seed", seed))


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or say which command installs the extra that brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f'This needs {module.partition(".")[0]}. In a clone of pyg_epm, run: pip install ".[{extra}]"'
        ) from error


def warn(message: str) -> None:
    """Give a ``UserWarning`` that points to the line which called the package, however deep it arose."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    level = next((at for at, name in enumerate(modules, 1) if not name.startswith((__package__, "torch", "joblib"))), 1)
    warnings.warn(message, stacklevel=level)
