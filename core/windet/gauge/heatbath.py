"""Heat bath and overrelaxation in the three SU(2) subgroups (Cabibbo and Marinari), compiled by numba.

Links are `[site, μ, 3, 3]` and are updated one after the other, which is valid for any loops and extents.
"""

import cmath
import math
from typing import Any

import numpy as np

from windet.basics.compiling import compiled, numba
from windet.gauge.action import BACK, END, Staples

Row = tuple[complex, complex, complex]
SU2 = tuple[complex, complex]  # (a, b) is the matrix [[a, b], [−b*, a*]]

# LLVM inlines these: numba's own inlining would type them anew at each call, which takes seconds.
_NOT_FOR_PYTHON: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inlined = numba.njit(forceinline=True, error_model="numpy", **_NOT_FOR_PYTHON)


@inlined
def _dot(u: Row, v: Row) -> complex:
    """u · v*"""
    return u[0] * v[0].conjugate() + u[1] * v[1].conjugate() + u[2] * v[2].conjugate()


@inlined
def _combine(c: Row, u: Row, v: Row, w: Row) -> Row:
    """The row c times the matrix with the rows u, v, w."""
    return (
        c[0] * u[0] + c[1] * v[0] + c[2] * w[0],
        c[0] * u[1] + c[1] * v[1] + c[2] * w[1],
        c[0] * u[2] + c[1] * v[2] + c[2] * w[2],
    )


@inlined
def _third_row(u: Row, v: Row) -> Row:
    return (
        (u[1] * v[2] - u[2] * v[1]).conjugate(),
        (u[2] * v[0] - u[0] * v[2]).conjugate(),
        (u[0] * v[1] - u[1] * v[0]).conjugate(),
    )


@inlined
def _rows(m: np.ndarray) -> tuple[Row, Row, Row]:
    return (m[0, 0], m[0, 1], m[0, 2]), (m[1, 0], m[1, 1], m[1, 2]), (m[2, 0], m[2, 1], m[2, 2])


@compiled
def staple_sum(links: np.ndarray, staples: Staples, weights: np.ndarray, site: int, mu: int, out: np.ndarray) -> None:
    """out = A = Σ weight · path, so that the link U enters −S as Re Tr(U A†)."""
    neighbours, steps = staples.neighbours, staples.steps
    out.fill(0)
    for path in range(weights.shape[1]):
        weight = weights[mu, path]
        if weight == 0:
            continue
        # A product of SU(3) matrices follows from two rows, so only these are carried along.
        x, step = site, steps[mu, path, 0]
        if step < BACK:
            u, v, _ = _rows(links[x, step])
        else:
            a, b, c = _rows(links[neighbours[x, step], step - BACK])
            u = a[0].conjugate(), b[0].conjugate(), c[0].conjugate()
            v = a[1].conjugate(), b[1].conjugate(), c[1].conjugate()
        for position in range(1, 5):
            x, step = neighbours[x, step], steps[mu, path, position]
            if step == END:
                break
            if step < BACK:
                a, b, c = _rows(links[x, step])
                u, v = _combine(u, a, b, c), _combine(v, a, b, c)
            else:
                a, b, c = _rows(links[neighbours[x, step], step - BACK])
                u, v = (_dot(u, a), _dot(u, b), _dot(u, c)), (_dot(v, a), _dot(v, b), _dot(v, c))
        w = _third_row(u, v)
        for k in range(3):
            out[0, k] += weight * u[k]
            out[1, k] += weight * v[k]
            out[2, k] += weight * w[k]


@inlined
def _loops_through(
    links: np.ndarray, staples: Staples, weights: np.ndarray, site: int, mu: int, scratch: np.ndarray
) -> float:
    staple_sum(links, staples, weights, site, mu, scratch)
    u, a = _rows(links[site, mu]), _rows(scratch)
    return (_dot(u[0], a[0]) + _dot(u[1], a[1]) + _dot(u[2], a[2])).real


def mean_plaquette(links: np.ndarray, staples: Staples) -> float:
    """`GaugeField.plaquette` with a fixed order of summation, because u₀ feeds it back into the chain."""
    total = _all_loops(links, staples, (staples.kinds == 0) * 1.0, np.empty((3, 3), complex))
    return total / (3 * 6 * 4 * len(links))


@compiled
def _all_loops(links: np.ndarray, staples: Staples, weights: np.ndarray, scratch: np.ndarray) -> float:
    total = 0.0
    for site in range(len(links)):
        for mu in range(4):
            total += _loops_through(links, staples, weights, site, mu, scratch)
    return total


