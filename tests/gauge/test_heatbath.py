import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from windet.gauge import heatbath
from windet.gauge.action import Couplings, Staples
from windet.gauge.field import GaugeField, random_su3
from windet.gauge.links import dagger, shift

MIXED = Couplings(7.0, -0.9, 0.4)


def loop_trace(links, path):
    """Σ_x Re Tr/3 of a closed path of (direction, ±1), for any axes after [t, z, y, x]."""
    product = np.eye(3)
    for direction, sign in path:
        if sign < 0:
            links = shift(links, direction, -1)
        link = links[..., direction, :, :]
        product = product @ (link if sign > 0 else dagger(link))
        if sign > 0:
            links = shift(links, direction)
    return np.trace(product, axis1=-2, axis2=-1).real.sum(axis=(0, 1, 2, 3)) / 3


def loop_sums(links):
    """Plaquettes, rectangles and parallelograms from their definition, without the table of staples."""
    plaquettes = [[(m, 1), (n, 1), (m, -1), (n, -1)] for m, n in itertools.combinations(range(4), 2)]
    rectangles = [[(m, 1), (m, 1), (n, 1), (m, -1), (m, -1), (n, -1)] for m, n in itertools.permutations(range(4), 2)]
    parallelograms = [  # one around each of the four long diagonals of a cube
        [(m, 1), (n, a), (r, b), (m, -1), (n, -a), (r, -b)]
        for m, n, r in itertools.combinations(range(4), 3)
        for a, b in itertools.product((1, -1), repeat=2)
    ]
    loops = plaquettes, rectangles, parallelograms
    return np.array([sum(loop_trace(links, path) for path in paths) for paths in loops])


def by_site(links):
    return links.reshape(-1, 4, 3, 3)


@pytest.mark.parametrize("dims", [(3, 4, 5, 3), (2, 3, 2, 2), (1, 2, 3, 1), (1, 1, 1, 2)])
def test_staples_give_the_change_of_the_whole_action(dims):
    rng = np.random.default_rng(1)
    links, staples = GaugeField.random(dims, 2).links.copy(), Staples.on(dims)

    def local(site, mu):
        sums, staple = [], np.empty((3, 3), complex)
        for couplings in np.eye(3):
            heatbath.staple_sum(by_site(links), staples, staples.weights(couplings), site, mu, staple)
            sums.append(np.vdot(staple, by_site(links)[site, mu]).real)
        return np.array(sums)

    for mu, site in enumerate(rng.integers(np.prod(dims), size=4)):
        whole_before, local_before = loop_sums(links), local(site, mu)
        by_site(links)[site, mu] = random_su3((), rng)
        change = loop_sums(links) - whole_before
        assert abs(change).min() > 1e-4
        assert local(site, mu) - local_before == pytest.approx(change, abs=1e-12)


def test_plaquette_is_that_of_the_field():
    field = GaugeField.random((3, 2, 1, 5), 3)
    plaquette = heatbath.mean_plaquette(by_site(field.links.copy()), Staples.on(field.dims))
    assert plaquette == pytest.approx(field.plaquette, abs=1e-15)


def test_overrelaxation_moves_every_link_and_keeps_the_action():
    field, staples = GaugeField.random((3, 4, 3, 5), 4), Staples.on((3, 4, 3, 5))
    links = field.links.copy()
    heatbath.update(by_site(links), staples, staples.weights(MIXED), True, np.random.default_rng(0))
    assert abs(links - field.links).max(axis=(-1, -2)).min() > 1e-6
    assert MIXED @ loop_sums(links) == pytest.approx(MIXED @ loop_sums(field.links), abs=1e-10)


@pytest.mark.parametrize("alpha", [0.0, 0.7, 2.0, 2.1, 15.0])
def test_su2_matrices_have_the_heat_bath_distribution(alpha):
    rng = np.random.default_rng(5)
    a, b = np.array([heatbath.draw_su2(alpha, rng) for _ in range(10_000)]).T
    assert abs(a) ** 2 + abs(b) ** 2 == pytest.approx(1, abs=1e-14)
    grid = np.linspace(-1, 1, 20_001)
    cumulative = integrate.cumulative_trapezoid(np.sqrt(1 - grid**2) * np.exp(alpha * grid), initial=0)
    assert stats.kstest(np.interp(a.real, grid, cumulative / cumulative[-1]), "uniform").pvalue > 1e-3
    for component in a.imag, b.real, b.imag:  # each is uniform on an isotropic sphere
        assert stats.kstest(component / np.sqrt(1 - a.real**2), "uniform", (-1, 2)).pvalue > 1e-3


@pytest.mark.parametrize(
    ("dims", "couplings"), [((2, 1, 1, 2), Couplings(0.2, 0.3, -0.2)), ((1, 1, 1, 2), Couplings(1.2))]
)
@pytest.mark.slow
def test_loops_that_hold_a_link_twice_are_sampled_with_the_right_weight(dims, couplings):
    """The chain against Haar-distributed fields that are weighted with exp(−S)."""
    rng, samples = np.random.default_rng(6), 4000
    haar = loop_sums(random_su3((*dims[::-1], samples, 4), rng))
    weight = np.exp(couplings @ haar)
    weight /= weight.sum()
    expected = haar @ weight
    variance = (haar - expected[:, None]) ** 2 @ weight**2

    links, staples, chain = GaugeField.random(dims, 7).links.copy(), Staples.on(dims), []
    for _ in range(samples):
        for overrelax in False, True:
            heatbath.update(by_site(links), staples, staples.weights(couplings), overrelax, rng)
        chain.append(links.copy())
    bins = loop_sums(np.stack(chain, axis=4)).reshape(3, 100, -1).mean(axis=2)
    error = np.sqrt(variance + stats.sem(bins, axis=1) ** 2)
    assert (abs(bins.mean(axis=1) - expected) < 3 * error).all()
    assert (abs(haar.mean(axis=1) - expected) > 15 * error).any()  # the weight matters
