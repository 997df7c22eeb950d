"""What a user meets at the prompt: help, reprs, and the answer to an argument of the wrong kind."""

import inspect
import pydoc
import subprocess
import sys
from functools import cached_property

import numpy as np
import pytest

import windet
from windet import ensembles

PUBLIC = {name: getattr(module, name) for module in (windet, ensembles) for name in module.__all__}
FIELD = windet.GaugeField.random((2, 1, 1, 4), 1)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_help_is_complete_and_readable(name):
    value = PUBLIC[name]
    assert value.__doc__
    assert not value.__doc__.startswith(f"{name}("), "that is the docstring which dataclass makes up"
    assert "_SupportsArray" not in pydoc.render_doc(value)
    if inspect.isfunction(value):
        assert [each for each in inspect.signature(value).parameters if f"`{each}`" not in value.__doc__] == []
        assert "Raises `" in value.__doc__
        assert len(str(inspect.signature(value))) < 600
        return
    members = {key: member for key, member in inspect.getmembers(value) if not key.startswith("_")}
    own = [
        key for key, each in members.items() if inspect.isroutine(each) or isinstance(each, property | cached_property)
    ]
    assert [key for key in own if not members[key].__doc__] == []


def test_reprs_are_short_and_give_the_essentials():
    det, mu = windet.factorize(FIELD, 0.25), np.linspace(0, 0.5, 101)
    dets = [windet.factorize(windet.GaugeField.random(FIELD.dims, seed), 0.25) for seed in range(4)]
    chain = windet.Ensemble(dets, "abcd", recipe=windet.Recipe(FIELD.dims))
    phase, limit = chain.average_phase(0.5), f"μ_c = {det.mu_convergence:.3f}"
    budget = windet.truncation_error(det, mu)
    for value, *essentials in [
        (FIELD, "2×1×1×4", f"{FIELD.plaquette:.4f}"),
        (det, "Determinant 2×1×1×4", "Wilson, m = 0.25", limit),
        (det.truncated(1, 100), "q ≤ 100"),
        (det.canonical("fourier", quarks=24, flavors=2), "Q ≤ 24", "64 Fourier points", "2 flavours"),
        (budget, "Δ = 1, q ≤ 6", f"{budget.total.max():.1e}", limit),
        (windet.truncation_error(det, 0.1), "1 μ"),
        (windet.cheapest_truncation(det, 0.2, 0.01), "q_max="),
        (windet.condensate(FIELD, 0.25), "m = 0.25", "Σ₁ = ", " ± "),
        (chain, "of 4 on 2×1×1×4", "m = 0.25"),
        (phase, f"{phase.value[0]:#.4g} ± ", "at 0.5"),
        (chain.density(mu), "density", "101 points"),
        (chain.truncation_check(mu), "4 configurations"),
        (ensembles.summarise(chain, mu, ensembles.Settings(flavors=2)), "101 μ", "Settings(flavors=2, "),
        (windet.Recipe((4, 4, 4, 4)), "beta=7.6"),
    ]:
        assert len(repr(value)) < 200
        assert [each for each in essentials if each not in repr(value)] == [], repr(value)


def test_a_path_is_read_where_a_field_is_expected(tmp_path):
    windet.write(FIELD, path := tmp_path / "a.nersc")
    windet.write(str(path), tmp_path / "b.ildg")
    assert windet.factorize(tmp_path / "b.ildg", 0.1).digest == FIELD.digest
    assert windet.condensate(str(path), 0.1).dual() == windet.condensate(FIELD, 0.1).dual()
    with pytest.raises(windet.WindetError, match="not made with this recipe"):
        windet.generate(windet.Recipe(FIELD.dims), after=path)
    with pytest.raises(windet.FormatError, match="missing"):
        windet.factorize(tmp_path / "missing", 0.1)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (windet.factorize, (FIELD.links, 0.1), "a GaugeField or the path.*ndarray"),
        (windet.condensate, (None, 0.1), "a GaugeField or the path"),
        (windet.write, ("a.nersc", FIELD), "the field first"),
        (windet.read, (FIELD,), "the path of a gauge file"),
        (windet.GaugeField, ("a.nersc",), "use windet.read"),
        (windet.generate, ((4, 4, 4, 4),), "a Recipe"),
        (windet.truncation_error, (FIELD, 0.1), "windet.factorize.*GaugeField"),
        (windet.cheapest_truncation, ("a.nersc", 0.5, 0.01), "windet.factorize.*str"),
        (windet.ensemble, (3, 0.1), "paths or gauge fields"),
        (windet.Ensemble, ([FIELD], ["a"]), "windet.factorize"),
        (ensembles.summarise, ([FIELD], 0.1), "an Ensemble"),
        (ensembles.save, ("a.npz", FIELD), "an Ensemble"),
        (ensembles.load, (FIELD,), "the path"),
        (ensembles.to_csv, (FIELD,), "a Summary"),
        (ensembles.to_netcdf, (FIELD,), "a Summary"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(function, arguments, message):
    with pytest.raises(windet.WindetError, match=message):
        function(*arguments)


def test_no_plotting_library_loads_before_a_plot():
    code = "import sys, windet.cli.report; print({'holoviews', 'bokeh', 'panel'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
