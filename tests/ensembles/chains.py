"""Ensembles small enough for dense determinants."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from windet import Determinant, Ensemble, EstimatedDeterminant, GaugeField, write
from windet.basics.progress import silent
from windet.compute.estimation import RADIUS, _run
from windet.compute.problem import Problem
from windet.ensembles import Settings
from windet.ensembles.averaging.theory import Theory
from windet.ensembles.running.chain import Chain
from windet.ensembles.running.member_jobs import MemberProbes
from windet.ensembles.running.run import Run
from windet.factorization.stages import Stages
from windet.fermions import Fermion
from windet.results.batches import Batch, BatchId, BatchKind, Radius
from windet.results.estimated_traces import NO_TRACES, EstimatedTraces
from windet.results.spectrum import Spectrum
from windet.results.traces import Traces, complete_terms, truncation_terms
from windet.store.cache import Cache

DIMS, MASS = (2, 2, 2, 4), 0.1
QUENCHED = Settings(dynamical=False, centre_average=False)  # each field as it is


def quenched(**choices):
    return replace(QUENCHED, **choices)


def fields(count, dims=DIMS):
    return [GaugeField.random(dims, seed) for seed in range(count)]


def files(folder, count):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"conf{index}.nersc" for index in range(count)]
    for field, path in zip(fields(count), paths, strict=True):
        write(field, path)
    return paths


def start(sources, **options):
    chain = Chain(Theory(Fermion.of(MASS)), Cache.default())
    return Run(sources, chain, truncation_terms(1, 6), **options)


def solve(field, kind="wilson", mass=MASS):
    """Without a cache, so that tests can share the result."""
    fermion = Fermion.of(mass, kind)
    stages = Stages(field, fermion, truncation_terms(1, 6), silent)
    return Determinant(field.digest, field.dims, fermion, *stages.factorize())


def of(members):
    return Ensemble(members, [f"conf{index}" for index in range(len(members))])


@cache
def small(kind="wilson", count=6):
    return of([solve(field, kind) for field in fields(count)])


def synthetic(log_scale, values, noise=1e-16):
    """det D = exp(log_scale) Π (1 + z λ)(1 + λ*/z) on a 1×1×1×4 lattice."""
    values = np.append(values, np.zeros(6 - len(values))).astype(complex)
    spectrum = Spectrum(4, complex(log_scale), values, values.conj(), 1e-15, noise)
    return Determinant("", (1, 1, 1, 4), Fermion.of(MASS), complex(log_scale), spectrum, Traces())


def estimate_from(det, draws, seed, tolerance=1e-12):
    """An estimate of the exact `det` whose probes gave these `[draw, q − 1]` for the complete T^(q)."""
    batch = Batch(BatchId(BatchKind.COMPLETE_PLAIN, 0), tuple(sorted(complete_terms(draws.shape[1]))), draws, tolerance)
    table = replace(EstimatedTraces.of(det.dims[3], [batch]), probes=len(draws))
    found = NO_TRACES, Radius(det.mu_convergence), table, (math.inf, 6)
    return EstimatedDeterminant(det.digest, det.dims, det.fermion, seed, *found)


def noisy(members, noise, windings=14, probes=32, seed=0, mirrored=False):
    """Estimates with Gaussian draws. Each T^(q) scatters by `noise` times its bound, more along one direction.

    `mirrored` gives two for each member, with opposite noise: their sum keeps the bias, and loses most of the scatter.
    """
    rng, q = np.random.default_rng(seed), np.arange(1, windings + 1)

    estimates = []
    for det in members:
        scatter = rng.normal(size=(probes, windings, 2)) @ [0.5, 0.3 + 1j]
        scatter *= noise * np.exp(-q * det.dims[3] * det.mu_convergence) / q
        for sign in (1, -1) if mirrored else (1,):
            estimates.append(estimate_from(det, det.spectrum.winding_sums(windings) + sign * scatter, len(estimates)))
    return estimates


def probed(field, mass, count):
    """So many members from real probes on one field, in this process and past the cache."""
    problem = Problem(field, Fermion.of(mass))
    radius, members = _run(field, problem.fermion, 0, RADIUS, silent), []
    for estimation in (MemberProbes(0, seed=seed).estimation(problem) for seed in range(count)):
        batches = [
            _run(field, problem.fermion, estimation.seed, each, silent) for each in estimation.pieces(radius)[1:]
        ]
        members.append(estimation.result([radius, *batches]))
    return members
