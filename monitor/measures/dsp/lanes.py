"""Eight channels at a time, for the few kernels that visit every sample.

In a compiled function, ``load`` gives *lanes*: eight adjacent values that stay in the processor's registers. They take
``+``, ``-``, ``*``, ``/``, ``abs`` and comparisons, among themselves or with a number, and the result of a comparison
takes ``&``, ``|`` and ``~``. Each lane gets exactly the result that a single number would. The compiler finds such
code by itself only for long loops without state, and a loop over a few dozen channels is neither.

The functions here say in numpy what they mean, which is also what runs with ``NUMBA_DISABLE_JIT``.
"""

import math
import operator
from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from entrowatch.monitor.measures.compiled import Booleans, Floats

LANES = 8
Lanes: TypeAlias = Floats


def aligned_zeros(*shape: int) -> Floats:
    """Zeros whose last axis is lengthened to whole lanes, none of which straddle two lines of the processor's cache."""
    padded = (*shape[:-1], math.ceil(shape[-1] / LANES) * LANES)
    values = np.zeros(math.prod(padded) + LANES)
    start = -(values.ctypes.data // values.itemsize) % LANES
    return values[start : start - LANES].reshape(padded)


def load(array: Floats, index: tuple[int, ...]) -> Lanes:
    """The values of a C-contiguous array from ``index`` on, along its last axis. Lanes beyond the end are 0."""
    values = array[index[:-1]][index[-1] : index[-1] + LANES]
    return np.pad(values, (0, LANES - len(values)))


def store(array: Floats, index: tuple[int, ...], values: Lanes) -> None:
    """The inverse of ``load``. Lanes beyond the end of the last axis are not written."""
    target = array[index[:-1]][index[-1] : index[-1] + LANES]
    target[:] = values[: len(target)]


def filled(value: float) -> Lanes:
    """The same number in every lane."""
    return np.full(LANES, value)


def where(condition: Booleans, chosen: Lanes | float, other: Lanes | float) -> Lanes:
    """``chosen`` in the lanes where ``condition`` holds, and ``other`` in the rest."""
    return np.where(condition, chosen, other)


def larger(one: Lanes, other: Lanes | float) -> Lanes:
    """The larger value in each lane. If either is NaN, it is ``one``."""
    return np.where(other > one, other, one)


def smaller(one: Lanes, other: Lanes | float) -> Lanes:
    """The smaller value in each lane. If either is NaN, it is ``one``."""
    return np.where(other < one, other, one)


def frexp(values: Lanes) -> tuple[Lanes, Lanes]:
    """A mantissa from 0.5 to 1 and an exponent of 2. It holds only for positive numbers that are not subnormal."""
    mantissa, exponent = np.frexp(values)
    return mantissa, exponent.astype(np.float64)


def in_any_lane(condition: Booleans) -> bool:
    """Whether ``condition`` holds in at least one lane."""
    return bool(condition.any())


# What follows tells numba which LLVM instructions these are. LLVM fits them to the vectors of the processor.

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_MASK = ir.VectorType(ir.IntType(1), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_ALIGNMENT = ir.IntType(32)(8)


class _VectorType(types.Type):  # type: ignore[misc]
    """The numba type of lanes, or of a condition on them."""

    def __init__(self, name: str, llvm_type: ir.VectorType) -> None:
        super().__init__(name)
        self.llvm_type = llvm_type


_LANES_TYPE = _VectorType("lanes", _VECTOR)
_CONDITION_TYPE = _VectorType("lane_condition", _MASK)
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm_type))


def _repeat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _define(function: Any, result: types.Type, emit: Callable[..., ir.Value]) -> None:
    """Compile ``function`` of lanes as ``emit(builder, *operands)``. A number among the operands fills all lanes."""
    count = emit.__code__.co_argcount - 1

    def result_type(first: Any, second: Any = None, third: Any = None) -> types.Type | None:
        has_lanes = isinstance(first, _VectorType) or isinstance(second, _VectorType)
        return result if has_lanes or function is filled else None

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        operands = [
            value
            if isinstance(kind, _VectorType)
            else _repeat(builder, context.cast(builder, value, kind, types.float64))
            for value, kind in zip(arguments, signature.args, strict=True)
        ]
        return emit(builder, *operands)

    type_callable(function)(lambda context: result_type)
    for kinds in product((_VectorType, types.Number), repeat=count):
        if _VectorType in kinds or function is filled:
            lower_builtin(function, *kinds)(lower)


