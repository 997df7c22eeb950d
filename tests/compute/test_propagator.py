import numpy as np
import pytest

import windet
from oracles import FERMIONS, SOURCE, dense_propagator, distance, name, smooth, solve
from windet import WindetError, WindetWarning
from windet.compute import propagator as module
from windet.fermions import Fermion
from windet.store.cache import memory

FIELD = smooth((2, 2, 2, 2), spread=0.8)


def make(fermion=FERMIONS[0], **options):
    return windet.propagator(FIELD, fermion.mass, fermion=fermion.kind, csw=fermion.csw, source=SOURCE, **options)


@pytest.mark.parametrize("fermion", FERMIONS, ids=name)
@pytest.mark.slow
def test_the_sum_and_the_direct_solve_give_the_dense_inverse(fermion):
    found = make(fermion, q_max=20)
    mu = 0.2 * found.mu_convergence + 0.1j
    assert found.mu_convergence == pytest.approx(solve(FIELD, fermion).mu_convergence, abs=0.01)
    assert distance(found.at(mu), dense_propagator(FIELD, fermion, mu)) < 1e-8
    first_left_out = np.exp(-(found.mu_convergence - mu.real) * FIELD.dims[3] * 21)
    assert distance(found.at(mu, 20), found.at(mu)) < 1e-8 + first_left_out < distance(found.at(mu, 1), found.at(mu))


def test_the_unrolled_lattice_peaks_at_the_source_and_falls_with_the_radius():
    found = make(q_max=12)
    unrolled = found.unrolled()
    time, place = np.unravel_index(unrolled.squares.argmax(), unrolled.squares.shape)
    assert (unrolled.times[time], unrolled.places[place], unrolled.windings[time]) == (0, 0, 0)
    assert unrolled.squares[unrolled.windings == 3].sum() == pytest.approx(np.linalg.norm(found.winding(3)) ** 2)
    tilted = np.exp(unrolled.log_tilted(found.mu_convergence)).sum(axis=1)
    assert 0.5 < tilted[0] / tilted[2] < 1.5
    assert tilted[-1] / tilted[-3] < 0.1


def test_it_is_cached_and_a_damaged_entry_is_made_again(cache_folder):
    first, stages = make(q_max=1), []
    memory.clear()
    np.testing.assert_array_equal(make(q_max=1, progress=lambda stage, _: stages.append(stage)).values, first.values)
    assert not stages
    (path,) = cache_folder.glob("*.propagator.npz")
    path.write_bytes(path.read_bytes()[:-50])
    memory.clear()
    with pytest.warns(WindetWarning, match="damaged"):
        np.testing.assert_array_equal(make(q_max=1).values, first.values)


def test_one_that_was_made_short_of_memory_is_made_again_when_there_is_room(monkeypatch):
    light, stages = Fermion.of(0.3, "staggered"), []
    least = module.PropagatorProblem(FIELD, light, SOURCE, 1).cost().memory
    with monkeypatch.context() as patch:
        patch.setenv("WINDET_MEMORY_GB", str((least + 1) / 1e9))
        with pytest.warns(WindetWarning, match="good only to"):
            make(light, q_max=1)
        with pytest.warns(WindetWarning, match="good only to"):
            make(light, q_max=1, progress=lambda stage, _: stages.append(stage))
    assert not stages
    assert make(light, q_max=1).errors.max() < 1e-8


def test_what_cannot_be_done_is_named(monkeypatch):
    found = make(q_max=1)
    for mistake, message in [
        (lambda: found.at(found.mu_convergence, 1), "diverges beyond μ_c"),
        (lambda: found.at(0, 2), "from 0 to 1"),
        (lambda: found.at([0, 1]), "one μ at a time"),
        (lambda: found.winding(-2), "from -1 to 1"),
        (lambda: windet.propagator(FIELD, 0.1, source=(2, 0, 0, 0)), "source's x"),
    ]:
        with pytest.raises(WindetError, match=message):
            mistake()
    monkeypatch.setattr(module, "ACCURACY", 1e-20)
    with pytest.warns(WindetWarning, match="good only to"):
        make(q_max=1)
    monkeypatch.setenv("WINDET_MEMORY_GB", "0.01")
    with pytest.raises(WindetError, match="This propagator on 2×2×2×2 needs"):
        make(q_max=2)


def test_its_plot_holds_the_errors_of_the_partial_sums():
    found = make(q_max=2)
    mu, errors = found.compare()
    assert errors[1, 2] == pytest.approx(distance(found.at(mu[2], 1), dense_propagator(FIELD, FERMIONS[0], mu[2])))
    drawn = np.concatenate([element.dimension_values(1) for element in found.plot(0.2)[2] if element.group == "errors"])
    assert np.isclose(drawn, np.log10(errors[1, 2])).any()
