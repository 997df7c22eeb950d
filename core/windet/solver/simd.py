"""Explicit vector code for numba, one right-hand side to a lane.

Kernels are written as Python that emits LLVM's instructions. That fixes the vector width and the order of every
rounding, and compiles far faster than unrolled numba. Each lane gets the same bits at any register width.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from windet.basics.compiling import cgutils, ir, numba

VECTOR_BYTES = 64
INDEX, SHORT = ir.IntType(64), ir.IntType(32)

Value = Any  # an LLVM value
Complex = tuple[Value, Value]  # real and imaginary part


def lanes(dtype: type) -> int:
    return VECTOR_BYTES // np.dtype(dtype).itemsize


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """No vector straddles two cache lines."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -raw.ctypes.data % VECTOR_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


def vector_parts(context: Any) -> int:
    """In how many parts the stencil takes the lanes: whole vectors fit only the registers of AVX-512."""
    _, _, features = context.codegen().magic_tuple()
    return 1 if "+avx512f" in features else 2


@dataclass
class Emitter:
    """Arithmetic on vectors of one floating-point type. A value holds the lanes of one of the `parts`."""

    builder: ir.IRBuilder
    bits: int
    parts: int = 1

    def __post_init__(self) -> None:
        self.lanes = 8 * VECTOR_BYTES // self.bits
        self.width = self.lanes // self.parts
        self.vector = ir.VectorType(ir.FloatType() if self.bits == 32 else ir.DoubleType(), self.width)
        self.zero = ir.Constant(self.vector, None)

    def at(self, pointer: Value, index: Value | int, stride: int = 1) -> Value:
        index = INDEX(index * stride) if isinstance(index, int) else self.builder.mul(index, INDEX(stride))
        return self.builder.gep(pointer, [index], inbounds=True)

    def integer(self, pointer: Value, index: Value | int) -> Value:
        return self.builder.sext(self.builder.load(self.at(pointer, index)), INDEX)

    def _vector_at(self, pointer: Value, index: int) -> Value:
        return self.builder.bitcast(self.at(pointer, index, self.lanes), self.vector.as_pointer())

    def load(self, pointer: Value, index: int) -> Complex:
        """The complex vector `pointer[index]`."""
        real, imag = (self.builder.load(self._vector_at(pointer, 2 * index + part), align=4) for part in (0, 1))
        return real, imag

    def store(self, value: Complex, pointer: Value, index: int) -> None:
        for part in (0, 1):
            self.builder.store(value[part], self._vector_at(pointer, 2 * index + part), align=4)

    def spread(self, scalar: Value) -> Value:
        first = self.builder.insert_element(self.zero, scalar, SHORT(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(SHORT, self.width), None))

    def load_spread(self, pointer: Value, index: int) -> Complex:
        """The complex number `pointer[index]` in every lane."""
        real, imag = (self.spread(self.builder.load(self.at(pointer, 2 * index + part))) for part in (0, 1))
        return real, imag

    def accumulate(self, value: Value, pointer: Value, index: int) -> None:
        """Add to the vector `pointer[index]` of doubles."""
        wide = ir.VectorType(ir.DoubleType(), self.width)
        place = self.builder.bitcast(self.at(pointer, index, self.lanes), wide.as_pointer())
        value = self.builder.fpext(value, wide) if self.bits == 32 else value
        self.builder.store(self.builder.fadd(self.builder.load(place, align=8), value), place, align=8)

    def prefetch(self, pointer: Value, line: int) -> None:
        """Into the second-level cache. The address need not be valid."""
        address = self.builder.gep(self.builder.bitcast(pointer, cgutils.voidptr_t), [INDEX(VECTOR_BYTES * line)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, SHORT, SHORT, SHORT])
        function = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.prefetch.p0")
        self.builder.call(function, [address, SHORT(0), SHORT(2), SHORT(1)])

    def fma(self, a: Value, b: Value, total: Value | None) -> Value:
        """a·b + total"""
        if total is None:
            return self.builder.fmul(a, b)
        kind, name = ir.FunctionType(self.vector, [self.vector] * 3), f"llvm.fmuladd.v{self.width}f{self.bits}"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), [a, b, total])

    def products(self, pairs: Iterable[tuple[Complex, Complex]], total: Complex | None = None) -> Complex:
        """total + Σ a·b"""
        real, imag = total or (None, None)
        for a, b in pairs:
            real = self.fma(self.builder.fneg(a[1]), b[1], self.fma(a[0], b[0], real))
            imag = self.fma(a[1], b[0], self.fma(a[0], b[1], imag))
        return real, imag

    def add(self, total: Complex | None, unit: complex, value: Complex) -> Complex:
        """total + unit·value, for a unit ±1 or ±i."""
        real, imag = value
        if unit.imag:
            real, imag = self.builder.fneg(imag), real
        if unit.real + unit.imag < 0:
            real, imag = self.builder.fneg(real), self.builder.fneg(imag)
        if total is None:
            return real, imag
        return self.builder.fadd(total[0], real), self.builder.fadd(total[1], imag)

    def mix(self, units: Iterable[complex], values: Iterable[Complex]) -> Complex:
        """Σ unit·value, for units 0, ±1 and ±i."""
        total = None
        for unit, value in zip(units, values, strict=True):
            total = self.add(total, unit, value) if unit else total
        assert total is not None
        return total


def unpack(context: Any, builder: ir.IRBuilder, types: Any, values: Value) -> list[Value]:
    """The members of a tuple, with each array as the pointer to its first number."""
    return [
        context.make_array(kind)(context, builder, value).data if isinstance(kind, numba.types.Array) else value
        for kind, value in zip(types, cgutils.unpack_tuple(builder, values), strict=True)
    ]