for _operators, _emit in {
    (operator.add, operator.iadd): lambda builder, a, b: builder.fadd(a, b),
    (operator.sub,): lambda builder, a, b: builder.fsub(a, b),
    (operator.mul,): lambda builder, a, b: builder.fmul(a, b),
    (operator.truediv,): lambda builder, a, b: builder.fdiv(a, b),
}.items():
    for _operator in _operators:
        _define(_operator, _LANES_TYPE, _emit)
_define(abs, _LANES_TYPE, lambda builder, a: _call(builder, f"llvm.fabs.v{LANES}f64", _VECTOR, a))
_define(operator.lt, _CONDITION_TYPE, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define(operator.le, _CONDITION_TYPE, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define(operator.gt, _CONDITION_TYPE, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define(operator.ge, _CONDITION_TYPE, lambda builder, a, b: builder.fcmp_ordered(">=", a, b))
_define(operator.eq, _CONDITION_TYPE, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_define(operator.and_, _CONDITION_TYPE, lambda builder, a, b: builder.and_(a, b))
_define(operator.or_, _CONDITION_TYPE, lambda builder, a, b: builder.or_(a, b))
_define(operator.invert, _CONDITION_TYPE, lambda builder, a: builder.xor(a, ir.Constant(_MASK, [1] * LANES)))
_define(filled, _LANES_TYPE, lambda builder, a: a)
_define(where, _LANES_TYPE, lambda builder, condition, a, b: builder.select(condition, a, b))
_define(larger, _LANES_TYPE, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
_define(smaller, _LANES_TYPE, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_define(
    in_any_lane, types.boolean, lambda builder, a: _call(builder, f"llvm.vector.reduce.or.v{LANES}i1", ir.IntType(1), a)
)


def _split_bits(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    """``frexp``, from the 11 bits of the exponent and the 52 bits of the fraction."""
    bits = builder.bitcast(values, _INTEGERS)
    exponent = builder.sub(builder.lshr(bits, _INTEGERS([52] * LANES)), _INTEGERS([1022] * LANES))
    mantissa = builder.sub(bits, builder.shl(exponent, _INTEGERS([52] * LANES)))
    return cgutils.pack_array(builder, [builder.bitcast(mantissa, _VECTOR), builder.sitofp(exponent, _VECTOR)])


_define(frexp, types.UniTuple(_LANES_TYPE, 2), _split_bits)


def _is_addressable(array: Any, index: Any) -> bool:
    is_contiguous = isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64
    return is_contiguous and isinstance(index, types.BaseTuple) and len(index) == array.ndim


type_callable(load)(lambda context: lambda array, index: _LANES_TYPE if _is_addressable(array, index) else None)
type_callable(store)(lambda context: lambda array, index, values: types.none if _is_addressable(array, index) else None)


def _access(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    """Compile ``load`` or ``store``. Only the end of a row is masked, because that is slow on some processors."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    address = builder.bitcast(
        cgutils.get_item_pointer(context, builder, array_type, array, index), _VECTOR.as_pointer()
    )
    remaining = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1])
    mask = builder.icmp_signed("<", _INTEGERS(list(range(LANES))), _repeat(builder, remaining))
    is_whole = builder.icmp_signed(">=", remaining, remaining.type(LANES))
    if len(arguments) == 3:
        with builder.if_else(is_whole) as (whole, part):
            with whole:
                builder.store(arguments[2], address, align=8)
            with part:
                _call(
                    builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), arguments[2], address, _ALIGNMENT, mask
                )
        return context.get_dummy_value()
    result = cgutils.alloca_once(builder, _VECTOR)
    with builder.if_else(is_whole) as (whole, part):
        with whole:
            builder.store(builder.load(address, align=8), result)
        with part:
            builder.store(
                _call(
                    builder,
                    f"llvm.masked.load.v{LANES}f64.p0",
                    _VECTOR,
                    address,
                    _ALIGNMENT,
                    mask,
                    ir.Constant(_VECTOR, None),
                ),
                result,
            )
    return builder.load(result)


lower_builtin(load, types.Array, types.BaseTuple)(_access)
lower_builtin(store, types.Array, types.BaseTuple, _VectorType)(_access)
