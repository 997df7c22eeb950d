"""Ensembles small enough for dense determinants."""

from functools import cache

import numpy as np

from windet import Determinant, Ensemble, GaugeField, write
from windet.basics.progress import silent
from windet.factorization.stages import Stages
from windet.fermions import Fermion
from windet.results.spectrum import Spectrum
from windet.results.traces import Traces, truncation_terms

DIMS, MASS = (2, 2, 2, 4), 0.1


def fields(count, dims=DIMS):
    return [GaugeField.random(dims, seed) for seed in range(count)]


def files(folder, count):
    folder.mkdir(exist_ok=True)
    paths = [folder / f"conf{index}.nersc" for index in range(count)]
    for field, path in zip(fields(count), paths, strict=True):
        write(field, path)
    return paths


def solve(field, kind="wilson"):
    """Without a cache, so that tests can share the result."""
    fermion = Fermion.of(MASS, kind)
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
