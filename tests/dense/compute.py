"""Dense determinants on the shipped 4³×4 fields, with NumPy alone: no code is shared with windet.

python tests/dense/compute.py      writes values.json beside this file

It differs from windet wherever the result must not depend on the choice: the γ matrices are chiral, x is the slowest
index, μ sits on every time link, and the antiperiodic sign on the links that leave the first slice.
"""

import itertools
import json
from functools import reduce
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
GAUGE = HERE.parents[1] / "assets/gauge"
CONFINED = "confined/luscher-weisz_4x4x4x4_b7.6_s5_0000.nersc"
DECONFINED = "deconfined/luscher-weisz_4x4x4x4_b9.0_s1_0000.nersc"
CASES = [
    (CONFINED, "wilson", 0.05, None, [0, 0.6, 1.1 + 0.3j]),
    (DECONFINED, "clover", 0.1, 1.3, [0.4, -0.2 + 0.5j]),
    (CONFINED, "staggered", 0.1, None, [0, 0.5, 0.3 + 0.4j]),
    (DECONFINED, "staggered", 0.02, None, [0, 0.5, 0.3 + 0.4j]),
]
ANGLES = [1.0, np.pi]  # of the boundary, for the staggered condensate

L = 4
SITES = np.array(list(itertools.product(range(L), repeat=4)))  # x, y, z, t
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
GAMMA = [*(np.kron(PAULI[1], sigma) for sigma in PAULI), np.kron(PAULI[0], np.eye(2))]


def read_links(name):
    """U[x, y, z, t, direction]"""
    header, body = (GAUGE / name).read_bytes().split(b"END_HEADER\n")
    assert b"IEEE64BIG" in header
    return np.frombuffer(body, ">c16").reshape(L, L, L, L, 4, 3, 3).transpose(3, 2, 1, 0, 4, 5, 6)


def hops(links):
    """For each direction, the matrix that takes ψ to U(x) ψ(x + direction)."""
    matrices = np.zeros((4, L**4, 3, L**4, 3), complex)
    for (row, site), direction in itertools.product(enumerate(SITES), range(4)):
        column = np.ravel_multi_index(site + np.eye(4, dtype=int)[direction], (L,) * 4, mode="wrap")
        matrices[direction, row, :, column, :] = links[(*site, direction)]
    return list(matrices.reshape(4, 3 * L**4, 3 * L**4))


def with_boundary(forward, mu, boundary):
    """The hops forward and back, with exp(±μ) on every time link and the boundary's phase on one slice."""
    forward = [*forward[:3], np.where(SITES[:, 3] == 0, boundary, 1).repeat(3)[:, None] * forward[3]]
    weights = [1, 1, 1, np.exp(mu)]
    return [(hop * weight, hop.conj().T / weight) for hop, weight in zip(forward, weights, strict=True)]


def leaves(forward, a, b):
    """The four plaquettes around each site in the plane (a, b), all with one orientation."""
    turn = [forward[a], forward[b], forward[a].conj().T, forward[b].conj().T]
    return sum(reduce(np.matmul, turn[k:] + turn[:k]) for k in range(4))


def wilson(forward, mass, csw, mu):
    """The operator with 4 + m on its diagonal, divided by that."""
    one = np.eye(4)
    operator = (4 + mass) * np.eye(12 * L**4, dtype=complex)
    for gamma, (ahead, back) in zip(GAMMA, with_boundary(forward, mu, -1), strict=True):
        operator -= (np.kron(one - gamma, ahead) + np.kron(one + gamma, back)) / 2
    for a, b in itertools.combinations(range(4), 2) if csw else ():
        clover = leaves(forward, a, b)
        operator -= csw / 16 * np.kron(GAMMA[a] @ GAMMA[b], clover - clover.conj().T)
    return operator / (4 + mass)


def staggered(forward, mass, mu, boundary=-1):
    operator = mass * np.eye(3 * L**4, dtype=complex)
    for direction, (ahead, back) in enumerate(with_boundary(forward, mu, boundary)):
        eta = (-1.0) ** SITES[:, :direction].sum(axis=1)
        operator += eta.repeat(3)[:, None] * (ahead - back) / 2
    return operator


def case(name, fermion, mass, csw, mus):
    forward, logs = hops(read_links(name)), []
    for mu in mus:
        operator = staggered(forward, mass, mu) if fermion == "staggered" else wilson(forward, mass, csw, mu)
        phase, size = np.linalg.slogdet(operator)
        logs.append([size, np.angle(phase)])
    found = {"file": name, "fermion": fermion, "mass": mass, "csw": csw}
    found |= {"mu": [[np.real(mu), np.imag(mu)] for mu in mus], "log_det": logs}
    if fermion == "staggered":
        inverses = (np.linalg.inv(staggered(forward, mass, 0, np.exp(1j * angle))) for angle in ANGLES)
        found |= {"angle": ANGLES, "condensate": [np.trace(inverse).real / L**4 for inverse in inverses]}
    return found


if __name__ == "__main__":
    (HERE / "values.json").write_text("[\n" + ",\n".join(json.dumps(case(*each)) for each in CASES) + "\n]\n")
