"""The Pythons that pip accepts, and what is left where a package is missing or numba is switched off."""

import os
import re
import subprocess
import sys
import tomllib
from functools import partial
from pathlib import Path

import h5py
import pytest
from packaging.specifiers import SpecifierSet

import windet
from serving import eventually, finish
from windet.basics.errors import WindetError
from windet.jobs.runner import Runner
from windet_dashboard import command
from windet_dashboard.page import Page
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.service import Service
from windet_dashboard.state.session import Session

ROOT = Path(__file__).parents[1]
FIELD = windet.GaugeField.random((2, 1, 1, 4), 1)
WITHOUT_COMPILER = {"numba": "needs the package numba", "jit": "Unset NUMBA_DISABLE_JIT"}


@pytest.fixture
def file(tmp_path):
    windet.write(FIELD, path := tmp_path / "a.nersc")
    return path


@pytest.fixture
def hide(tmp_path, monkeypatch):
    """Takes modules from this process and from those that it starts. "jit" switches numba off in the latter."""

    def hide(*modules):
        (folder := tmp_path / "hidden").mkdir()
        for module in set(modules) - {"jit"}:
            (folder / f"{module}.py").write_text(f"raise ModuleNotFoundError('No such module', name='{module}')")
            monkeypatch.setitem(sys.modules, module, None)
        monkeypatch.setenv("NUMBA_DISABLE_JIT", str(int("jit" in modules)))
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        monkeypatch.syspath_prepend(folder)

    return hide


def python(code, *arguments):
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_pip_accepts_just_the_pythons_that_the_readme_names():
    accepted = SpecifierSet(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["requires-python"])
    minors = [minor for minor in range(100) if f"3.{minor}.1" in accepted]
    assert f"Python 3.{minors[0]} to 3.{minors[-1]}," in (ROOT / "README.md").read_text("utf-8")
    assert re.search(rf"for python in 3\.{minors[0]} .*3\.{minors[-1]};", (ROOT / ".ci/wheels").read_text("utf-8"))


@pytest.mark.parametrize(
    ("module", "package", "arguments"),
    [
        ("h5py", "h5py", ["info", "a.h5"]),
        ("h5py", "h5py", ["ensemble", "a.nersc", "--out", "a.nc"]),
        ("h5netcdf", "h5netcdf", ["ensemble", "a.nersc", "--out", "a.nc"]),
        ("flint", "python-flint", ["canonical", "a.nersc"]),
        ("flint", "python-flint", ["canonical", "a.nersc", "--method", "series"]),
        ("bokeh", "bokeh", ["report", "a.nersc", "--out", "a.html"]),
    ],
)
def test_a_command_names_its_missing_package_before_the_work(module, package, arguments, file, hide, cli, monkeypatch):
    monkeypatch.chdir(file.parent)
    with h5py.File("a.h5", "w") as container:
        container["links"] = FIELD.links
    hide(module)
    outcome = cli(*arguments)
    assert outcome.code == 1
    assert re.fullmatch(f"Error: .* needs the package {package}, .*\n", outcome.err)


@pytest.mark.parametrize("method", ["exact", "series"])
def test_the_canonical_determinants_name_their_missing_package(method, hide):
    hide("flint")
    with pytest.raises(WindetError, match="needs the package python-flint,"):
        windet.factorize(FIELD, 1).canonical(method)


@pytest.mark.slow
def test_without_flint_the_page_and_the_tour_say_so(hide, caplog):
    hide("flint")
    with (service := Service(runner=Runner.local(1))).runner:
        for query in {"tab": "canonical"}, {"tour": "canonical"}:
            finish(page := Page(service, query))
            assert "needs the package python-flint," in page.banner.text.object + page.session.jobs.status().text
    assert not caplog.records


@pytest.mark.parametrize("package", ["holoviews", "panel", "bokeh"])
def test_a_plot_names_its_missing_package(package, hide):
    hide(package)
    with pytest.raises(WindetError, match=f"needs the package {package},"):
        FIELD.plot()


def test_the_dashboard_names_its_missing_package(hide, capsys):
    hide("panel")
    with pytest.raises(SystemExit, match="1"):
        command.main(["--no-show", "--port", "0"])
    assert re.fullmatch("Error: The dashboard needs the package panel, .*\n", capsys.readouterr().err)


@pytest.mark.slow
def test_the_rest_needs_none_of_these_packages(file, hide):
    hide("h5py", "h5netcdf", "flint", "dask", "distributed", "numba", "llvmlite", "holoviews")
    code = """
import sys
from windet.cli import main
from windet_dashboard.page import Page

file = sys.argv[1]
for name, *flags in (
    ["info"], ["convert", file + ".npy"], ["compute"], ["check"], ["condensate"], ["report", "--out", file + ".html"],
    ["canonical", "--method", "fourier"], ["ensemble", "--quenched", "--quarks", "3"],
):
    try:
        main([name, file, *flags])
    except SystemExit as stop:
        assert stop.code == 0, name
assert Page().tab.content.drawings
"""
    assert "jackknife block" in python(code, file)


@pytest.mark.slow
@pytest.mark.parametrize("lack", WITHOUT_COMPILER)
def test_without_the_compiler_each_of_its_commands_and_functions_gives_one_line(lack, file, hide):
    windet.propagator(file, 1, q_max=1)  # from the cache it needs no solver, until `compare`
    hide(lack)
    code = """
import contextlib, sys, windet
from windet.cli import main

file, sys.stderr = sys.argv[1], sys.stdout
for arguments in ["estimate", file], ["check", file, "--estimate"], ["generate", "--out", file + ".new"]:
    with contextlib.suppress(SystemExit):
        main(arguments)
for call in lambda: windet.propagator(file, 2), windet.propagator(file, 1, q_max=1).compare:
    try:
        call()
    except windet.WindetError as error:
        print("Error:", error)
"""
    lines = [line for line in python(code, file).splitlines() if not re.match(r" *\d+% ", line)]
    assert [line.startswith("Error: ") and WITHOUT_COMPILER[lack] in line for line in lines] == [True] * 5, lines


@pytest.mark.slow
@pytest.mark.parametrize("lack", WITHOUT_COMPILER)
def test_without_the_compiler_the_page_says_so(lack, hide, caplog, monkeypatch):
    def says_so(page):
        page.poll()
        assert WITHOUT_COMPILER[lack] in page.session.jobs.status().text

    hide(lack)
    with (service := Service({"small": Configuration.of_file("small", FIELD)}, Runner.local(1))).runner:
        for query in {"tab": "propagator"}, {"pins": ""}:
            eventually(partial(says_so, page := Page(service, query)))
            page.session.close()
            monkeypatch.setattr(Session, "why_estimated", lambda *_, **__: "Too large.")  # so the next page estimates
        page = Page(service, {"tab": "configuration"})
        page.tab._generator._start()
        finish(page)
        assert WITHOUT_COMPILER[lack] in page.tab._generator._note.object
    assert not caplog.records


def test_without_h5py_the_ensemble_tab_offers_only_the_csv(hide):
    hide("h5py")
    with (service := Service()).runner:
        tab = Page(service, {"tab": "ensemble", "ensemble": "own"}).tab
    assert [widget.label for widget in tab._files] == ["CSV"]
    assert any("NetCDF needs the package h5py" in str(getattr(part, "object", "")) for part in tab.layout.select())
