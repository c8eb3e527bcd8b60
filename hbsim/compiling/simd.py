"""Vectors of 64 bytes for kernels: eight doubles, or sixteen singles.

The compiler vectorises long, plain loops by itself. Ours are short and nested, so they name their
vectors. LLVM splits those into whatever registers the processor has. Vectors take +, −, *, / and
abs, and a number beside a vector stands for that number in every lane. Nothing checks bounds.
"""

import math
import operator
from collections.abc import Callable
from ctypes import addressof, c_char
from functools import partial, reduce
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import exprel

BYTES = 64
LANES = BYTES // 8
"""Of doubles."""
Vector = Any
_FLAGS = ("contract",)  # Without a flag of their own, numba would let LLVM reorder sums.
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"vector({dtype})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def _define(name: Any, emit: Callable[..., Any], gives: str = "vector") -> Callable[..., Any]:
    """Teach numba an operator, or a new function. `emit` takes LLVM's builder and the operands.

    An array and the index after it become one pointer, and other numbers become vectors.
    """

    def function(*operands: Any) -> Any:
        raise TypeError(f"only a kernel can call {name}")

    def kind_of(operands: tuple[Any, ...]) -> _VectorType | None:
        if isinstance(name, str) and isinstance(operands[0], types.Array):
            return _VectorType(operands[0].dtype) if operands[0].layout == "C" else None
        return next((each for each in operands if isinstance(each, _VectorType)), None)

    def result(*operands: Any) -> Any:
        kind = kind_of(operands)
        return kind and {"vector": kind, "number": kind.dtype, "nothing": types.none}[gives]

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        # Unrolling such loops further would spill registers, and take long to compile.
        builder.function.attributes.add("optsize")
        kind: Any = kind_of(signature.args)
        vector, operands = context.get_value_type(kind), []
        pairs = list(zip(signature.args, values, strict=True))
        if isinstance(pairs[0][0], types.Array):
            (array, data), (index, at), *pairs = pairs
            start = context.make_array(array)(context, builder, data).data
            address = builder.gep(start, [context.cast(builder, at, index, types.intp)])
            operands.append(builder.bitcast(address, vector.as_pointer()))
        for given, value in pairs:
            if given != kind:
                number = context.cast(builder, value, given, kind.dtype)
                first = builder.insert_element(vector(ir.Undefined), number, _INDEX(0))
                value = _pick(builder, first, first, [0] * kind.lanes)
            operands.append(value)
        made = emit(builder, *operands)
        return context.get_dummy_value() if gives == "nothing" else made

    target = function if isinstance(name, str) else name
    # numba reads a typer's signature, and takes none with a star.
    typers: list[Callable[..., Any]] = [
        lambda a: result(a),
        lambda a, b: result(a, b),
        lambda a, b, c: result(a, b, c),
        lambda a, b, c, d, e, f, g, h: result(a, b, c, d, e, f, g, h),
    ]
    for typer in typers:
        type_callable(target)(cast(Any, lambda context, chosen=typer: chosen))
    if isinstance(name, str):
        lower_builtin(target, types.VarArg(types.Any))(lower)
    elif name is abs:
        lower_builtin(target, _VectorType)(lower)
    else:
        for pair in ((_VectorType,) * 2, (_VectorType, types.Number), (types.Number, _VectorType)):
            lower_builtin(target, *pair)(lower)
    return target


def _pick(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    chosen = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(chosen))(chosen))


def _arithmetic(instruction: str, builder: Any, first: Any, second: Any) -> Any:
    return getattr(builder, instruction)(first, second, flags=_FLAGS)


def _builtin(name: str, builder: Any, value: Any) -> Any:
    full_name = f"llvm.{name}.v{value.type.count}f{8 * BYTES // value.type.count}"
    shape = ir.FunctionType(value.type, [value.type])
    return builder.call(builder.module.declare_intrinsic(full_name, fnty=shape), [value])


def _choose(comparison: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, first, second), first, second)


