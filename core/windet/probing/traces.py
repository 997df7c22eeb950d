"""The T_n^(q) of Eq. 22 from probe vectors.

n·T_n^(q) is the coefficient of w^(n−q) in Tr K(w)ⁿ, with K = H₊₁ + w H₀ + w² H₋₁ from Eq. 14.
K takes a vector from Λ⁽⁴⁾ to Λ⁽²⁾ and back, by one solve on all other slices each way. A path that enters such
a run of slices at its early end takes a factor w. Each power of w is its own vector, so nothing is subtracted.

A Wilson path passes those two slices n + q times in the spins that enter at the late end. So probes in those spins
alone, on both slices, give (n + q)·T_n^(q). Probes in all spins would add the noise of paths that turn round once,
which are much larger than the closed ones.
"""

import math

import numpy as np

from windet.basics.errors import WindetError
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.probing.plan import highest_orders
from windet.results.traces import Terms
from windet.solver.blocks import dots, to_block, to_complex
from windet.solver.hopping import TO_EARLIER, TO_LATER
from windet.solver.slice_run import SliceRun
from windet.solver.system import System

Orders = dict[int, np.ndarray]  # a block of vectors on one slice for each power of w


class TraceEstimator:
    starts, echo = (0, 1), 0.0  # probes start on Λ⁽⁴⁾ and on Λ⁽²⁾; and the open ends are those of H itself

    def __init__(self, field: GaugeField, fermion: Fermion, terms: Terms, dtype: type, tolerance: float) -> None:
        nt = field.dims[3]
        second, fourth = nt // 2 - 1, nt - 1
        runs = [SliceRun(field, fermion, range(left_out + 1, left_out + nt), dtype) for left_out in (fourth, second)]
        x = runs[0].zeros()
        places = second, fourth - second - 1
        self._systems = [System(run, x, slice(kept, kept + 1)) for run, kept in zip(runs, places, strict=True)]
        self._terms, self._dtype, self._tolerance, self._hopping = terms, dtype, tolerance, runs[0].hopping
        self.shape, self.lanes = runs[0].beyond(x, TO_LATER).shape[:2], runs[0].lanes
        self.magnitudes = np.zeros(len(terms))  # for each term, the sum of the sizes of all that its products add up

    def products(self, start: int, values: np.ndarray) -> np.ndarray:
        """`[lane, term]`: this start's share of each term, from the probes `[site, component, lane]`."""
        terms = sorted(self._terms)
        found, probes = np.zeros((self.lanes, len(terms)), complex), self._systems[0].run.zeros(self.shape[0])
        probes[:, self._hopping.carried(TO_LATER)] = to_block(values, self._dtype)
        vectors, scale, is_probed = {0: probes}, 1.0, to_complex(probes) != 0
        for n, highest in enumerate(highest_orders(self._terms) if terms else [], 1):
            for system in self._systems[start], self._systems[1 - start]:
                vectors = self._half_step(system, vectors, highest)
                scale *= _normalise(vectors)
            if scale < 1e-280:
                raise WindetError(
                    f"Precision runs out: on so long a lattice the terms with n = {n} fall below the range of "
                    "a double. A smaller q_max avoids them."
                )
            for order, block in vectors.items():
                if (term := (n, n - order)) in terms:
                    column, factor = terms.index(term), scale / self._hopping.visits(*term)
                    found[:, column] = factor * dots(probes, block)[0]
                    self.magnitudes[column] += factor * float((abs(to_complex(block)) * is_probed).sum())
        return found

    def _half_step(self, system: System, vectors: Orders, highest: int) -> Orders:
        run, x, result = system.run, system.x, {}
        for order in range(highest + 1):
            for hop, source in (TO_LATER, vectors.get(order)), (TO_EARLIER, vectors.get(order - 1)):
                run.beyond(x, hop)[:] = 0 if source is None else source[:, self._hopping.carried(hop)]
            if not (x[run.size].any() or x[run.size :].any()):  # no source; the first row is quickest to ask
                continue
            system.solve(self._tolerance)
            result[order] = x[run.rows[system.kept.start]]
        return result


def _normalise(vectors: Orders) -> float:
    """Divide by a power of two, which is exact, to a norm near one. Returns that power."""
    size = max((dots(block, block).real.max() for block in vectors.values()), default=0)
    power = 2.0 ** (math.frexp(size)[1] // 2)
    for block in vectors.values():
        block /= power
    return power
