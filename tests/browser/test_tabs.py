import numpy as np
import pytest

import windet
from serving import eventually
from windet.ensembles import Settings
from windet_dashboard import example, example_ensemble

pytestmark = pytest.mark.slow

LN10 = np.log(10)


def test_laboratory(visit, det):
    visitor, mu = visit("mu=0,0.7"), np.linspace(0, 0.7, 201)
    assert visitor.page.evaluate("Bokeh.documents[0].get_model_by_name('sources')") is None  # built when opened
    visitor.press("Laboratory")
    errors = windet.truncation_error(det, mu, 1, 6)
    visitor.shows("sources/errors", "from cutting n", mu, np.log10(errors.from_n), atol=1e-6)
    np.testing.assert_allclose(
        np.reshape(visitor.data("by-delta/map")["z"], (8, -1))[1], np.log10(errors.total), atol=1e-5
    )
    visitor.press("From cutting q")
    expected = np.log10(windet.truncation_error(det, mu, 1, 2).from_q)
    eventually(
        lambda: np.testing.assert_allclose(np.reshape(visitor.data("by-q/map")["z"], (12, -1))[1], expected, atol=1e-5)
    )

    visitor.select("tolerance", "10⁻⁴")
    advice = windet.cheapest_truncation(det, 0.7, 1e-4)
    visitor.press(f"Apply Δ = {advice.delta}, q ≤ {advice.q_max}")
    applied = windet.truncation_error(det, mu, advice.delta, advice.q_max).total
    visitor.shows("sources/errors", "whole error", mu, np.log10(applied), atol=1e-6)
    assert (advice.delta, advice.q_max) != (1, 6)


def test_canonical(visit, det):
    visitor, q = visit("tab=canonical"), np.arange(31)
    visitor.shows("d-modulus/exact", "exact", q, det.canonical(quarks=30).log_coefficients.real / LN10)
    visitor.select("flavors", "2 flavours")
    visitor.select("quarks", "10")
    visitor.select("points", "32")
    visitor.slide("point", +1)
    options = {"quarks": 10, "flavors": 2}
    fourier = det.canonical("fourier", points=32, **options).log_coefficients
    visitor.shows("d-modulus/fourier", "Fourier with 32 points", q[:11], fourier.real / LN10, atol=1e-3)
    series = det.canonical("series", **options).log_coefficients
    visitor.shows("d-phase/others", "the series at Δ = 1, q ≤ 6", q[:11], series.imag)
    quarks, share = eventually(lambda: visitor.curve("shares/shares", "μ = 0.51"))
    terms = np.exp(det.canonical(flavors=2).log_terms(0.51).real)
    np.testing.assert_allclose(share, (terms / terms.sum())[768 + quarks.astype(int)], rtol=1e-8)


def test_zeros(visit, det):
    visitor, mu = visit("tab=zeros"), np.linspace(0, 1, 201)
    visitor.shows("number/exact", "real part", mu, det.quark_number(mu).real)
    x, y = eventually(lambda: visitor.curve("plane/zeros", "zero"))  # it waits for its map
    assert x.min() == pytest.approx(det.mu_convergence)
    assert (det.log_det(x + 1j * y).real < det.log_det(x + 1j * y + 1e-3).real - 15).all()
    visitor.rest()
    top_row = np.reshape(visitor.data("plane/map")["z"], (400, 420))[-1, :300]
    expected = det.log_det(np.linspace(0, 1.25, 420)[:300] + 1j * np.pi / 4).imag
    np.testing.assert_allclose(np.exp(1j * top_row), np.exp(1j * expected), atol=1e-5)


def test_condensate(visit):
    visitor, angles = visit("tab=condensate&fermion=staggered"), np.linspace(0, 2 * np.pi, 121)
    for label, key in ("Confined 1", "confined-1"), ("Deconfined", "deconfined-1"):
        result = windet.condensate(example(key), 0.1, fermion="staggered")
        visitor.shows("sigma/curves", label, angles, result.at_angle(angles)[0])
        visitor.shows("dressed/loops", label, [result.dual()[0].real], [result.dual()[0].imag])
        visitor.shows("thin/loops", label, [example(key).polyakov.real], [example(key).polyakov.imag])


def test_ensemble(visit):
    visitor, mu = visit("tab=ensemble&fermion=clover&mu=0,0.4"), np.linspace(0, 0.4, 41)
    visitor.has_points("average-phase", mu, example_ensemble("confined", "clover").average_phase(mu).value)
    for tab, is_plain in ("Overview", False), ("Ensemble", True):  # a track says nothing of an ensemble
        visitor.press(tab)
        slider = visitor.page.locator(".set-qmax").element_handle()
        script = "([slider, isPlain]) => !getComputedStyle(slider).getPropertyValue('--track') === isPlain"
        visitor.page.wait_for_function(script, arg=[slider, is_plain])
    visitor.press("Deconfined, β = 9")
    visitor.tick("average")
    visitor.has_points(
        "density", mu, example_ensemble("deconfined", "clover").density(mu, Settings(centre_average=False)).value
    )
    assert visitor.download(visitor.page.locator(".ensemble-nc button")).startswith(b"\x89HDF")
    assert b"Quark density" in visitor.download(visitor.page.locator(".of-density").get_by_role("button", name="SVG"))
