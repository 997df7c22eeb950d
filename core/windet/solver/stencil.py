"""The kernel: out = J x, or y ± J x, on many right-hand sides at once.

Vectors are `[row, component, real or imaginary, lane]`, one site to a row. A site's result stays in registers
while its eight hops are added, and the rows that a later site needs are fetched meanwhile.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np

from windet.basics.compiling import cgutils, compiled, intrinsic, numba
from windet.solver.hopping import CHIRAL, HOPPINGS, HOPS, Hopping
from windet.solver.simd import INDEX, Complex, Emitter, Value, unpack, vector_parts

# A visit names a row and its slice; and for the prefetch the row of a later visit, and so many rows of x.
PREFETCHED = 2
_LINK, _CLOVER = 18, 144  # real numbers

_KINDS = list(HOPPINGS.values())

Fetch = Callable[[], None]
Kind = type[Hopping]
Streams = list[tuple[Value, int]]  # to prefetch: pointers, each with its number of cache lines


def _prefetcher(emit: Emitter, streams: Streams, calls: int) -> Fetch:
    """Fetches so many cache lines from each pointer, a few to a call: a burst would stall the processor."""
    wanted = [(pointer, line) for line in range(24) for pointer, lines in streams if line < lines]
    portions = iter(np.array_split(np.arange(len(wanted)), calls))

    def fetch() -> None:
        for index in next(portions):
            emit.prefetch(*wanted[index])

    return fetch


def _share(emit: Emitter, streams: Streams, turn: Value, turns: int) -> Streams:
    """What one turn of a loop fetches."""
    shares = [(pointer, -(-lines // turns)) for pointer, lines in streams]
    return [(emit.at(pointer, turn, lines * emit.lanes), lines) for pointer, lines in shares]


def _hop(emit: Emitter, total: Value, kind: Kind, hop: int, spinors: list[Value], link: Value, fetch: Fetch) -> None:
    """Add the first of the hop's two spins to `total`."""
    expand, project = kind.spin_factors(hop)
    colours = [emit.mix(project[0], [emit.load(spinor, c) for spinor in spinors]) for c in range(3)]
    targets = np.flatnonzero(expand[:, 0]).tolist()
    for row in range(3):
        fetch()
        pairs = [(emit.load_spread(link, 3 * row + c), colours[c]) for c in range(3)]
        moved = emit.products(pairs) if len(targets) > 1 else None
        for spin in targets:
            before = emit.load(total, 3 * spin + row)
            after = emit.add(before, expand[spin, 0], moved) if moved else emit.products(pairs, before)
            emit.store(after, total, 3 * spin + row)