def _fold(combine: Callable[..., Any], builder: Any, value: Any) -> Any:
    while (count := value.type.count) > 1:
        halves = range(count // 2), range(count // 2, count)
        value = combine(builder, *(_pick(builder, value, value, half) for half in halves))
    return builder.extract_element(value, _INDEX(0))


def _totals(builder: Any, *vectors: Any) -> Any:
    def add(first: Any, second: Any, left: list[int], shift: int) -> Any:
        sides = left, [lane + shift for lane in left]
        return _add(builder, *(_pick(builder, first, second, side) for side in sides))

    halves = [add(each, each, [0, 1, 2, 3], 4) for each in vectors]
    pairs = [add(halves[k], halves[k + 1], [0, 4, 2, 6], 1) for k in range(0, 8, 2)]
    low, high = (add(pairs[k], pairs[k + 1], [0, 1, 4, 5], 2) for k in (0, 2))
    return _pick(builder, low, high, range(8))


def _power_of_half(builder: Any, power: Any) -> Any:
    """2^−whole from the bits of a float, times a polynomial in the rest."""
    vector, bits = power.type, 8 * BYTES // power.type.count
    whole_numbers, facts = ir.VectorType(ir.IntType(bits), vector.count), np.finfo(f"f{bits // 8}")
    # Interpolation at Chebyshev's nodes has almost the least error that its degree allows. The
    # constant term is exact, so that a sum can be rescaled by 2^0 any number of times.
    degree = 4 if bits == 32 else 7
    slope = Chebyshev.interpolate(lambda x: exprel(np.log(2) * x) * np.log(2), degree, [-0.5, 0.5])
    factors = [*slope.convert(kind=Polynomial).coef.tolist()[::-1], 1.0]
    # Adding this rounds to a whole number, and leaves that in the lowest bits.
    magic = vector([1.5 * math.pow(2, facts.nmant)] * vector.count)
    rounded = _subtract(builder, magic, power)
    rest = _subtract(builder, _subtract(builder, magic, rounded), power)
    value = reduce(
        lambda so_far, factor: _add(builder, _arithmetic("fmul", builder, so_far, rest), factor),
        [vector([factor] * vector.count) for factor in factors],
    )
    shift = whole_numbers([facts.nmant] * vector.count)
    exponent = builder.shl(builder.bitcast(rounded, whole_numbers), shift)
    scaled = builder.bitcast(builder.add(builder.bitcast(value, whole_numbers), exponent), vector)
    matters = builder.fcmp_ordered("<", power, vector([100.0] * vector.count))
    return builder.select(matters, scaled, vector(None))


_add, _subtract = partial(_arithmetic, "fadd"), partial(_arithmetic, "fsub")
_lesser, _greater = partial(_choose, "<"), partial(_choose, ">")
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), partial(_arithmetic, _instruction))
_define(abs, partial(_builtin, "fabs"))

load = _define("load", lambda builder, at: builder.load(at, align=4))
"""load(array, index), where the index counts through all the axes of a contiguous array"""
store = _define("store", lambda builder, at, value: builder.store(value, at, align=4), "nothing")
"""store(array, index, vector)"""
spread = _define("spread", lambda builder, like, value: value)
"""spread(vector, number): the number in every lane of such a vector"""
root = _define("root", partial(_builtin, "sqrt"))
lesser = _define("lesser", _lesser)
greater = _define("greater", _greater)
least = _define("least", partial(_fold, _lesser), "number")
greatest = _define("greatest", partial(_fold, _greater), "number")
total = _define("total", partial(_fold, _add), "number")
totals = _define("totals", _totals)
"""The totals of eight vectors of doubles, as one vector. That is far quicker than one by one."""
power_of_half = _define("power_of_half", _power_of_half)
"""2^−q for q ≥ 0, to a relative 3e-12 in doubles and 3e-7 in singles. It is 0 from q = 100 on."""


@cast(Any, intrinsic)
def trailing_zeros(typing: Any, bits: Any) -> Any:
    """The position of an integer's lowest set bit."""
    return bits(bits), lambda _, builder, __, given: builder.cttz(given[0], ir.IntType(1)(0))


def aligned(*shape: int, dtype: Any = float) -> Any:
    """Zeros that start on a line of the cache, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + BYTES, np.uint8)
    return np.ndarray(shape, dtype, raw.data, -addressof(c_char.from_buffer(raw.data)) % BYTES)
