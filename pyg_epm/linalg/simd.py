"""Blocks of columns, whose rows a kernel treats as single values.

Numba keeps a row of an array in memory between the steps of a sparse product. An LLVM vector stays in registers,
on whatever SIMD instructions the machine has. Rows support ``+``, ``-`` and ``*``, also with a scalar on the right, in
the precision of the left side. Outside compiled code they are NumPy arrays.

The compiler must know a row's width, and it sees the number of an array's axes but not their lengths. So a block of
16 columns has the shape ``[rows, 2, 2, 2, 2]``, and :func:`columns` shows it as a matrix.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike

from pyg_epm._checks import FloatArray

WIDTH = 16  # In float32 that is one cache line, so following an edge costs one memory access.
AHEAD = 24  # Edges between a prefetch and its load: about the time that main memory takes to answer.
_CACHE_LINE = 64
_ALIGNED_ROWS = 512  # Fewer stay in the first-level cache, where aligning them costs more than it saves.


def new_block(rows: int, width: int, dtype: DTypeLike = np.float64) -> FloatArray:
    """Return a block of zeros. ``width`` is a power of two. If it has many rows, they start on cache lines."""
    shape = (rows,) + (2,) * (width.bit_length() - 1)
    if rows < _ALIGNED_ROWS:
        return np.zeros(shape, dtype)
    memory = np.zeros(rows * width * np.dtype(dtype).itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory.data, offset=-memory.ctypes.data % _CACHE_LINE)


def columns(block: FloatArray) -> FloatArray:
    """Return a ``[rows, width]`` view of ``block``."""
    return block.reshape(len(block), math.prod(block.shape[1:]))


def load(block: FloatArray, row: Any) -> Any:
    """Return one row of ``block``."""
    return block[row].copy()


def store(block: FloatArray, row: Any, value: Any) -> None:
    """Overwrite one row of ``block``, rounding to its precision."""
    block[row] = value


def prefetch(block: FloatArray, row: Any) -> None:
    """Start to fetch a row that will be loaded soon."""


class _Vector(types.Type):
    def __init__(self, block: types.Array) -> None:
        self.dtype: Any = block.dtype
        self.width = 2 ** (block.ndim - 1)
        super().__init__(f"Vector({self.dtype}, {self.width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.width))


def _convert(context: Any, builder: Any, value: Any, source: Any, target: _Vector) -> Any:
    """Emit ``value``, a scalar or a vector of either precision, as a vector of the target's precision."""
    vector = context.get_value_type(target)
    if not isinstance(source, _Vector):
        scalar = context.cast(builder, value, source, target.dtype)
        first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), target.width)(None))
    if source == target:
        return value
    return (builder.fpext if target.dtype == types.float64 else builder.fptrunc)(value, vector)


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block, row = signature.args[:2]
    vector = _Vector(block)
    data = context.make_array(block)(context, builder, arguments[0]).data
    offset = builder.mul(context.cast(builder, arguments[1], row, types.intp), cgutils.intp_t(vector.width))
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(vector).as_pointer())


type_callable(load)(lambda context: lambda block, row: _Vector(block) if block.layout == "C" else None)
type_callable(store)(lambda context: lambda block, row, value: types.none if block.layout == "C" else None)
type_callable(prefetch)(lambda context: lambda block, row: types.none)


@lower_builtin(load, types.Array, types.Integer)
def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_row_pointer(context, builder, signature, arguments), align=4)


@lower_builtin(store, types.Array, types.Integer, _Vector)
def _emit_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    block, _, value = signature.args
    vector = _convert(context, builder, arguments[2], value, _Vector(block))
    builder.store(vector, _row_pointer(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


@lower_builtin(prefetch, types.Array, types.Integer)
def _emit_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = _Vector(signature.args[0])
    flag = ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, flag, flag, flag])
    function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
    start = builder.bitcast(_row_pointer(context, builder, signature, arguments), cgutils.voidptr_t)
    for offset in range(0, vector.width * vector.dtype.bitwidth // 8, _CACHE_LINE):
        address = builder.gep(start, [flag(offset)])
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # To be read, kept close, as data.
    return context.get_dummy_value()


def _define(operation: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = signature.args
        other = _convert(context, builder, arguments[1], right, left)
        # In float64 no product and sum are fused, so that compiled code gives the same bits as NumPy.
        flags = ["contract"] if left.dtype == types.float32 else []
        return getattr(builder, instruction)(arguments[0], other, flags=flags)

    type_callable(operation)(lambda context: lambda left, right: left if isinstance(left, _Vector) else None)
    lower_builtin(operation, _Vector, types.Any)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
