from dataclasses import replace

import numpy as np
import pytest

import windet
from oracles import smooth, solve
from windet.basics.formatting import scientific, tolerance_text
from windet.fermions import Fermion
from windet_dashboard.state.curves import exact_curves, grid


@pytest.fixture
def det():
    return windet.factorize(windet.GaugeField.random((2, 2, 2, 4), 1), 0.1)


def test_the_claimed_range_holds_and_is_nearly_the_largest(det):
    sentence = exact_curves(det, grid(0, 2), 1, 6).verdict(0.1, 0.01)
    reach = float(sentence.split("up to μ = ")[1][:4])
    assert windet.truncation_error(det, np.linspace(0, reach, 999)).total.max() <= 0.01
    assert windet.truncation_error(det, reach + 0.02).total > 0.01
    assert sentence.endswith(f"The series diverges beyond μ_c = {det.mu_convergence:.2f}.")


def test_the_other_verdicts(det):
    curves = exact_curves(det, grid(0, 0.5), 1, 6)
    assert "on the whole range, up to μ = 0.5" in curves.verdict(0.1, 0.01)
    assert "not within 10⁻⁹ of the exact one even at μ = 0." in curves.verdict(0.1, 1e-9)
    assert "not computed yet" in replace(curves, has_truncation=False).verdict(0.1, 0.01)
    assert "no room to converge" in replace(curves, mu_convergence=0).verdict(0.1, 0.01)
    vague = replace(curves, kind="interpolated", error=np.where(curves.mu > 0.3, 1, 0))
    claim = "the truncated determinant (Δ = 1, q ≤ 6) is within 1% of the exact one at least up to μ = 0.30"
    assert f"(interpolated), {claim}" in vague.verdict(0.1, 0.01)
    assert "too uncertain" in replace(curves, error=1 + curves.error).verdict(0.1, 0.01)


@pytest.mark.parametrize(
    ("log", "text"),
    [
        (np.log(0.724e47), "7.24 × 10⁴⁶"),
        (np.log(3.202), "3.20"),
        (np.log(9.999e5), "1.00 × 10⁶"),
        (np.log(999.9), "1000"),
        (np.log(120), "120"),
        (-7700.5 * np.log(10), "3.16 × 10⁻⁷⁷⁰¹"),
        (np.nan, "—"),
    ],
)
def test_numbers_of_any_size(log, text):
    assert scientific(log) == text


def test_tolerances():
    assert [tolerance_text(value) for value in (0.01, 1e-3, 1e-6, 2.5e-5)] == ["1%", "0.1%", "10⁻⁶", "2.5 × 10⁻⁵"]


def test_the_cut_in_n_is_blamed_where_it_is_the_cause():
    det = solve(smooth((2, 2, 2, 4), spread=0.6), Fermion.of(0.05, "staggered"))
    sentence = exact_curves(det, grid(0, 1), 1, 6).verdict(0.05, 0.01)
    assert "even at μ = 0. The cut in n is the cause: with Δ = ∞ it holds up to μ = " in sentence
    assert "μ_c" not in sentence
    assert windet.truncation_error(det, np.linspace(0, float(sentence[-5:-1]), 99), np.inf, 6).total.max() <= 0.01
    assert "It needs more q." in exact_curves(det, grid(0, 1), np.inf, 1).verdict(0.05, 1e-4)
