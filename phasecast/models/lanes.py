"""Arithmetic on 24 neighbouring numbers at once, for kernels whose rows are short.

LLVM's own vector loops take 16 or 32 numbers a turn, so over the hours of a day they spend most of
their time on the remainder. ``in_lanes(curves)[row, strip]`` is instead a strip of 24 numbers that
compiled code keeps in registers. It takes +, −, * and / with another strip or a number. In Python
it is a NumPy array, and float64 results are the same to the bit.

A strip that was read is a copy in compiled code and a view in Python, so do not use it after
writing to its place. Indices are not checked, and none may be negative.
"""

import operator
from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model
from numpy.typing import NDArray

WIDTH = 24
# A strip is made of vectors of this length, since LLVM handles powers of two best.
_VECTOR = 8

Lanes = NDArray[Any]
Number = TypeVar("Number", bound=np.generic)


def padded(array: NDArray[Number]) -> NDArray[Number]:
    """Return ``array`` in C order, with zeros after each row up to a whole number of strips."""
    n_points = array.shape[-1]
    if n_points % WIDTH == 0:
        return np.ascontiguousarray(array)
    whole = np.zeros((*array.shape[:-1], n_points + -n_points % WIDTH), array.dtype)
    whole[..., :n_points] = array
    return whole


@lru_cache(maxsize=8)
def point_marks(n_points: int) -> NDArray[np.float64]:
    """Return 1 for each point of a padded row, and 0 for the padding."""
    return padded(np.ones(n_points))


def in_lanes(array: NDArray[Any]) -> Lanes:
    """View the last axis, which must be contiguous, as its whole strips.

    In a kernel the view does not keep the array alive, so that must come from Python.
    """
    count = array.shape[-1] // WIDTH
    return array[..., : count * WIDTH].reshape(*array.shape[:-1], count, WIDTH)


def lesser(one: Lanes, other: Lanes | float) -> Lanes:
    return np.minimum(one, other)


def greater(one: Lanes, other: Lanes | float) -> Lanes:
    return np.maximum(one, other)


def total(strip: Lanes) -> float:
    """Return the sum, taken in the order that compiled code takes."""
    a, b, c, d, e, f, g, h = (strip[:8] + strip[8:16] + strip[16:]).tolist()
    return float(((a + e) + (c + g)) + ((b + f) + (d + h)))


def largest(strip: Lanes) -> float:
    return float(max(strip.tolist()))


# The rest teaches numba the same.


class _Strip(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Strip({dtype})")


class _View(types.Type):
    """It takes ``depth`` indices to reach a strip."""

    def __init__(self, dtype: Any, depth: int) -> None:
        self.dtype, self.depth = dtype, depth
        super().__init__(f"Strips({dtype}, {depth})")

    def at(self, index: Any) -> Any:
        depth = self.depth - (len(index) if isinstance(index, types.BaseTuple) else 1)
        return _View(self.dtype, depth) if depth else _Strip(self.dtype)


@register_model(_Strip)
class _StripModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Strip) -> None:
        vector = ir.VectorType(manager.lookup(kind.dtype).get_value_type(), _VECTOR)
        strip = ir.ArrayType(vector, WIDTH // _VECTOR)
        super().__init__(manager, kind, strip)  # type: ignore[no-untyped-call]


@register_model(_View)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, kind: _View) -> None:
        sizes = types.UniTuple(types.intp, kind.depth)
        members = [("data", types.voidptr), ("shape", sizes), ("strides", sizes)]
        super().__init__(manager, kind, members)  # type: ignore[no-untyped-call]


