"""Arithmetic in kernels that works on one number, or on several as the lanes of a SIMD vector.

`load` reads a number from a 1-D array, and a row of LANES numbers from a 2-D array. The operators and the
functions below work on either, so one kernel solves one problem or several. LLVM maps a vector to the
registers that the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

from isqa.runtime.arrays import Array
from isqa.runtime.jit import kernel

LANES = 8
_CACHE_LINE = 64


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"lanes of {dtype}")


@register_model(_Lanes)  # type: ignore[untyped-decorator]
def _model(manager: Any, kind: _Lanes) -> Any:
    vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES)
    return models.PrimitiveModel(manager, kind, vector)


def empty(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """Return an uninitialised array that starts on a cache line, so that no row of lanes straddles two."""
    room = np.empty(math.prod(shape) + _CACHE_LINE // 4, dtype)
    return room[(start := _to_next_line(room)) : start + room.size - _CACHE_LINE // 4].reshape(
        shape
    )


def zeros(shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    (out := empty(shape, dtype)).fill(0)
    return out


def padded(size: int, unit: int = 16) -> int:
    """Round `size` up to a multiple of `unit`. The default unit fills a cache line in float32."""
    return -(-size // unit) * unit


def interleaved(rows: Array, dtype: Any = np.float64) -> Array:
    """Return up to LANES `rows` as the columns of one array. Unused lanes repeat the last row."""
    _interleave(np.ascontiguousarray(rows), out := empty((rows.shape[1], LANES), dtype))
    return out


@kernel
def separate(interleaved: Array, rows: Array, start: int) -> None:
    """Undo `interleaved`: write interleaved[i, lane] to rows[lane, start + i]."""
    for first in range(0, len(interleaved), _CACHE_LINE):
        part = interleaved[first : first + _CACHE_LINE]
        for lane in range(len(rows)):
            own = rows[lane][start + first :]
            for i in range(len(part)):
                own[i] = part[i, lane]


@kernel
def _to_next_line(room: Array) -> int:
    """Return the index of the first entry of `room` that starts a cache line."""
    return int(-np.intp(room.ctypes.data) % _CACHE_LINE // room.itemsize)


@kernel
def _interleave(rows: Array, out: Array) -> None:
    """Write rows[lane, i] to out[i, lane], repeating the last row in unused lanes."""
    for i in range(len(out)):
        for lane in range(LANES):
            out[i, lane] = rows[min(lane, len(rows) - 1), i]


def _entry(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, _Lanes) else kind


def _common(*kinds: Any) -> Any:
    """Return the result type: lanes if any operand has lanes, and float32 only if all operands are."""
    entry = types.float32 if all(_entry(k) == types.float32 for k in kinds) else types.float64
    return _Lanes(entry) if any(isinstance(kind, _Lanes) for kind in kinds) else entry


def _converted(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    """Emit code that casts `value` to the `target` type. A number is broadcast to all lanes."""
    if not isinstance(source, _Lanes):
        value = context.cast(builder, value, source, _entry(target))
        if isinstance(target, _Lanes):
            first = builder.insert_element(
                context.get_constant_null(target), value, cgutils.int32_t(0)
            )
            zeros = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), None)
            value = builder.shuffle_vector(first, first, zeros)
    elif source != target:
        convert = builder.fpext if target.dtype == types.float64 else builder.fptrunc
        value = convert(value, context.get_value_type(target))
    return value


def _lowered(instructions: Callable[..., Any]) -> Callable[..., Any]:
    """Return a numba lowering that casts every operand to the result type, and then emits `instructions`."""

    def build(context: Any, builder: Any, types_: Any, values: Any) -> Any:
        pairs = zip(values, types_.args, strict=True)
        own = (_converted(context, builder, *pair, types_.return_type) for pair in pairs)
        return instructions(builder, *own)

    return build


def _define_operator(function: Any, instruction: str) -> None:
    """Define the Python operator `function` on lanes as the LLVM `instruction`."""

    class Template(AbstractTemplate):  # type: ignore[misc]
        def generic(self, kinds: Any, _: Any) -> Any:
            is_ours = any(isinstance(kind, _Lanes) for kind in kinds)
            return signature(_common(*kinds), *kinds) if is_ours else None

    infer_global(function)(Template)
    build = _lowered(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(function, *kinds)(build)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(getattr(operator, _name), _instruction)
    _define_operator(getattr(operator, f"i{_name}"), _instruction)


def _call(builder: Any, name: str, value: Any) -> Any:
    """Emit a call of the unary LLVM intrinsic `name` on a number or a vector."""
    is_vector = isinstance(value.type, ir.VectorType)
    entry = (value.type.element if is_vector else value.type).intrinsic_name
    name = f"llvm.{name}.{f'v{LANES}' * is_vector}{entry}"
    kind = ir.FunctionType(value.type, [value.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _row(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit a pointer to array[index], which is a number or a row of lanes."""
    entries = context.make_array(kind)(context, builder, array).data
    row = context.get_value_type(_row_type(kind))
    return builder.gep(builder.bitcast(entries, row.as_pointer()), [index])


def _row_type(array: Any) -> Any:
    return _Lanes(array.dtype) if array.ndim == 2 else array.dtype


def _load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, array, *values), align=4)

    return _row_type(array)(array, types.intp), build


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        own = _converted(context, builder, values[2], value, _row_type(array))
        builder.store(own, _row(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, value), build


def _run(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Emit a pointer to the LANES consecutive entries from array[index] on."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, context.get_value_type(_Lanes(kind.dtype)).as_pointer())


def _load_run(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_run(context, builder, array, *values), align=4)

    return _Lanes(array.dtype)(array, types.intp), build


def _store_run(_: Any, array: Any, index: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _run(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _Lanes(array.dtype)), build


def _like(_: Any, array: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _converted(context, builder, values[1], value, _row_type(array))

    return _row_type(array)(array, value), build


def _largest(_: Any, a: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        (value,), half = values, LANES // 2 * isinstance(a, _Lanes)
        while half:
            places = [(lane + half) % LANES for lane in range(LANES)]
            moved = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), places)
            value, half = (
                _larger(builder, value, builder.shuffle_vector(value, value, moved)),
                half // 2,
            )
        return (
            builder.extract_element(value, cgutils.int32_t(0)) if isinstance(a, _Lanes) else value
        )

    return _entry(a)(a), build


def _choose(builder: Any, test: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", test, ir.Constant(test.type, None)), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _unary(name: str) -> Any:
    build = _lowered(lambda builder, a: _call(builder, name, a))
    return intrinsic(lambda _, a: (_common(a)(a), build))


load = intrinsic(_load)  # load(array, i) is array[i].
store = intrinsic(_store)  # store(array, i, value) sets it.
load_run = intrinsic(_load_run)  # load_run(vector, i) is vector[i : i + LANES].
store_run = intrinsic(_store_run)
like = intrinsic(_like)  # like(array, value) is that value with the type of array[i].
largest = intrinsic(_largest)  # largest(a) is the maximum over the lanes of a.
absolute, root = _unary("fabs"), _unary("sqrt")
# If either operand is NaN, `maximum` and `minimum` return the second.
maximum = intrinsic(lambda _, a, b: (_common(a, b)(a, b), _lowered(_larger)))
minimum = intrinsic(lambda _, a, b: (_common(a, b)(a, b), _lowered(_smaller)))
# if_positive(test, a, b) is a in the lanes where test > 0, and b in the others.
if_positive = intrinsic(lambda _, test, a, b: (_common(test, a, b)(test, a, b), _lowered(_choose)))
