import math
import pickle
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from windet import __version__
from windet.basics.errors import WindetError
from windet.gauge import formats
from windet.gauge.action import luscher_weisz
from windet.gauge.generate import MAX_BETA, MIN_TADPOLE, Recipe, generate
from windet.gauge.links import dagger

SMALL = Recipe((2, 3, 2, 3), seed=5, thermalise=6, separation=2)
ASSETS = Path(__file__).parents[2] / "assets" / "gauge"


def digests(*arguments, **options):
    return [field.digest for field in generate(*arguments, **options)]


def run(recipe):
    """The first field, and the plaquette after each sweep."""
    sweeps = []
    (field,) = generate(recipe, 1, sweeps.append)
    return field, np.array([sweep.plaquette for sweep in sweeps])


def tadpole(field):
    return float(field.origin.header["U0"]) ** 4


def test_the_recipe_alone_decides_the_fields():
    expected = digests(SMALL, 3)
    assert len(set(expected)) == 3
    assert digests(pickle.loads(pickle.dumps(SMALL)), 2) == expected[:2]
    pairs = list(zip(generate(SMALL, 3, lambda _: None), generate(replace(SMALL, seed=6), 3), strict=True))
    assert [field.digest for field, _ in pairs] == expected
    assert not {other.digest for _, other in pairs} & set(expected)


@pytest.mark.parametrize("recipe", [SMALL, replace(SMALL, action="wilson", start="cold")])
def test_a_chain_continues_from_a_stored_field(recipe):
    stored = formats.read(formats.encode(next(generate(recipe)), "nersc"))
    assert digests(recipe, 3, after=stored) == digests(recipe, 3)[1:]
    with pytest.raises(WindetError, match="not made with this recipe"):
        generate(replace(recipe, beta=7.7), 3, after=stored)


def test_sweeps_and_header_say_how_each_field_was_made():
    sweeps = []
    first, second = generate(SMALL, 2, sweeps.append)
    assert [(sweep.number, sweep.total) for sweep in sweeps] == [(n, 10) for n in range(1, 11)]
    assert sweeps[7].plaquette == pytest.approx(first.plaquette, abs=1e-14)
    assert sweeps[9].polyakov == second.polyakov
    assert tadpole(first) == pytest.approx(np.mean([sweep.plaquette for sweep in sweeps[3:6]]), abs=1e-14)
    couplings = luscher_weisz(7.6, float(first.origin.header["U0"]))
    assert second.origin.header == {
        "ACTION": "luscher-weisz",
        "BETA": "7.6",
        "SEED": "5",
        "START": "hot",
        "SWEEP": "1 heat bath + 4 overrelaxation",
        "THERMALISATION_SWEEPS": "6",
        "SEPARATION_SWEEPS": "2",
        "SWEEPS": "10",
        "INDEX": "1",
        "CREATOR": f"windet {__version__}",
        "U0": first.origin.header["U0"],
        "BETA_RECTANGLE": str(couplings.rectangle),
        "BETA_PARALLELOGRAM": str(couplings.parallelogram),
    }


@pytest.mark.parametrize("dims", [(1, 1, 1, 1), (2, 2, 2, 4), (3, 1, 5, 2)])
@pytest.mark.parametrize("beta", [5e-324, 1e-160, 7.6, MAX_BETA])
@pytest.mark.parametrize(("action", "start"), [("luscher-weisz", "hot"), ("wilson", "cold")])
def test_links_stay_in_su3(dims, beta, action, start):
    field, _ = run(Recipe(dims, action, beta, start=start, thermalise=5, separation=5))
    assert field.dims == dims
    assert abs(field.links @ dagger(field.links) - np.eye(3)).max() < 2e-15
    assert abs(np.linalg.det(field.links) - 1).max() < 2e-15


def test_strong_coupling_plaquette():
    """One plaquette, integrated over its eigenvalues. The first correction, 4 P⁵, is 3·10⁻⁶."""
    a, b = np.meshgrid(*[np.linspace(0, 2 * np.pi, 32, endpoint=False)] * 2)
    x, y, z = np.exp(1j * np.array([a, b, -a - b]))
    plaquette = (x + y + z).real / 3
    exact = np.average(plaquette, weights=abs((x - y) * (y - z) * (z - x)) ** 2 * np.exp(plaquette))
    _, history = run(Recipe((4, 4, 4, 4), "wilson", 1.0, thermalise=5, separation=200))
    assert history[5:].mean() == pytest.approx(exact, abs=3 * stats.sem(history[5:]))


