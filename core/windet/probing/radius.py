"""μ_c = −ln max|λ| / Nt without the spectrum.

The map M of `windings` has the eigenvalues −λ, up to the echo from its open end. Block Arnoldi finds the largest (Saad,
Numerical Methods for Large Eigenvalue Problems, chapter 6).
"""

import contextlib
import math

import numpy as np
from threadpoolctl import threadpool_limits

from windet.basics.errors import NotConverged
from windet.basics.memory import require_memory
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.probing.cost import ARNOLDI_STEPS, radius_cost
from windet.probing.plan import LEAST_DEPTH, MOST_DEPTH
from windet.probing.windings import WindingMap
from windet.solver.hopping import hopping_of

_TOLERANCE = 1e-5
_SETTLED = 0.002  # in μ_c, for Arnoldi and for the echo


def mu_convergence(field: GaugeField, fermion: Fermion) -> float:
    """μ_c to 0.01, as one job on one core. Raises `WindetError` with the cause if it cannot be found."""
    fermion.check(field)
    nt, depth = field.dims[3], LEAST_DEPTH
    while True:
        radius = _at_depth(field, fermion, depth)
        # The echo changes λ by a relative exp(−2 μ_c depth) at the most.
        needed = -math.log(min(_SETTLED * nt, 0.1)) / (2 * radius) if radius > 0 else math.inf
        if needed <= depth:
            return radius
        if radius < -0.02 and depth > LEAST_DEPTH:
            raise NotConverged(
                f"For {fermion}, a quark grows in time on a lattice with open ends, so μ_c cannot be found that way."
            )
        if depth == MOST_DEPTH:
            raise NotConverged(f"μ_c is too near zero to be found for {fermion}: some quarks hardly decay in time.")
        depth = math.ceil(min(1.15 * needed, 4 * depth, MOST_DEPTH))
        require_memory(radius_cost(field.dims, fermion, depth).memory, "The search for so small a μ_c")


def _at_depth(field: GaugeField, fermion: Fermion, depth: int) -> float:
    nt = field.dims[3]
    with threadpool_limits(1):  # the same bits in every worker
        if hopping_of(fermion).single_precision_suffices(nt, _TOLERANCE):
            with contextlib.suppress(NotConverged):
                return _arnoldi(WindingMap(field, fermion, depth, np.float32, _TOLERANCE), nt)
        return _arnoldi(WindingMap(field, fermion, depth, np.float64, _TOLERANCE), nt)


def _arnoldi(winding_map: WindingMap, nt: int) -> float:
    run, shape = winding_map.system.run, winding_map.shape
    kind = np.result_type(run.dtype, np.complex64)

    def mapped(vectors: np.ndarray) -> np.ndarray:
        padded = np.pad(vectors, [(0, 0), (0, run.lanes - vectors.shape[1])])
        return winding_map(padded.reshape(*shape, -1)).reshape(-1, run.lanes)[:, : vectors.shape[1]]

    start = np.random.default_rng(0).normal(size=(shape[0] * shape[1], run.lanes, 2)) @ [1, 1j]
    basis, hessenberg, found = [np.linalg.qr(start)[0].astype(kind)], np.zeros((0, 0), complex), [np.inf] * 2
    for _ in range(ARNOLDI_STEPS):
        image, width = mapped(basis[-1]), basis[-1].shape[1]
        size = np.linalg.norm(image, axis=0).max()
        image, column = image / size, np.zeros((sum(block.shape[1] for block in basis), width), complex)
        for _ in range(2):
            adjoint = image.conj().T
            overlaps = [(adjoint @ block).conj().T for block in basis]
            for block, overlap in zip(basis, overlaps, strict=True):
                image -= block @ overlap
            column += np.concatenate(overlaps)
        hessenberg = np.hstack([hessenberg.reshape(len(column), -1), size * column])

        # What is left of the image, without the directions that are only rounding.
        weights, directions = np.linalg.eigh(image.conj().T.astype(complex) @ image)
        new = weights > (10 * _TOLERANCE) ** 2
        rest = size * np.sqrt(weights[new, None]) * directions[:, new].conj().T
        values, vectors = np.linalg.eig(hessenberg)
        top = abs(values).argmax()
        found.append(-math.log(abs(values[top])) / nt)
        residual = np.linalg.norm(rest @ vectors[-width:, top]) / abs(values[top])
        if not new.any() or (residual < min(_SETTLED * nt, 0.02) and np.ptp(found[-3:]) < _SETTLED):
            return found[-1]
        basis.append(image @ (directions[:, new] / np.sqrt(weights[new])).astype(kind))
        hessenberg = np.vstack([hessenberg, np.pad(rest, [(0, 0), (len(column) - width, 0)])])
    raise NotConverged(
        f"The search for μ_c did not settle in {ARNOLDI_STEPS} steps for {run.hopping.fermion}: "
        "too many modes decay at nearly the same rate."
    )
