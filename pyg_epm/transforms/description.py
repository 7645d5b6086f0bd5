"""A transform's setting as text that changes when the setting does, and only then. A dataset keys its cache on it."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import torch
import xxhash
from torch import Tensor

from pyg_epm._checks import as_array

_MAX_DEPTH = 6  # Enough for a model in a list in a partial in a closure. It also ends the search in a cycle.
_SCALARS = (bool, int, float, str, bytes)


def describe(value: object, with_code: bool = False) -> str:
    """Describe ``value``, with a hash of the models and tensors that it holds.

    ``with_code`` also hashes the code of functions and the numbers that they hold, which tells two lambdas apart.
    """
    if isinstance(value, Mapping) or hasattr(value, "iloc"):  # Groups by name. pandas prints only some rows.
        return f"{type(value).__name__}(hash={_digest([value.to_csv() if hasattr(value, 'to_csv') else repr(value)])})"
    if isinstance(value, Tensor | np.ndarray):
        array = np.ascontiguousarray(as_array("value", value))
        return f"tensor(shape={list(array.shape)}, hash={xxhash.xxh3_64_hexdigest(array.tobytes())})"

    module = getattr(value, "__self__", value)
    if isinstance(module, torch.nn.Module):  # Its own repr has no weights.
        name = getattr(value, "__qualname__", type(module).__name__)
        return f"{name}(hash={_digest(list(_contents(module, with_code)))})"

    # Datasets drop what stands between angle brackets, and an address differs in every run.
    text = re.sub(r"[<>]| at 0x[0-9a-fA-F]+", "", repr(value)) if callable(value) else repr(value)
    contents = [] if isinstance(value, _SCALARS) else list(_contents(value, with_code))
    return f"{text}(hash={_digest(contents)})" if contents else text


def _digest(texts: list[str]) -> str:
    return xxhash.xxh3_64_hexdigest(" ".join(texts).encode())


def _contents(value: object, with_code: bool, depth: int = 0) -> Iterator[str]:
    """Describe each tensor that can be reached from ``value``, in a fixed order."""
    if isinstance(value, Tensor):
        yield _describe_held(value)
    elif isinstance(value, np.ndarray):
        yield describe(value) if value.dtype.kind in "biuf" else repr(value)
    elif isinstance(value, torch.nn.Module):
        for state in value.state_dict().values():
            yield from _contents(state, with_code)
    elif isinstance(value, _SCALARS):
        if with_code:
            yield repr(value)
    elif depth < _MAX_DEPTH:
        for part in _parts(value, with_code):
            yield from _contents(part, with_code, depth + 1)


def _describe_held(tensor: Tensor) -> str:
    if torch.nn.parameter.is_lazy(tensor) or tensor.is_meta:
        return "tensor()"
    if tensor.layout != torch.strided:  # As a dense tensor it might not fit into memory.
        entries = tensor.to_sparse_coo().coalesce()
        return describe(entries.indices()) + describe(entries.values())
    return describe(torch.view_as_real(tensor.resolve_conj()) if tensor.is_complex() else tensor)


def _parts(value: object, with_code: bool) -> list[object]:
    """Return what ``value`` holds directly."""
    if isinstance(value, partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, MethodType):
        return [value.__self__]
    if isinstance(value, FunctionType):
        return _function_parts(value, with_code)
    if isinstance(value, CodeType):
        return [value.co_code, *value.co_names, *value.co_consts]
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, type | ModuleType):
        return []
    return list(getattr(value, "__dict__", {}).values())


def _function_parts(function: FunctionType, with_code: bool) -> list[object]:
    parts: list[object] = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable is not yet set.
            parts.append(cell.cell_contents)

    # A script's model is a global. Other globals are the library's own, and may change as it runs.
    used = [function.__globals__.get(name) for name in function.__code__.co_names]
    parts += [each for each in used if isinstance(each, (torch.nn.Module, Tensor, np.ndarray, *_SCALARS))]
    return [*parts, function.__code__] if with_code else parts
