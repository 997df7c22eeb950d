"""The Dirac operator on a run of time slices, laid out for the stencil."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windet.fermions import Fermion
from windet.gauge.field import TIME, GaugeField
from windet.gauge.links import shift
from windet.solver.hopping import HOPS, TO_EARLIER, TO_LATER, hopping_of
from windet.solver.simd import aligned_zeros, lanes
from windet.solver.site_order import prefetches, tiled_rows
from windet.solver.stencil import stencil

_LEAD = 2  # visits by which the prefetch runs ahead


@dataclass(frozen=True)
class Part:
    """The vectors on the rows from `first` on."""

    vectors: np.ndarray
    first: int = 0


class SliceRun:
    """J of D = C (1 − J) on the slices `times`, which may repeat the field. The hops that close it are antiperiodic.

    Its ends are open, unless `mu` is given: then they are joined, with exp(±μ) on every temporal hop.
    `rows[slice, site]` is a site's row in a block of vectors, with the even sites first where the extents allow.
    The rows after those hold what lies beyond the open ends, which acts as a source.
    """

    def __init__(self, field: GaugeField, fermion: Fermion, times: range, dtype: type, mu: complex | None = None):
        self.hopping, self.dtype, self.lanes = hopping_of(fermion), dtype, lanes(dtype)
        self.length, volume = len(times), math.prod(field.dims[:3])
        self.size = self.length * volume
        self.is_closed, self.is_unweighted = mu is not None, not np.real(mu or 0)
        # Wilson's two temporal hops read different spins, so the slices beyond the two ends can share their rows.
        self._beyond = 2 if self.hopping.carried(TO_LATER) == self.hopping.carried(TO_EARLIER) else 1
        self._ends = {TO_LATER: self.size, TO_EARLIER: self.size + (self._beyond - 1) * volume}

        shape = (self.length, *field.dims[2::-1])
        even_odd = not any(extent % 2 for extent in (shape if mu is not None else shape[1:]))
        self.even = self.size // 2 if even_odd else self.size
        rows = tiled_rows(shape, even_odd)
        self.rows = rows.reshape(self.length, volume)

        self._table = np.empty((self.size, len(HOPS)), np.int32)
        for hop, (direction, sign) in enumerate(HOPS):
            self._table[rows, hop] = shift(rows, direction, sign)
        if mu is None:
            self._table[self.rows[-1], TO_LATER] = self._ends[TO_LATER] + np.arange(volume)
            self._table[self.rows[0], TO_EARLIER] = self._ends[TO_EARLIER] + np.arange(volume)
        self.slices = np.empty(self.size, np.int32)
        self.slices[self.rows] = np.arange(self.length)[:, None]
        self._fill(field, times, mu or 0)
        self._kernel = stencil(type(self.hopping), self.hopping.has_clover)

    def _fill(self, field: GaugeField, times: range, mu: complex) -> None:
        nt, pair = field.dims[TIME], np.result_type(self.dtype, np.complex64)
        links = np.empty((self.size, len(HOPS), 3, 3), pair)
        clover = np.empty((self.size * self.hopping.has_clover, 2, 6, 6), pair)
        for index, time in enumerate(times[:nt]):
            t, copies = time % nt, self.rows[index::nt]
            of_slice = self.hopping.links(field, t)
            of_slice[:, TO_LATER] *= np.exp(mu) * (-1 if t == nt - 1 else 1)
            of_slice[:, TO_EARLIER] *= np.exp(-mu) * (-1 if t == 0 else 1)
            links[copies] = of_slice
            if self.hopping.has_clover:
                clover[copies] = self.hopping.clover_inverse(field, t)
        self._links, self._clover = links.view(links.real.dtype), clover.view(clover.real.dtype)

    def zeros(self, rows: int | None = None) -> np.ndarray:
        """A block of vectors; by default on the run and beyond its ends."""
        rows = self.size + self._beyond * self.rows.shape[1] if rows is None else rows
        return aligned_zeros((rows, self.hopping.components, 2, self.lanes), self.dtype)

    def beyond(self, x: np.ndarray, hop: int) -> np.ndarray:
        """The part of x that this temporal hop reads beyond its end of the run, as a view."""
        return x[self._ends[hop] :][: self.rows.shape[1], self.hopping.carried(hop)]

    def apply(self, out: Part, x: Part, y: np.ndarray | None = None, sign: int = 1) -> np.ndarray:
        """out = J x, or y + sign·J x. Slices that x lacks count as zero. Returns |out|² of each lane."""
        visits = self._in_order[out.first : out.first + len(out.vectors)]
        return self._run(visits, out, x, y, sign)[:, 1].sum(axis=0)

    def sweep(self, x: np.ndarray, b: np.ndarray | None = None) -> np.ndarray:
        """A Gauss-Seidel sweep x ← b + J x. Returns |change|² and |x|², as `[slice, 2, lane]`."""
        return self._run(self._wavefront, Part(x), Part(x), b, 1)

    def _run(self, visits: np.ndarray, out: Part, x: Part, y: np.ndarray | None, sign: int) -> np.ndarray:
        sums = np.zeros((self.length, 2, self.lanes))
        added = (out.vectors, self.dtype(0)) if y is None else (y, self.dtype(sign))
        operator, hopped = (self._table, self._links, self._clover), (x.vectors, x.first, len(x.vectors))
        self._kernel(*operator, sums, visits, len(visits), out.first, out.vectors, *added, *hopped)
        return sums

    @cached_property
    def _in_order(self) -> np.ndarray:
        return self._visits(np.arange(self.size))

    @cached_property
    def _wavefront(self) -> np.ndarray:
        """Each odd site right after its last even neighbour: two half sweeps for one pass through memory."""
        neighbours = self._table[self.even :]
        last = np.where(neighbours < self.even, neighbours, 0).max(axis=1)
        return self._visits(np.argsort(np.append(np.arange(self.even), last), kind="stable"))

    def _visits(self, rows: np.ndarray) -> np.ndarray:
        ahead = np.roll(np.column_stack([rows, prefetches(rows, self._table[rows])]), -_LEAD, axis=0)
        return np.column_stack([rows, self.slices[rows], ahead]).astype(np.int32)