@compiled
def draw_su2(alpha: float, rng: np.random.Generator) -> SU2:
    """An SU(2) matrix with the Haar measure times exp(α Re a).

    The gap x = 1 − Re a has the density √(x(2 − x)) exp(−αx). Kennedy and Pendleton draw it from √x exp(−αx), which is
    an exponential plus half a squared normal, and accept it with the probability √(1 − x/2).
    """
    while True:
        if alpha > 2:  # at small α their method rejects nearly everything
            gap = (rng.standard_exponential() + rng.standard_normal() ** 2 / 2) / alpha
            if rng.random() ** 2 <= 1 - gap / 2:
                break
        else:
            gap = 2 * rng.random()
            if rng.random() < math.sqrt(gap * (2 - gap)) * math.exp(-alpha * gap):
                break
    radius, cosine = math.sqrt(gap * (2 - gap)), 2 * rng.random() - 1
    b = cmath.rect(radius * math.sqrt(1 - cosine**2), 2 * math.pi * rng.random())
    return complex(1 - gap, radius * cosine), b


@inlined
def _subgroup_step(
    link: np.ndarray, staple: np.ndarray, i: int, j: int, overrelax: bool, rng: np.random.Generator
) -> None:
    """U → g U with g in the subgroup of the rows i and j.

    The heat bath takes g = (a drawn matrix)·v. Overrelaxation takes g = v², which keeps Re Tr(g v†).
    """
    u, s = _rows(link), _rows(staple)
    # Re Tr(g U A†) = constant + α Re (g v†)₀₀, with v = (p, q) in SU(2).
    p, q = _dot(s[i], u[i]) + _dot(u[j], s[j]), _dot(s[i], u[j]) - _dot(u[i], s[j])
    alpha = math.hypot(abs(p), abs(q))
    p, q = (p / alpha, q / alpha) if alpha > 1e-300 else (1 + 0j, 0j)
    a, b = (p, q) if overrelax else draw_su2(alpha, rng)
    a, b = a * p - b * q.conjugate(), a * q + b * p.conjugate()
    for k in range(3):
        link[i, k] = a * u[i][k] + b * u[j][k]
        link[j, k] = a.conjugate() * u[j][k] - b.conjugate() * u[i][k]


@inlined
def _reunitarise(link: np.ndarray) -> None:
    for i in range(2):
        u, v, _ = _rows(link)
        if i == 1:
            overlap = _dot(v, u)
            u = v[0] - overlap * u[0], v[1] - overlap * u[1], v[2] - overlap * u[2]
        scale = 1 / math.sqrt(_dot(u, u).real)
        link[i, 0], link[i, 1], link[i, 2] = scale * u[0], scale * u[1], scale * u[2]
    u, v, _ = _rows(link)
    link[2, 0], link[2, 1], link[2, 2] = _third_row(u, v)


def update(links: np.ndarray, staples: Staples, weights: np.ndarray, overrelax: bool, rng: np.random.Generator) -> None:
    """One pass over all links, in place: a heat bath, or a reflection that keeps the action.

    Loops that hold a link twice are not linear in it. They stay out of the staple, and a Metropolis test
    after each subgroup step accounts for them.
    """
    linear, repeated = weights * (staples.visits == 1), weights * (staples.visits > 1)
    _update(links, staples, linear, repeated, repeated.any(axis=1), overrelax, rng, np.empty((3, 3, 3), complex))


@compiled
def _update(
    links: np.ndarray,
    staples: Staples,
    linear: np.ndarray,
    repeated: np.ndarray,
    needs_metropolis: np.ndarray,
    overrelax: bool,
    rng: np.random.Generator,
    room: np.ndarray,
) -> None:
    """Its caller makes the arrays, since numba takes seconds to compile NumPy's functions."""
    staple, scratch, before = room[0], room[1], room[2]
    for mu in range(4):
        for site in range(len(links)):
            link = links[site, mu]
            staple_sum(links, staples, linear, site, mu, staple)
            for i, j in ((0, 1), (1, 2), (0, 2)):
                if not needs_metropolis[mu]:
                    _subgroup_step(link, staple, i, j, overrelax, rng)
                    continue
                _copy(link, before)
                old = _loops_through(links, staples, repeated, site, mu, scratch)
                _subgroup_step(link, staple, i, j, overrelax, rng)
                new = _loops_through(links, staples, repeated, site, mu, scratch)
                if old - new > rng.standard_exponential():
                    _copy(before, link)
            _reunitarise(link)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """Slice assignment would double the time to compile."""
    for i in range(3):
        for j in range(3):
            target[i, j] = source[i, j]
