"""Right answers that owe nothing to the fast code, and the tiny fields on which they are affordable."""

from functools import cache, lru_cache

import numpy as np
from flint import acb, acb_mat, acb_poly, ctx

from windet import GaugeField, factorize, reference
from windet.basics.logarithms import relative_error
from windet.fermions import Fermion
from windet.results.batches import BatchId, BatchKind

WILSON, CLOVER, STAGGERED = Fermion.of(0.1), Fermion.of(0.1, "clover", 1.3), Fermion.of(0.1, "staggered")
FERMIONS = [WILSON, CLOVER, STAGGERED]
_BITS = 1024


@cache
def rough(dims, seed=1):
    return GaugeField.random(dims, seed)


@cache
def smooth(dims, seed=1, spread=0.3):
    """Links near 1, where quarks propagate far and the winding terms are large."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=(*dims[::-1], 4, 3, 3, 2)) @ [1, 1j]
    left, _, right = np.linalg.svd(np.eye(3) + spread * noise)
    links = left @ right
    return GaugeField(links / np.linalg.det(links)[..., None, None] ** (1 / 3))


def solve(field, fermion=WILSON, **options):
    return factorize(field, fermion.mass, fermion=fermion.kind, csw=fermion.csw, **options)


def worst(logs, exact_logs):
    """The largest relative error in the values."""
    return relative_error(logs, exact_logs).max()


@lru_cache(maxsize=4)
def dense_parts(field, fermion):
    """D = inner + z·forward + backward/z."""
    inner = reference.dirac(field, fermion, 0, 0)
    return inner, reference.dirac(field, fermion, 1, 0) - inner, reference.dirac(field, fermion, 0, 1) - inner


def dense_operator(field, fermion, mu):
    inner, forward, backward = dense_parts(field, fermion)
    z = np.exp(mu * field.dims[3])
    return inner + z * forward + backward / z


def dense_log_det(field, fermion, mus):
    return np.array([reference.log_det_of(dense_operator(field, fermion, mu)) for mu in mus])


@cache
def _polynomial(field, fermion):
    """z^h det D, from the dense operator at 2h + 1 roots of unity, in long arithmetic."""
    inner, forward, backward = dense_parts(field, fermion)
    nt, h = field.dims[3], fermion.block_size(field.dims)
    size = len(inner) // nt

    def block(matrix, row, column):
        return acb_mat(matrix.reshape(nt, size, nt, size)[row, :, column].tolist())

    def beside(left, right):
        return [one + other for one, other in zip(left.tolist(), right.tolist(), strict=True)]

    with ctx.workprec(_BITS):
        # Gaussian elimination of the inner slices leaves [[a, b], [c, d]] on the first and the last.
        a, b, c, d = (block(inner, row, column) for row in (0, 1) for column in (0, 1))
        factor = acb(1)
        for t in range(1, nt - 1):
            factor, inverse = factor * d.det(), d.inv().mid()
            up, left, low = block(inner, t, t + 1), b * inverse, block(inner, t + 1, t) * inverse
            a, b, c, d = a - left * c, -left * up, -low * c, block(inner, t + 1, t + 1) - low * up
        ahead, back = block(forward, -1, 0), block(backward, 0, -1)
        roots = [(acb(2 * k) / (2 * h + 1)).exp_pi_i() for k in range(2 * h + 1)]
        values = [z**h * acb_mat(beside(a, b + back / z) + beside(c + ahead * z, d)).det() for z in roots]
        return acb_poly([value * factor / len(values) for value in acb.dft(values)])


def _log(ball):
    assert ball.rel_accuracy_bits() > 53, "the oracle needs more bits"
    return complex(ball.mid().log())


def long_coefficients(field, fermion, flavors=1):
    """ln D^(Q) for every Q ≥ 0."""
    with ctx.workprec(_BITS):
        balls = (_polynomial(field, fermion) ** flavors).coeffs()
        return np.array([_log(ball) for ball in balls[len(balls) // 2 :]])


def long_log_det(field, fermion, mus):
    """ln det D where double precision fails."""
    polynomial, h = _polynomial(field, fermion), fermion.block_size(field.dims)
    with ctx.workprec(_BITS):
        fugacities = [(acb(complex(mu)) * field.dims[3]).exp() for mu in mus]
        return np.array([_log(polynomial(z) / z**h) for z in fugacities])


def free_energies(dims, mass):
    """A and E of each spatial momentum of the free Wilson operator."""
    momenta = 2 * np.pi * np.indices(dims[:3]).reshape(3, -1).T / dims[:3]
    a = 1 + mass + (1 - np.cos(momenta)).sum(axis=1)
    return a, np.arccosh((1 + a**2 + (np.sin(momenta) ** 2).sum(axis=1)) / (2 * a))


def free_log_det(dims, mass, mus):
    """det D = Π_p [(κ² A)^Nt (2 cosh(Nt E) + 2 cosh(Nt μ))]⁶."""
    (a, energies), nt = free_energies(dims, mass), dims[3]
    winding = 2 * np.cosh(nt * energies) + 2 * np.cosh(nt * np.asarray(mus, complex)[:, None])
    return 6 * (nt * np.log(a / (4 + mass) ** 2) + np.log(winding)).sum(axis=1)


@cache
def lossy():
    """A long lattice whose λ span more decades than a double holds."""
    return smooth((2, 1, 1, 48), spread=0.05)


def name(value):
    """For the ids of parametrised tests."""
    return "x".join(map(str, value)) if isinstance(value, tuple) else str(value).replace(" ", "")


SOURCE = (1, 1, 0, 1)


def dense_propagator(field, fermion, mu):
    """`[t, z, y, x, sink, source]` from the dense operator, whose indices run (t, spin, z, y, x, colour)."""
    spins, (x, y, z, t) = 1 if fermion.kind == "staggered" else 4, SOURCE
    sources = np.zeros((field.dims[3], spins, *field.dims[2::-1], 3, 3 * spins))
    sources[t, :, z, y, x] = np.eye(3 * spins).reshape(spins, 3, -1)
    solution = np.linalg.solve(dense_operator(field, fermion, mu), sources.reshape(-1, 3 * spins))
    return np.moveaxis(solution.reshape(sources.shape), 1, 4).reshape(*field.dims[::-1], 3 * spins, 3 * spins)


def distance(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def plain(position):
    return BatchId(BatchKind.PLAIN, position)


def diluted(position):
    return BatchId(BatchKind.DILUTED, position)