class _Code:
    """Writes the instructions of one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder = context, builder
        self.kinds, self.values, self.result = signature.args, values, signature.return_type

    def vectors(self, position: int, kind: _Strip) -> list[Any]:
        """Return an argument as the vectors of such a strip. A number goes into every lane."""
        own, value, builder = self.kinds[position], self.values[position], self.builder
        strip = self.context.get_value_type(kind)
        if isinstance(own, _Strip):
            convert = builder.fpext if kind.dtype.bitwidth > own.dtype.bitwidth else builder.fptrunc
            return [convert(each, strip.element) for each in cgutils.unpack_tuple(builder, value)]
        number = self.context.cast(builder, value, own, kind.dtype)
        first = builder.insert_element(strip.element(None), number, _int(0))
        return [self.pick(first, [0] * _VECTOR)] * len(strip)

    def pick(self, vector: Any, lanes: Any) -> Any:
        mask = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return self.builder.shuffle_vector(vector, vector, mask)

    def fields(self) -> tuple[Any, list[Any], list[Any]]:
        """Return the data, shape and strides of the first argument, an array or a view."""
        own = self.context.make_helper(self.builder, self.kinds[0], self.values[0])
        unpack = partial(cgutils.unpack_tuple, self.builder)
        data = self.builder.bitcast(own.data, cgutils.voidptr_t)
        return data, unpack(own.shape), unpack(own.strides)

    def indexed(self) -> tuple[Any, list[Any], list[Any]]:
        """Return the fields of the first argument at the second."""
        (data, shape, strides), index = self.fields(), self.values[1]
        several = isinstance(self.kinds[1], types.BaseTuple)
        for each in cgutils.unpack_tuple(self.builder, index) if several else [index]:
            data = self.builder.gep(data, [self.builder.mul(each, strides[0])])
            shape, strides = shape[1:], strides[1:]
        return data, shape, strides

    def view(self, data: Any, *sizes: list[Any]) -> Any:
        tuples = [cgutils.pack_array(self.builder, each) for each in sizes]
        return cgutils.make_anonymous_struct(self.builder, [data, *tuples])

    def pointers(self, data: Any, kind: _Strip) -> list[Any]:
        strip = self.context.get_value_type(kind)
        first = self.builder.bitcast(data, strip.element.as_pointer())
        return [self.builder.gep(first, [_int(k)]) for k in range(len(strip))]

    def keep_rolled(self) -> None:
        """LLVM unrolls no loop with a call in it. Over a strip or two, unrolling only costs."""
        nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
        self.builder.call(nothing, [], attrs=("nounwind", "readnone"))


def _int(value: int) -> Any:
    return cgutils.intp_t(value)


def _teach(
    function: Callable[..., object],
    result: Callable[..., Any],
    write: Callable[[_Code], Any],
    *forms: Any,
) -> None:
    """Let kernels call ``function``. Each of ``forms`` has a class of types for each argument."""

    class Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, kinds: Any, _: Any) -> Any:
            fitting = (form for form in forms if len(form) == len(kinds))
            if any(all(map(isinstance, kinds, form)) for form in fitting):
                return result(*kinds)(*kinds)
            return None

    infer_global(function, types.Function(Typing))
    for form in forms:
        lower_builtin(function, *form)(lambda *call: write(_Code(*call)))


def _write_view(code: _Code) -> Any:
    data, shape, strides = code.fields()
    shape[-1] = code.builder.udiv(shape[-1], _int(WIDTH))
    strides[-1] = _int(WIDTH * code.result.dtype.bitwidth // 8)
    return code.view(data, shape, strides)


def _write_load(code: _Code) -> Any:
    data, shape, strides = code.indexed()
    if shape:
        return code.view(data, shape, strides)
    vectors = [code.builder.load(at, align=4) for at in code.pointers(data, code.result)]
    return cgutils.pack_array(code.builder, vectors)


def _write_store(code: _Code) -> Any:
    kind = _Strip(code.kinds[0].dtype)
    for vector, at in zip(
        code.vectors(2, kind), code.pointers(code.indexed()[0], kind), strict=True
    ):
        code.builder.store(vector, at, align=4)
    code.keep_rolled()
    return code.context.get_dummy_value()


def _combine(builder: Any, how: str, one: Any, other: Any) -> Any:
    if how in ("<", ">"):
        return builder.select(builder.fcmp_ordered(how, one, other), one, other)
    return getattr(builder, how)(one, other)


def _write_pairwise(how: str, code: _Code) -> Any:
    sides = code.vectors(0, code.result), code.vectors(1, code.result)
    return cgutils.pack_array(code.builder, list(map(partial(_combine, code.builder, how), *sides)))


def _write_fold(how: str, code: _Code) -> Any:
    combine = partial(_combine, code.builder, how)
    vector = reduce(combine, code.vectors(0, code.kinds[0]))
    while half := len(vector.type) // 2:
        vector = combine(code.pick(vector, range(half)), code.pick(vector, range(half, 2 * half)))
    code.keep_rolled()
    return code.builder.extract_element(vector, _int(0))


def _widest(*kinds: Any) -> _Strip:
    return max((k for k in kinds if isinstance(k, _Strip)), key=lambda k: k.dtype.bitwidth)


_INDICES = types.Integer, types.BaseTuple
_PAIRS = (_Strip, _Strip), (_Strip, types.Number), (types.Number, _Strip)
_LOADS = [(_View, index) for index in _INDICES]
_STORES = [(*load, value) for load in _LOADS for value in (_Strip, types.Number)]

_teach(in_lanes, lambda array: _View(array.dtype, array.ndim), _write_view, (types.Array,))
_teach(len, lambda _: types.intp, lambda code: code.fields()[1][0], (_View,))
_teach(operator.getitem, _View.at, _write_load, *_LOADS)
_teach(operator.setitem, lambda *_: types.none, _write_store, *_STORES)
for _how, _functions in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
    "fdiv": (operator.truediv,),
    "<": (lesser,),
    ">": (greater,),
}.items():
    for _function in _functions:
        _teach(_function, _widest, partial(_write_pairwise, _how), *_PAIRS)
_teach(total, lambda strip: strip.dtype, partial(_write_fold, "fadd"), (_Strip,))
_teach(largest, lambda strip: strip.dtype, partial(_write_fold, ">"), (_Strip,))
