"""Tells numba which LLVM instructions the operations of ``lanes`` are. LLVM fits them to the processor's vectors."""

import operator
from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_ALIGNMENT_BYTES = 8
_FRACTION_BITS = 52
_EXPONENT_OF_A_HALF = 1022
_COMPARISONS = ((operator.lt, "<"), (operator.le, "<="), (operator.gt, ">"), (operator.ge, ">="), (operator.eq, "=="))


class _VectorType(types.Type):  # type: ignore[misc]
    """The numba type of lanes, or of a condition on them."""

    def __init__(self, name: str, llvm_type: ir.VectorType) -> None:
        super().__init__(name)
        self.llvm_type = llvm_type


_LANES = _VectorType("lanes", _DOUBLES)
_CONDITION = _VectorType("lane_condition", _BITS)


def teach_numba(functions: Mapping[str, Any]) -> None:
    """Make the operators and the ``functions`` of the module ``lanes``, given by name, usable in compiled code."""
    register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.llvm_type))
    _define(operator.add, 2, _LANES, ir.IRBuilder.fadd)
    _define(operator.iadd, 2, _LANES, ir.IRBuilder.fadd)
    _define(operator.sub, 2, _LANES, ir.IRBuilder.fsub)
    _define(operator.mul, 2, _LANES, ir.IRBuilder.fmul)
    _define(operator.truediv, 2, _LANES, ir.IRBuilder.fdiv)
    _define(abs, 1, _LANES, lambda builder, a: _call(builder, f"llvm.fabs.v{LANES}f64", _DOUBLES, a))
    for comparison, symbol in _COMPARISONS:
        _define(comparison, 2, _CONDITION, partial(_compare, symbol))
    _define(operator.and_, 2, _CONDITION, ir.IRBuilder.and_)
    _define(operator.or_, 2, _CONDITION, ir.IRBuilder.or_)
    _define(operator.invert, 1, _CONDITION, lambda builder, a: builder.xor(a, _BITS([1] * LANES)))

    _define(functions["where"], 3, _LANES, ir.IRBuilder.select)
    _define(functions["larger"], 2, _LANES, lambda builder, a, b: builder.select(_compare(">", builder, b, a), b, a))
    _define(functions["smaller"], 2, _LANES, lambda builder, a, b: builder.select(_compare("<", builder, b, a), b, a))
    _define(functions["frexp"], 1, types.UniTuple(_LANES, 2), _frexp)
    _define(functions["in_any_lane"], 1, types.boolean, _in_any_lane)
    type_callable(functions["filled"])(lambda context: lambda value: _LANES)
    lower_builtin(functions["filled"], types.Number)(partial(_on_vectors, lambda builder, a: a))
    type_callable(functions["load"])(lambda context: lambda array, index: _if_addressable(array, index, _LANES))
    lower_builtin(functions["load"], types.Array, types.BaseTuple)(_load)
    type_callable(functions["store"])(lambda context: lambda array, index, _: _if_addressable(array, index, types.none))
    lower_builtin(functions["store"], types.Array, types.BaseTuple, _VectorType)(_store)


def _define(function: Any, count: int, result: types.Type, emit: Callable[..., ir.Value]) -> None:
    """Compile ``function`` of ``count`` operands as ``emit(builder, *operands)``, if any of them is a vector."""

    def result_type(first: Any, second: Any = None, third: Any = None) -> types.Type | None:
        return result if any(isinstance(kind, _VectorType) for kind in (first, second, third)) else None

    type_callable(function)(lambda context: result_type)
    for kinds in product((_VectorType, types.Number), repeat=count):
        if _VectorType in kinds:
            lower_builtin(function, *kinds)(partial(_on_vectors, emit))


def _on_vectors(emit: Any, context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    """Call ``emit``, with each number among the arguments repeated in all lanes."""
    operands = list(arguments)
    for position, kind in enumerate(signature.args):
        if not isinstance(kind, _VectorType):
            operands[position] = _repeat(builder, context.cast(builder, arguments[position], kind, types.float64))
    return emit(builder, *operands)


def _repeat(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    zeros = ir.VectorType(value.type, LANES)(None)
    in_first_lane = builder.insert_element(zeros, value, ir.IntType(32)(0))
    return builder.shuffle_vector(in_first_lane, zeros, ir.VectorType(ir.IntType(32), LANES)(None))


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _compare(symbol: str, builder: ir.IRBuilder, one: ir.Value, other: ir.Value) -> ir.Value:
    return builder.fcmp_ordered(symbol, one, other)


def _in_any_lane(builder: ir.IRBuilder, condition: ir.Value) -> ir.Value:
    return _call(builder, f"llvm.vector.reduce.or.v{LANES}i1", ir.IntType(1), condition)


def _frexp(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    bits = builder.bitcast(values, _INTEGERS)
    shift = _INTEGERS([_FRACTION_BITS] * LANES)
    exponent = builder.sub(builder.lshr(bits, shift), _INTEGERS([_EXPONENT_OF_A_HALF] * LANES))
    mantissa = builder.sub(bits, builder.shl(exponent, shift))
    return cgutils.pack_array(builder, [builder.bitcast(mantissa, _DOUBLES), builder.sitofp(exponent, _DOUBLES)])


def _if_addressable(array: Any, index: Any, result: types.Type) -> types.Type | None:
    holds_lanes = isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64
    return result if holds_lanes and isinstance(index, types.BaseTuple) and len(index) == array.ndim else None


def _locate(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> tuple[ir.Value, ir.Value, ir.Value]:
    """The address of ``array[index]``, whether all lanes lie within the last axis, and the mask of those that do.

    The mask is used only at the end of a row, because it is slow on some processors.
    """
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, arguments[0])
    parts = zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    address = cgutils.get_item_pointer(context, builder, array_type, array, index)
    remaining = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], index[-1])
    all_fit = builder.icmp_signed(">=", remaining, remaining.type(LANES))
    mask = builder.icmp_signed("<", _INTEGERS(list(range(LANES))), _repeat(builder, remaining))
    return builder.bitcast(address, _DOUBLES.as_pointer()), all_fit, mask


def _load(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    address, all_fit, mask = _locate(context, builder, signature, arguments)
    result = cgutils.alloca_once(builder, _DOUBLES)
    with builder.if_else(all_fit) as (whole, part):
        with whole:
            builder.store(builder.load(address, align=_ALIGNMENT_BYTES), result)
        with part:
            operands = (address, ir.IntType(32)(_ALIGNMENT_BYTES), mask, _DOUBLES(None))
            builder.store(_call(builder, f"llvm.masked.load.v{LANES}f64.p0", _DOUBLES, *operands), result)
    return builder.load(result)


def _store(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    address, all_fit, mask = _locate(context, builder, signature, arguments)
    with builder.if_else(all_fit) as (whole, part):
        with whole:
            builder.store(arguments[2], address, align=_ALIGNMENT_BYTES)
        with part:
            operands = (arguments[2], address, ir.IntType(32)(_ALIGNMENT_BYTES), mask)
            _call(builder, f"llvm.masked.store.v{LANES}f64.p0", ir.VoidType(), *operands)
    return context.get_dummy_value()
