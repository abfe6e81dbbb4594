"""A SIMD vector for numba: one value from each of `LANES` matrices.

`load(array, row)` reads a row of a C-contiguous (rows, LANES) array, and arithmetic on the result works on
all lanes at once. Spelling the vectors out spares LLVM from proving that loops can be vectorised; it maps
them onto whatever the processor has.

numba's disk cache only watches the file of the function that it compiled: after an edit here, delete
`__pycache__`. The cache also names this module, so moving it would break every installation that is upgraded.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from kit.dsp.compiling import kernel

LANES = 32
_CACHE_LINE = 64  # bytes


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype} x {LANES})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """A pointer to the vector at `array[row]`, for a call whose first arguments are the array and the row."""
    kind = signature.args[0]
    data = context.make_array(kind)(context, builder, arguments[0]).data
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, context.get_value_type(Vector(kind.dtype)).as_pointer())


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, wanted: Vector) -> Any:
    """Repeat a scalar in every lane, or change a vector's precision."""
    target = context.get_value_type(wanted)
    if kind == wanted:
        return value
    if isinstance(kind, Vector):
        convert = builder.fpext if wanted.dtype == types.float64 else builder.fptrunc
        return convert(value, target)
    scalar = context.cast(builder, value, kind, wanted.dtype)
    in_first_lane = builder.insert_element(target(ir.Undefined), scalar, ir.IntType(32)(0))
    all_from_first_lane = ir.VectorType(ir.IntType(32), LANES)(None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """`array[row]` as a vector."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4)

    return Vector(array.dtype)(array, row), build


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set `array[row]` to a vector or a scalar, in the array's precision."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _as_vector(context, builder, arguments[2], value, Vector(array.dtype))
        builder.store(vector, _row(context, builder, signature, arguments), align=4)

    return types.void(array, row, value), build


@intrinsic
def zeros(_: Any, array: Any) -> Any:
    """A zero vector of an array's precision."""
    vector = Vector(array.dtype)

    def build(context: Any, *_: Any) -> Any:
        return context.get_value_type(vector)(None)

    return vector(array), build


def _llvm(name: str) -> Callable[..., Any]:
    """What emits a call of one of LLVM's own functions on vectors."""

    def emit(builder: Any, *values: Any) -> Any:
        vector = values[0].type
        bits = 64 if isinstance(vector.element, ir.DoubleType) else 32
        signature = ir.FunctionType(vector, [vector] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f{bits}")
        return builder.call(function, values)

    return emit


def _binary(emit: Callable[..., Any]) -> Any:
    """An operation on two vectors, or on a vector and a scalar."""

    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = _as_vector(context, builder, arguments[0], signature.args[0], vector)
            second = _as_vector(context, builder, arguments[1], signature.args[1], vector)
            return emit(builder, first, second)

        return vector(left, right), build

    return operation


def _overload_arithmetic(instruction: str, *symbols: Any) -> None:
    """Make Python's operators emit an LLVM instruction on vectors."""

    def emit(builder: Any, left: Any, right: Any) -> Any:
        return getattr(builder, instruction)(left, right, flags=["contract"])  # allows fused multiply-add

    operation = _binary(emit)

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  # numba compares annotations
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: operation(left, right)
        return None

    for symbol in symbols:
        overload(symbol)(choose)


_overload_arithmetic("fadd", operator.add, operator.iadd)
_overload_arithmetic("fsub", operator.sub, operator.isub)
_overload_arithmetic("fmul", operator.mul, operator.imul)
_overload_arithmetic("fdiv", operator.truediv)

copysign = _binary(_llvm("copysign"))
maximum = _binary(_llvm("maxnum"))
minimum = _binary(_llvm("minnum"))


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _llvm("sqrt")(builder, *arguments)

    return vector(vector), build


@kernel
def rows(count: int, dtype: Any) -> Any:
    """Uninitialised room for `count` vectors, as (count, LANES), aligned to a cache line."""
    room = np.empty(count * LANES + _CACHE_LINE // 4, dtype)  # the spare entries fill a line, even in float32
    skip = (-np.int64(room.ctypes.data) % _CACHE_LINE) // room.itemsize
    return room[skip : skip + count * LANES].reshape(count, LANES)
