from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from oracles import WILSON, plain, smooth, solve
from windet.basics.logarithms import relative_error
from windet.compute.estimation import Estimation
from windet.figures import first_screen
from windet.figures.estimated_curves import EstimatedCurves
from windet.figures.first_screen import NamedCurves
from windet.figures.verdict import TABLE_MU, table_one
from windet.probing.plan import estimate_terms
from windet.probing.probes import run_batch
from windet.results.batches import Radius

FIELD, MU = smooth((2, 2, 2, 4), spread=0.8), np.linspace(0, 1.5, 151)


@cache
def estimated():
    terms = estimate_terms(1, 3)
    batches = [run_batch(FIELD, WILSON, terms, 0, number) for number in (plain(0), plain(1))]
    return Estimation(FIELD, WILSON, (1, 3)).result([*batches, Radius(solve(FIELD).mu_convergence)])


def drawn(result, delta=1, q_max=3):
    entries = [NamedCurves(EstimatedCurves.of(result, MU, (delta, q_max)), "it")]
    return {each.figure.name: each for each in first_screen.draw(entries)}


def test_nothing_of_an_estimate_is_drawn_as_exact():
    result, drawings = estimated(), drawn(estimated())
    assert not {"modulus", "argument"} & set(drawings)
    exact, inside = solve(FIELD).truncated(1, 3).log_winding(MU), result.mu_convergence > MU
    for name, truth in ("winding", exact.real / np.log(10)), ("phase", exact.imag):
        (line,), (band,) = drawings[name].series["truncated"], drawings[name].series["band"]
        assert (line.dash, line.label) == ("dashed", "it (estimated), truncated")
        assert (np.isfinite(line.y) == inside).all()
        assert (abs(line.y - truth) <= 3 * band.error + 1e-15)[inside].all()
    (error,) = drawings["error"].series["truncated"]
    assert error.dash == "dotted"
    assert np.isfinite(error.y).any()
    assert np.isnan(error.y[~inside]).all()
    bars = np.concatenate([item.error for item in drawings["decay"].series["errors"]])
    assert 0 < len(bars) < len(result.traces.terms)
    assert bars.max() < np.log10(1.5)


def test_a_phase_lost_in_its_error_is_not_drawn():
    traces = estimated().traces
    noisy = replace(estimated(), traces=replace(traces, deviations=1e3 * traces.deviations))
    (line,) = drawn(noisy)["phase"].series["truncated"]
    assert 0 < np.isfinite(line.y).sum() == (line.error < 1).sum() < (noisy.mu_convergence > MU).sum()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_the_verdict_claims_only_what_is_true(tolerance):
    det, sentence = solve(FIELD), EstimatedCurves.of(estimated(), MU, (1, 3)).verdict(0.1, tolerance)
    assert "in an estimate from 64 probes" in sentence
    assert sentence.endswith(f"μ_c ≈ {det.mu_convergence:.2f}.")
    mu = np.linspace(0, float(sentence.split("up to μ = ")[1][:4]), 50)
    assert relative_error(det.truncated(1, 3).log_det(mu), det.log_det(mu)).max() < tolerance


def test_the_verdict_says_why_it_cannot_tell():
    def sentence(result, delta=1, q_max=3):
        return EstimatedCurves.of(result, MU, (delta, q_max)).verdict(0.1, 0.01)

    assert sentence(replace(estimated(), radius=None)).endswith("cannot be judged without μ_c. μ_c is not found yet.")
    assert sentence(replace(estimated(), radius=Radius(None, "Why."))).endswith("μ_c cannot be told. Why.")
    assert "leaves out were not estimated" in sentence(estimated(), 2, 3)
    assert "the terms for Δ = 5, q ≤ 3 are not included" in sentence(estimated(), 5, 3)
    assert not drawn(replace(estimated(), radius=None), 5, 3)["winding"].limits


def test_table_one_has_only_w():
    _, [row] = table_one({"": EstimatedCurves.of(estimated(), np.array(TABLE_MU), (1, 3))}, TABLE_MU)
    assert row[1:3] == ["—", "—"]
    assert row[3].startswith("≈ ")
