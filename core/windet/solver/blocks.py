"""Linear algebra on blocks of vectors `[row, component, real or imaginary, lane]`, each lane by itself."""

from typing import Any

import numpy as np

from windet.basics.compiling import cgutils, compiled, intrinsic, numba
from windet.solver.simd import INDEX, Emitter, Value, unpack


def to_block(vectors: np.ndarray, dtype: type) -> np.ndarray:
    """From complex `[row, component, lane]`."""
    return np.stack([vectors.real, vectors.imag], axis=-2, dtype=dtype)


def to_complex(block: np.ndarray) -> np.ndarray:
    values = np.empty(block[..., 0, :].shape, f"c{2 * block.itemsize}")
    values.real, values.imag = block[..., 0, :], block[..., 1, :]
    return values


@intrinsic
def _combine(typing: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: list[Value]) -> None:
        emit = Emitter(builder, arguments[1].dtype.bitwidth)
        count, factors, out, x, y, z = unpack(context, builder, arguments, values[0])
        a, b = emit.load(factors, 0), emit.load(factors, 1)
        with cgutils.for_range(builder, count) as loop:
            first, second, third = (emit.load(emit.at(v, loop.index, 2 * emit.lanes), 0) for v in (x, y, z))
            emit.store(emit.products([(a, second), (b, third)], first), emit.at(out, loop.index, 2 * emit.lanes), 0)

    return numba.void(arguments), generate


@intrinsic
def _dots(typing: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: list[Value]) -> None:
        emit = Emitter(builder, arguments[4].dtype.bitwidth)
        rows, components, groups, sums, x, y = unpack(context, builder, arguments, values[0])
        # Three components at a time, which every fermion has, before the sum goes on in double precision.
        with cgutils.for_range(builder, rows) as row:
            total = emit.at(sums, emit.integer(groups, row.index), 2 * emit.lanes)
            start = builder.mul(row.index, components)
            with cgutils.for_range_slice(builder, start, builder.add(start, components), INDEX(3)) as (index, _):
                left, right = ([emit.load(emit.at(v, index, 2 * emit.lanes), c) for c in range(3)] for v in (x, y))
                conjugates = [(real, builder.fneg(imag)) for real, imag in left]
                for part, value in enumerate(emit.products(zip(conjugates, right, strict=True))):
                    emit.accumulate(value, total, part)

    return numba.void(arguments), generate


@compiled
def _combine_kernel(*arguments: object) -> None:
    _combine(arguments)  # type: ignore[call-arg]


@compiled
def _dots_kernel(*arguments: object) -> None:
    _dots(arguments)  # type: ignore[call-arg]


def combine(out: np.ndarray, x: np.ndarray, a: np.ndarray, y: np.ndarray, b: np.ndarray, z: np.ndarray) -> None:
    """out = x + a·y + b·z with a complex a and b for each lane. `out` may be any of the three."""
    factors = np.array([a.real, a.imag, b.real, b.imag], out.dtype)
    _combine_kernel(out.shape[0] * out.shape[1], factors, out, x, y, z)


def dots(x: np.ndarray, y: np.ndarray, groups: np.ndarray | None = None, count: int = 1) -> np.ndarray:
    """x†y as `[group, lane]`, where `groups` gives each row one of `count` groups."""
    sums = np.zeros((count, 2, x.shape[-1]))
    groups = np.zeros(len(x), np.int32) if groups is None else groups
    _dots_kernel(*x.shape[:2], groups, sums, x, y)
    return to_complex(sums)
