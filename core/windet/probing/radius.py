"""μ_c = −ln max|λ| / Nt without the spectrum.

The map M of `windings` has the eigenvalues −λ, up to the echo from its open end. Block Arnoldi finds the largest (Saad,
Numerical Methods for Large Eigenvalue Problems, chapter 6). How deep the map must be depends on μ_c itself, so
the search starts shallow, and each deeper one starts from the modes that the last has found.
"""

import functools
import math

import numpy as np
from threadpoolctl import threadpool_limits

from windet.basics.errors import NotConverged
from windet.basics.memory import require_memory
from windet.fermions import Fermion
from windet.gauge.field import GaugeField
from windet.probing.cost import ARNOLDI_STEPS, radius_cost
from windet.probing.plan import LEAST_DEPTH, MOST_DEPTH, RADIUS_TOLERANCE
from windet.probing.windings import WindingMap
from windet.solver.hopping import hopping_of

_SETTLED = 0.002  # in μ_c, for Arnoldi and for the echo
_ROUGH = 0.02  # in μ_c, for a search that only shows how deep the next must be


def mu_convergence(field: GaugeField, fermion: Fermion) -> float:
    """μ_c to 0.01, as one job on one core. Raises `WindetError` with the cause if it cannot be found."""
    fermion.check(field)
    nt, hopping, depth, modes = field.dims[3], hopping_of(fermion), LEAST_DEPTH, None
    residual = hopping.residual_for(RADIUS_TOLERANCE)
    dtype = np.float32 if hopping.single_precision_suffices(nt, residual) else np.float64
    while True:
        try:
            with threadpool_limits(1):  # the same bits in every worker
                radius, modes = _arnoldi(WindingMap(field, fermion, depth, dtype, residual), nt, depth, modes)
        except NotConverged:
            if dtype is np.float64:
                raise
            dtype = np.float64
            continue
        if (needed := _needed_depth(radius, nt)) <= depth:
            return radius
        if radius < -0.02 and depth > LEAST_DEPTH:
            raise NotConverged(
                f"For {fermion}, a quark grows in time on a lattice with open ends, so μ_c cannot be found that way."
            )
        if depth == MOST_DEPTH:
            raise NotConverged(f"μ_c is too near zero to be found for {fermion}: some quarks hardly decay in time.")
        depth = math.ceil(min(1.15 * needed, 6 * depth, MOST_DEPTH))
        require_memory(radius_cost(field.dims, fermion, depth).memory, "The search for so small a μ_c")


def _needed_depth(radius: float, nt: int) -> float:
    """The echo changes λ by a relative exp(−2 μ_c depth) at the most."""
    return -math.log(min(_SETTLED * nt, 0.1)) / (2 * radius) if radius > 0 else math.inf


def _combined(basis: list[np.ndarray], factors: np.ndarray) -> np.ndarray:
    """The blocks side by side, times `factors`, without a copy of them all."""
    parts = np.split(factors, np.cumsum([block.shape[1] for block in basis])[:-1])
    return functools.reduce(np.add, map(np.matmul, basis, parts))


def _arnoldi(winding_map: WindingMap, nt: int, depth: int, modes: np.ndarray | None) -> tuple[float, np.ndarray]:
    """μ_c, and the slowest modes as columns. It starts from those of an earlier search, if there was one."""
    run, shape = winding_map.system.run, winding_map.shape
    kind = np.result_type(run.dtype, np.complex64)

    def mapped(vectors: np.ndarray) -> np.ndarray:
        padded = np.pad(vectors, [(0, 0), (0, run.lanes - vectors.shape[1])])
        return winding_map(padded.reshape(*shape, -1)).reshape(-1, run.lanes)[:, : vectors.shape[1]]

    start = np.random.default_rng(0).normal(size=(shape[0] * shape[1], run.lanes, 2)) @ [1, 1j]
    if modes is not None:
        kept = min(modes.shape[1], run.lanes - 2)  # the random ones find a mode that only this depth has
        start[:, :kept] = modes[:, :kept]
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
        new = weights > (4 * RADIUS_TOLERANCE) ** 2
        rest = size * np.sqrt(weights[new, None]) * directions[:, new].conj().T
        values, vectors = np.linalg.eig(hessenberg)
        top = abs(values).argmax()
        found.append(-math.log(abs(values[top])) / nt)
        residual = np.linalg.norm(rest @ vectors[-width:, top]) / abs(values[top])
        is_settled = residual < min(_SETTLED * nt, 0.02) and np.ptp(found[-3:]) < _SETTLED
        is_too_shallow = (
            _needed_depth(found[-1] + _ROUGH, nt) > depth and np.ptp(found[-2:]) < _ROUGH and residual < 0.1
        )
        if is_settled or is_too_shallow or not new.any():
            slowest = vectors[:, np.argsort(-abs(values))[: run.lanes]].astype(kind)
            return found[-1], _combined(basis, slowest)
        basis.append(image @ (directions[:, new] / np.sqrt(weights[new])).astype(kind))
        hessenberg = np.vstack([hessenberg, np.pad(rest, [(0, 0), (len(column) - width, 0)])])
    raise NotConverged(
        f"The search for μ_c did not settle in {ARNOLDI_STEPS} steps for {run.hopping.fermion}: "
        "too many modes decay at nearly the same rate."
    )
