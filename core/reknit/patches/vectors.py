"""The innermost loops, written as LLVM vectors so that they never depend on the auto-vectoriser.

Each works on a few consecutive working pixels, at a flat index into a contiguous array.
LLVM lowers them to whatever the processor has (AVX2, AVX-512, NEON).
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from reknit.kernels.compiling import intrinsic

LANES = 32
BYTE, SHORT, WORD, FLOAT = ir.IntType(8), ir.IntType(16), ir.IntType(32), ir.FloatType()


class _Emitter:
    """Builds the body of one intrinsic."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder, self.types, self.values = context, builder, signature.args, arguments

    def number(self, position: int, kind: Any = types.intp) -> Any:
        return self.context.cast(self.builder, self.values[position], self.types[position], kind)

    def address(self, position: int, vector: Any, skip: Any = None) -> Any:
        """A pointer into the array argument at `position`, at the flat index that follows it."""
        array = self.context.make_array(self.types[position])(self.context, self.builder, self.values[position])
        index = self.number(position + 1)
        index = index if skip is None else self.builder.add(index, skip)
        if self.context.enable_boundscheck:
            for end in (index, self.builder.add(index, index.type(vector.count - 1))):
                cgutils.do_boundscheck(self.context, self.builder, end, array.nitems)
        return self.builder.bitcast(self.builder.gep(array.data, [index]), vector.as_pointer())

    def load(self, position: int, element: Any = BYTE, lanes: int = LANES, skip: Any = None) -> Any:
        vector = ir.VectorType(element, lanes)
        return self.builder.load(self.address(position, vector, skip), align=1, typ=vector)

    def squares(self, first: Any, second: Any) -> Any:
        """The squared differences of bytes, added in fours. In this form x86 needs no shuffle to widen them."""
        builder, shorts = self.builder, ir.VectorType(SHORT, LANES // 2)
        is_less = builder.icmp_unsigned("<", first, second)
        gaps = builder.sub(builder.select(is_less, second, first), builder.select(is_less, first, second))
        pairs = builder.bitcast(gaps, shorts)
        even, odd = builder.and_(pairs, ir.Constant(shorts, 0xFF)), builder.lshr(pairs, ir.Constant(shorts, 8))
        return builder.add(self._squares_in_pairs(even), self._squares_in_pairs(odd))

    def _squares_in_pairs(self, shorts: Any) -> Any:
        count = shorts.type.count
        words = self.builder.sext(shorts, ir.VectorType(WORD, count))
        squares = self.builder.mul(words, words)
        halves = (ir.Constant(ir.VectorType(WORD, count // 2), list(range(odd, count, 2))) for odd in (0, 1))
        return self.builder.add(*(self.builder.shuffle_vector(squares, squares, half) for half in halves))

    def total(self, vector: Any) -> Any:
        name = f"llvm.vector.reduce.add.v{vector.type.count}i32"
        reduce = cgutils.get_or_insert_function(self.builder.module, ir.FunctionType(WORD, [vector.type]), name)
        return self.builder.sext(self.builder.call(reduce, [vector]), ir.IntType(64))

    def repeated(self, position: int, lanes: int) -> Any:
        single = ir.Constant(ir.VectorType(FLOAT, 1), ir.Undefined)
        single = self.builder.insert_element(single, self.number(position, types.float32), WORD(0))
        return self.builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(WORD, lanes), None))

    def add_into(self, position: int, vector: Any) -> None:
        total = self.builder.fadd(self.load(position, FLOAT, vector.type.count), vector)
        self.builder.store(total, self.address(position, vector.type), align=1)


def _define(emit: Callable[[_Emitter], Any], returns: Any, *arguments: Any) -> Any:
    return returns(*arguments), lambda *parts: emit(_Emitter(*parts))


@intrinsic
def block_ssd(_: Any, first: Any, at: Any, first_row: Any, second: Any, to: Any, second_row: Any) -> Any:
    """The sum of squared differences of two 8×8 patches, given each array's bytes per row."""

    def emit(code: _Emitter) -> Any:
        def row(position: int, index: int) -> Any:
            stride = code.number(position + 2)
            return code.load(position, skip=code.builder.mul(stride, stride.type(index)))

        total = code.squares(row(0, 0), row(3, 0))
        for index in range(1, 8):
            total = code.builder.add(total, code.squares(row(0, index), row(3, index)))
        return code.total(total)

    return _define(emit, types.int64, first, at, first_row, second, to, second_row)


@intrinsic
def masked_ssd(_: Any, first: Any, at: Any, second: Any, to: Any, mask: Any, mask_at: Any) -> Any:
    """The sum of squared differences over the bytes where `mask` is 255; the others must be 0."""

    def emit(code: _Emitter) -> Any:
        keep = code.load(4)
        return code.total(code.squares(code.builder.and_(code.load(0), keep), code.builder.and_(code.load(2), keep)))

    return _define(emit, types.int64, first, at, second, to, mask, mask_at)


@intrinsic
def mismatches(_: Any, wanted: Any, at: Any, found: Any, to: Any) -> Any:
    """How many of eight labels differ from the wanted ones. A wanted 0 accepts any."""

    def emit(code: _Emitter) -> Any:
        label, other = code.load(0, lanes=8), code.load(2, lanes=8)
        differs = code.builder.icmp_unsigned("!=", label, other)
        matters = code.builder.icmp_unsigned("!=", label, ir.Constant(label.type, None))
        return code.total(code.builder.zext(code.builder.and_(differs, matters), ir.VectorType(WORD, 8)))

    return _define(emit, types.int64, wanted, at, found, to)


@intrinsic
def add_votes(_: Any, sums: Any, at: Any, pixels: Any, to: Any, weight: Any) -> Any:
    """Add eight pixels, weighted, to `sums`."""

    def emit(code: _Emitter) -> None:
        colours = code.builder.uitofp(code.load(2), ir.VectorType(FLOAT, LANES))
        code.add_into(0, code.builder.fmul(colours, code.repeated(4, LANES)))

    return _define(emit, types.void, sums, at, pixels, to, weight)


@intrinsic
def add_weights(_: Any, sums: Any, at: Any, weight: Any) -> Any:
    """Add one weight to eight sums."""

    def emit(code: _Emitter) -> None:
        code.add_into(0, code.repeated(2, 8))

    return _define(emit, types.void, sums, at, weight)


@intrinsic
def blend_pixel(_: Any, pixels: Any, at: Any, row_bytes: Any, low: Any, right: Any) -> Any:
    """The four channels at a point between the pixel `at`, the next one, and the two below them (bilinear)."""

    def emit(code: _Emitter) -> Any:
        def floats(skip: Any) -> Any:
            return code.builder.uitofp(code.load(0, lanes=8, skip=skip), ir.VectorType(FLOAT, 8))

        def mixed(first: Any, second: Any, weight: int) -> Any:
            step = code.builder.fmul(code.builder.fsub(second, first), code.repeated(weight, first.type.count))
            return code.builder.fadd(first, step)

        pair = mixed(floats(None), floats(code.number(2)), 3)
        lanes = (ir.Constant(ir.VectorType(WORD, 4), list(range(start, start + 4))) for start in (0, 4))
        left_pixel, right_pixel = (code.builder.shuffle_vector(pair, pair, half) for half in lanes)
        pixel = mixed(left_pixel, right_pixel, 4)
        return cgutils.pack_array(code.builder, [code.builder.extract_element(pixel, WORD(lane)) for lane in range(4)])

    return _define(emit, types.UniTuple(types.float32, 4), pixels, at, row_bytes, low, right)