def _hops(
    emit: Emitter,
    kind: Kind,
    x: Value,
    x_row: Callable[[Value], Value],
    x_rows: Value,
    links: Value,
    streams: Streams,
) -> list[Complex]:
    """The sum of the eight hops, one of their two spins at a time.

    Swapping spin up and down turns the second spin into the first, with y and z mirrored. So one loop body serves
    both, and is short enough for the processor's cache of decoded instructions.
    """
    builder, components, passes = emit.builder, 3 * kind.spins, len(kind.spin_factors(0)[1])
    total = builder.bitcast(cgutils.alloca_once(builder, emit.vector, 2 * components * emit.parts), x.type)
    for index in range(components):
        emit.store((emit.zero, emit.zero), total, index)
    with cgutils.for_range(builder, INDEX(passes)) as loop:
        fetch = _prefetcher(emit, _share(emit, streams, loop.index, passes), 3 * len(HOPS))
        of_spin = [emit.at(x, builder.xor(loop.index, INDEX(spin)), 6 * emit.lanes) for spin in range(kind.spins)]
        for hop, (direction, _) in enumerate(HOPS):
            taken = builder.xor(loop.index, INDEX(hop)) if direction in (1, 2) else INDEX(hop)
            row = x_row(taken)
            # Only a temporal neighbour can be missing. But without a branch around each hop, LLVM puts off
            # the sums and spills the registers.
            with builder.if_then(builder.icmp_unsigned("<", row, x_rows), likely=True):
                spinors = [emit.at(pointer, row, 2 * components * emit.lanes) for pointer in of_spin]
                _hop(emit, total, kind, hop, spinors, emit.at(links, taken, _LINK), fetch)
        sums = [emit.load(total, index) for index in range(components)]
        for index, value in enumerate(sums):
            emit.store(value, total, 3 * (index // 3 ^ (passes - 1)) + index % 3)
    return [emit.load(total, index) for index in range(components)]


def _clover(emit: Emitter, total: list[Complex], blocks: Value) -> list[Complex]:
    def rotated(spinor: list[Complex]) -> list[Complex]:
        return [emit.mix(units, spinor[c::3]) for units in CHIRAL for c in range(3)]

    chiral, result = rotated(total), []
    for row in range(12):
        entries = [emit.load_spread(blocks, 6 * row + column) for column in range(6)]
        result.append(emit.products(zip(entries, chiral[:6] if row < 6 else chiral[6:], strict=True)))
    return rotated(result)


def _site(emit: Emitter, kind: Kind, has_clover: bool, visit: Value, arguments: list[Value]) -> None:
    table, links, clover, sums, visits, _, first, out, y, sign, x, x_first, x_rows = arguments
    builder, lines = emit.builder, 6 * kind.spins
    size = lines * emit.lanes
    visit = emit.at(visits, visit, 3 + PREFETCHED)
    row, group, later, *ahead = (emit.integer(visit, column) for column in range(3 + PREFETCHED))
    streams = [(emit.at(x, builder.sub(neighbour, x_first), size), lines) for neighbour in ahead]
    streams += [(emit.at(out, builder.sub(later, first), size), lines)]
    streams += [(emit.at(links, later, len(HOPS) * _LINK), len(HOPS) * _LINK // emit.lanes)]
    streams += [(emit.at(clover, later, _CLOVER), _CLOVER // emit.lanes)] * has_clover

    entry, links = emit.at(table, row, len(HOPS)), emit.at(links, row, len(HOPS) * _LINK)
    out, y = (emit.at(vectors, builder.sub(row, first), size) for vectors in (out, y))
    sums = emit.at(sums, group, 2 * emit.lanes)

    def x_row(hop: Value) -> Value:
        return builder.sub(emit.integer(entry, hop), x_first)

    with cgutils.for_range(builder, INDEX(emit.parts)) as part:
        x, out, y, sums = (emit.at(vectors, part.index, emit.width) for vectors in (x, out, y, sums))
        total = _hops(emit, kind, x, x_row, x_rows, links, _share(emit, streams, part.index, emit.parts))
        if has_clover:
            total = _clover(emit, total, emit.at(clover, row, _CLOVER))
        with builder.if_else(builder.fcmp_ordered("==", sign, sign.type(0))) as (plain, with_y):
            with plain:
                _finish(emit, total, out, sums)
            with with_y:
                _finish(emit, _added(emit, y, emit.spread(sign), total), out, sums)


def _added(emit: Emitter, y: Value, sign: Value, total: list[Complex]) -> list[Complex]:
    """y + sign·total"""
    pairs = zip(total, [emit.load(y, index) for index in range(len(total))], strict=True)
    return [(emit.fma(sign, a[0], b[0]), emit.fma(sign, a[1], b[1])) for a, b in pairs]


def _finish(emit: Emitter, values: list[Complex], out: Value, sums: Value) -> None:
    """Store a site, and add the squared norms of its change and of its new value to `sums`."""
    changes, sizes = [None] * 4, [None] * 4
    for index, value in enumerate(values):
        old = emit.load(out, index)
        emit.store(value, out, index)
        for part, new in enumerate(value):
            change, n = emit.builder.fsub(new, old[part]), index % 2 * 2 + part
            changes[n], sizes[n] = emit.fma(change, change, changes[n]), emit.fma(new, new, sizes[n])
    for index, squares in enumerate((changes, sizes)):
        emit.accumulate(reduce(emit.builder.fadd, squares), sums, index)


@intrinsic(prefer_literal=True)
def _sites(typing: Any, kind: Any, has_clover: Any, arguments: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: list[Value]) -> None:
        emit = Emitter(builder, arguments[1].dtype.bitwidth, vector_parts(context))
        members = unpack(context, builder, arguments, values[2])
        with cgutils.for_range(builder, members[5]) as visit:
            _site(emit, _KINDS[kind.literal_value], bool(has_clover.literal_value), visit.index, members)

    return numba.void(kind, has_clover, arguments), generate


@cache
def stencil(kind: Kind, has_clover: bool) -> Callable[..., None]:
    """The kernel. It checks no bounds; `SliceRun` is its one caller."""
    number, clover = _KINDS.index(kind), int(has_clover)  # numba hands only plain constants to an intrinsic

    def stencil(*arguments: object) -> None:
        _sites(number, clover, arguments)  # type: ignore[call-arg]

    return compiled(stencil)
