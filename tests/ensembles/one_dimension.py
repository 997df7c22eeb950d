"""Staggered quarks on 2³×4 with unit spatial links and Haar-random time links: eight sites, each solved exactly."""

import math

import numpy as np
from scipy.stats import t as student
from scipy.stats import unitary_group

from ensembles.chains import of
from windet import Determinant
from windet.ensembles import Settings
from windet.ensembles.statistics.derived import difference
from windet.fermions import Fermion
from windet.results.spectrum import Spectrum
from windet.results.traces import Traces

MASS, MU, Q_MAX = 0.8, 0.3, 2
SIZE = math.exp(-4 * math.asinh(MASS))  # of each λ
EXACT, CUT = (Settings(dynamical=False, truncated=cut, delta=math.inf, q_max=Q_MAX) for cut in (False, True))


def chain(count, rng):
    """det D = Π (1 + z λ)(1 + λ*/z), where the λ are SIZE times the eigenvalues of the eight Polyakov loops."""
    loops = unitary_group.rvs(3, size=8 * count, random_state=rng)
    loops /= np.linalg.det(loops)[:, None, None] ** (1 / 3) * np.exp(
        2j * np.pi * rng.integers(3, size=(8 * count, 1, 1)) / 3
    )
    spectra = (
        Spectrum(4, 0j, each, each.conj(), 1e-15, 1e-16) for each in SIZE * np.linalg.eigvals(loops).reshape(count, 24)
    )
    return of([Determinant("", (2, 2, 2, 4), Fermion.of(MASS, "staggered"), 0j, each, Traces()) for each in spectra])


def pressure(mu, q_max=40):
    """With the windings up to q_max, by the Haar integral over the eigenvalues of one loop."""
    a, b = np.meshgrid(*[2 * np.pi * np.arange(24) / 24] * 2)
    p, q = np.exp(1j * np.array([a, b, -a - b])), np.arange(1, q_max + 1).reshape(-1, 1, 1, 1)
    haar = abs((p[0] - p[1]) * (p[1] - p[2]) * (p[2] - p[0])) ** 2

    def one_site(z):
        return (haar * np.exp(-((-SIZE) ** q / q * ((z * p) ** q + (z * p) ** -q)).sum(axis=(0, 1)))).sum().real

    return 4**3 * math.log(one_site(math.exp(4 * mu)) / one_site(1))


def baryon_mu():
    """μ(0 → 3). Each site has Z ∝ sinh(16 E)/sinh(4 E) + z³ + z⁻³."""
    energy = math.asinh(MASS)
    z = np.polynomial.polynomial.polypow([1, math.sinh(16 * energy) / math.sinh(4 * energy), 1], 8)
    return -math.log(z[9] / z[8]) / 12


def coverage(chains, length, seed=0):
    """For each quantity: the unmarked chains, and how often they and Student's t are within one and two errors."""
    rng, pulls = np.random.default_rng(seed), {}
    truths = {"pressure": pressure(MU), "μ(0 → 3)": baryon_mu(), "shift": pressure(MU, Q_MAX) - pressure(MU)}
    for _ in range(chains):
        ensemble = chain(length, rng)
        exact, baryon = ensemble.pressure(MU, EXACT), ensemble.chemical_potential(3, EXACT)
        found = exact, baryon, difference(ensemble.pressure(MU, CUT), exact)
        for (name, truth), each in zip(truths.items(), found, strict=True):
            if not each.unreliable[0]:
                pulls.setdefault(name, []).append(abs(each.value[0] - truth) / each.error[0])
    expected = 2 * student.cdf([1, 2], len(exact.samples) - 1) - 1
    return {name: (len(x), np.mean(np.array(x)[:, None] < [1, 2], axis=0), expected) for name, x in pulls.items()}