@pytest.mark.slow
def test_wilson_plaquette():
    """Boyd et al., hep-lat/9602007, on 16⁴. 25 sweeps with σ = 0.002 and τ = 1.5 leave 0.0007."""
    _, history = run(Recipe((8, 8, 8, 8), "wilson", 6.0, thermalise=25, separation=25))
    assert history[25:].mean() == pytest.approx(0.593678, abs=3 * 0.0007)


@pytest.mark.parametrize(("extent", "beta", "start", "expected"), [(6, 7.6, "hot", 0.583), (5, 8.0, "cold", 0.622)])
@pytest.mark.slow
def test_self_consistent_tadpole(extent, beta, start, expected):
    """Values for 8⁴. On 6⁴, 30 sweeps with σ = 0.0036 and τ = 1.6 leave 0.0012; u₀ feeds back to 0.002."""
    field, _ = run(Recipe((extent,) * 4, beta=beta, start=start, thermalise=60, separation=1))
    assert tadpole(field) == pytest.approx(expected, abs=3 * 0.002 * (6 / extent) ** 2)


@pytest.mark.parametrize("start", ["hot", "cold"])
@pytest.mark.slow
def test_tuning_settles_at_strong_coupling(start):
    """Sweeps are independent here, with σ = 0.011, and two means over 40 of them differ by 0.0025."""
    field, history = run(Recipe((3, 3, 3, 3), beta=2, start=start, thermalise=80, separation=40))
    assert tadpole(field) == pytest.approx(history[80:].mean(), abs=3 * 0.0025)


def test_tuning_survives_negative_plaquettes():
    field, history = run(Recipe((3, 3, 3, 3), beta=0.001, thermalise=20, separation=1))
    assert history.min() < 0
    assert tadpole(field) == pytest.approx(MIN_TADPOLE)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        *(({"dims": dims}, "Extents") for dims in [(4, 4, 4), (4, 4, 4, 0), (4, 4, 4, 2.5), "4444", 4]),
        *(({"beta": beta}, "β must") for beta in [0, -1, math.nan, math.inf, 1e7, 10**400, "7.6"]),
        ({"action": "iwasaki"}, "luscher-weisz or wilson"),
        ({"start": "warm"}, "hot or cold"),
        ({"seed": -1}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"thermalise": -1}, "thermalisation"),
        ({"separation": 0}, "separation"),
    ],
)
def test_bad_recipes_are_refused(change, cause):
    with pytest.raises(WindetError, match=cause):
        replace(SMALL, **change)


def test_equal_numbers_make_equal_recipes():
    recipe = Recipe(np.array([4, 4, 4, 4]), beta=np.int64(8), seed=np.int32(1))
    assert repr(recipe) == repr(Recipe((4, 4, 4, 4), beta=8.0, seed=1))


def test_bad_requests_fail_at_the_call_not_at_the_first_field():
    with pytest.raises(WindetError, match="number of configurations"):
        generate(SMALL, 0)
    with pytest.raises(WindetError, match="999×999×999×999 lattice needs about"):
        generate(Recipe((999, 999, 999, 999)))


def test_the_memory_estimate_bounds_the_peak():
    digests(SMALL)  # loads the kernel
    recipe = Recipe((6, 6, 6, 6), "wilson", thermalise=0, separation=1)
    tracemalloc.start()
    digests(recipe, 2)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert recipe.memory / 2 < peak < recipe.memory


def test_the_time_estimate_follows_sites_and_sweeps():
    assert SMALL.seconds(7) == pytest.approx(2.5 * SMALL.seconds(1))
    assert replace(SMALL, dims=(2, 3, 2, 6)).seconds() == pytest.approx(2 * SMALL.seconds())


def test_numba_is_imported_only_for_the_work():
    code = "import sys, windet.cli.generate as c; c.Recipe((4, 4, 4, 4)); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_shipped_configurations_are_what_their_folders_say():
    paper, confined, (deconfined,) = (
        [formats.read(path) for path in (ASSETS / name).glob("*.nersc")] for name in ("paper", "confined", "deconfined")
    )
    assert [(f.dims, f.origin.header["BETA"]) for f in paper] == [((8, 8, 8, 4), "7.6")] * 3
    assert [(f.dims, f.origin.header["BETA"]) for f in confined] == [((4, 4, 4, 4), "7.6")] * 3
    assert max(abs(field.polyakov) for field in confined) < 0.06
    assert deconfined.polyakov.real > 0.25


def test_the_announced_time_is_no_less_than_the_manuals():
    """docs/generating.md: with the defaults, 10 s on 4³×4 and 2 minutes on 8³×4."""
    assert Recipe((4, 4, 4, 4)).seconds() >= 10
    assert Recipe((8, 8, 8, 4)).seconds() >= 120
