"""Δ = ∞ on the exact route."""

import math

import holoviews as hv
import numpy as np
import panel as pn
import pytest

import windet
from cli.checks import numbers, saved
from windet import reference
from windet.fermions import Fermion

FIELD = windet.GaugeField.random((2, 1, 1, 4), 2)


def test_the_complete_windings_are_the_fourier_modes_of_the_dense_ln_det(cli, tmp_path):
    arguments = "compute", saved(FIELD, tmp_path), "--qmax", 2, "--mu", 0.1
    result = cli(*arguments, "--delta", "inf", "--json").json
    dense = np.array([reference.log_det(FIELD, Fermion.of(0.1), 2j * np.pi * k / 64).real for k in range(16)])
    modes = np.fft.fft(dense) / 16
    cut = sum(modes[q] * np.exp(0.4 * q) for q in range(-2, 3))
    assert result["delta"] == "inf"
    np.testing.assert_allclose(numbers(result["log_det_truncated"]), cut, atol=1e-11)
    np.testing.assert_allclose(numbers([each["value"] for each in result["T_complete"][1:]]), -modes[1:3], atol=1e-11)
    assert "Δ = ∞, q ≤ 2" in cli(*arguments, "--delta", "∞").out
    assert "whole number or inf" in cli(*arguments, "--delta", "1.5").err


def test_the_series_and_the_averages_become_exact(cli, tmp_path):
    path, cut = saved(FIELD, tmp_path), ("--delta", "inf", "--qmax", 12, "--quarks", 3, "--json")
    series, exact = (cli("canonical", path, "--method", method, *cut).json for method in ("series", "exact"))
    np.testing.assert_allclose(np.exp(numbers(series["log_D"]) - numbers(exact["log_D"])), 1, rtol=1e-9)
    truncated, exact = (
        cli("ensemble", path, "--quenched", "--mu", 0.2, *flag, *cut).json for flag in (["--truncated"], [])
    )
    np.testing.assert_allclose(truncated["density"][0][0], exact["density"][0][0], rtol=1e-9)
    assert series["delta"] == truncated["delta"] == "inf"


@pytest.mark.slow
def test_the_last_stop_of_a_notebook_slider():
    layout = windet.factorize(FIELD, 0.1, delta=math.inf).plot(delta=[math.inf, 0, 2], q_max=3)
    moving = next(each for each in layout if isinstance(each, hv.HoloMap))
    assert moving.keys() == [(0, 3), (2, 3), (math.inf, 3)]
    pane = pn.pane.HoloViews(layout)
    pane.get_root()
    pane.widget_box[0].value = math.inf
    assert pane.widget_box[0].labels[-1].endswith("∞</b>")
