"""The `.plot()` of each result. To add one: register a function that hands its drawings to `single` or `several`."""

import contextlib
import itertools
import math
from collections.abc import Iterable
from dataclasses import replace

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from windet.analysis.decay import decay_terms
from windet.analysis.error_budget import ErrorBudget
from windet.basics.arguments import whole_number
from windet.basics.errors import WindetError
from windet.basics.mu import as_mu
from windet.basics.plotting import plotter
from windet.drawing.notebook import Layout, own, several, single, with_sliders
from windet.drawing.spec import Drawing, Layer
from windet.drawing.style import OWN
from windet.ensembles.averaging.averages import Ensemble
from windet.ensembles.averaging.settings import Settings
from windet.ensembles.averaging.summary import summarise
from windet.ensembles.statistics.average import Average
from windet.figures import canonical, condensate, ensemble, field, first_screen, laboratory, propagator
from windet.figures.estimated_curves import EstimatedCurves
from windet.figures.exact_curves import ExactCurves
from windet.gauge.field import GaugeField
from windet.results.canonical import Canonical, highest_quark_number
from windet.results.condensate import Condensate
from windet.results.estimated import EstimatedDeterminant
from windet.results.estimated_truncation import EstimatedCanonical
from windet.results.exact import ExactResult
from windet.results.propagator import Unrolled
from windet.results.traces import Cut, delta_text, truncation_name, truncation_terms

_SLIDERS = hv.Dimension("delta", label="Δ", value_format=delta_text), hv.Dimension("q_max")
_FIXED = first_screen.WINDING.name, first_screen.PHASE.name  # they do not depend on the truncation


@plotter.register
def plot_determinant(
    det: ExactResult, mu: ArrayLike | None, delta: float | Iterable[float], q_max: int | Iterable[int], label: str
) -> Layout:
    mu = _first_screen_mu(mu)
    cuts = list(itertools.product(_values(delta, "Δ"), _values(q_max, "q_max")))
    shown = frozenset().union(*(truncation_terms(*cut) for cut in cuts))
    det.traces_for(shown)
    with contextlib.suppress(WindetError):  # a stored result shows the terms that it has
        det.traces_for(decay_terms(det.dims, det.fermion))
    exact = ExactCurves.of(det.holding(shown | decay_terms(det.dims, det.fermion)), mu, cuts[0])

    def draw(cut: Cut) -> list[Drawing]:
        return first_screen.draw_alone(exact.at(det, cut), label, OWN)

    if np.iterable(delta) or np.iterable(q_max):
        return with_sliders(
            {cut: draw(cut) for cut in cuts}, _SLIDERS, lambda drawing: drawing.figure.name not in _FIXED
        )
    drawings = []
    for drawing in draw(cuts[0]):
        name = f"{label}, {truncation_name(*cuts[0])}"
        truncated = [replace(item, label=name) for item in drawing.series.get("truncated", ())]
        drawings.append(replace(drawing, series={**drawing.series, "truncated": truncated}) if truncated else drawing)
    return several(drawings)


@plotter.register
def plot_estimated(
    result: EstimatedDeterminant, mu: ArrayLike | None, delta: int | None, q_max: int | None, label: str
) -> Layout:
    cut = result.truncated(delta, q_max)
    curves = EstimatedCurves.of(result, _first_screen_mu(mu), (cut.delta, cut.q_max))
    return several(first_screen.draw_alone(curves, f"{label}, {truncation_name(*curves.cut)}", OWN))


@plotter.register
def plot_error_budget(budget: ErrorBudget, label: str) -> hv.Overlay:
    _along_mu(budget.mu)
    drawing = own(laboratory.draw_sources(budget), lambda part: f"{label}: {part}", ("solid", "dashed", "dotted"))
    return single(replace(drawing, limits=[(budget.mu_convergence, OWN)]))


@plotter.register
def plot_canonical(result: Canonical, quarks: int | None, label: str) -> Layout:
    """Every method is drawn in the same layer, so that any two overlay in different colours."""
    quarks = highest_quark_number(quarks, result.quarks)
    moduli, phases = canonical.draw_coefficients({label: result}, quarks)
    (size,), (phase,) = moduli.series[result.method], [*phases.series["exact"], *phases.series["others"]]
    if result.log_noise_floor is not None:
        noise = result.log_coefficients[: quarks + 1].real <= result.log_noise_floor
        phase = replace(phase, y=np.where(noise, np.nan, phase.y))
    floor = [replace(item, label=f"{label}, noise floor") for item in moduli.series["floor"]]
    layers = {"coefficients": Layer("points", 7 if size.hollow else 5), "floor": canonical.MODULUS.layers["floor"]}
    left, right = {"coefficients": [size], "floor": floor}, {"coefficients": [phase]}
    if isinstance(result, EstimatedCanonical):
        error = result.error[size.x.astype(int)]
        layers["errors"] = Layer("bars", 1, follow=False, guide=True)
        left["errors"], right["errors"] = [replace(size, error=error / np.log(10))], [replace(phase, error=error)]
    figures = (replace(each.figure, layers=layers, keys=()) for each in (moduli, phases))
    return several([own(Drawing(figure, series)) for figure, series in zip(figures, (left, right), strict=True)])


@plotter.register
def plot_condensate(result: Condensate, label: str) -> Layout:
    whole, variation = condensate.curve_series(result, label)
    drawings = [
        Drawing(condensate.SIGMA, {"curves": [whole]}),
        Drawing(condensate.VARIATION, {"curves": [variation]}),
        Drawing(condensate.DRESSED, {"loops": condensate.dressed_series(result, label)}),
    ]
    return several([own(drawing) for drawing in drawings])


@plotter.register
def plot_field(gauge: GaugeField, label: str) -> hv.Overlay:
    drawing = field.draw_loops(gauge.local_polyakov)
    coloured = own(drawing, lambda name: f"{label}, {name}").series
    series = {**coloured, "border": drawing.series["border"]}
    return single(Drawing(replace(drawing.figure, keys=()), series))


@plotter.register
def plot_average(average: Average, label: str) -> hv.Overlay:
    return single(_draw_average(average, label))


@plotter.register
def plot_ensemble(chain: Ensemble, mu: ArrayLike | None, settings: Settings, quarks: int | None, label: str) -> Layout:
    summary = summarise(chain, np.linspace(0, 1, 41) if mu is None else mu, settings, quarks=quarks)
    check = own(ensemble.draw_check(summary), lambda name: f"{label}, {name}", ("solid", "dashed"))
    names = "canonical", "density", "susceptibility", "average_phase", "imaginary", "cumulants", "pressure"
    *averages, cumulants, pressure = (_draw_average(summary.averages[name], label) for name in names)
    return several([*averages, check, cumulants, pressure])


@plotter.register
def plot_propagator(unrolled: Unrolled, mu: float, compared: tuple[np.ndarray, np.ndarray], label: str) -> Layout:
    slices = propagator.draw_slices(unrolled, mu, label)
    sums = [replace(item, colour=OWN) for item in slices.series["sums"]]
    return several(
        [
            propagator.draw_map(unrolled, mu),
            replace(slices, series={**slices.series, "sums": sums}),
            propagator.draw_partial_sums(compared, int(unrolled.windings[0]), unrolled.mu_convergence, mu),
        ]
    )


def _draw_average(average: Average, label: str) -> Drawing:
    if average.quantity not in ensemble.AVERAGES:
        raise WindetError("Only an average that a method of Ensemble gave can be plotted.")
    quantity = average.quantity.replace("_", " ")
    return own(ensemble.draw_average(average), lambda name: name.replace(quantity, label, 1))


def _first_screen_mu(mu: ArrayLike | None) -> np.ndarray:
    return np.linspace(0, 1, 201) if mu is None else np.sort(_along_mu(mu))


def _along_mu(mu: ArrayLike) -> np.ndarray:
    values = as_mu(mu)
    if values.ndim != 1 or len(values) < 2 or values.imag.any():
        raise WindetError("A plot takes a list of at least two real μ, such as np.linspace(0, 1, 101).")
    return values.real


def _values(given: float | Iterable[float], name: str) -> list:
    listed = given if isinstance(given, Iterable) else [given]
    values = sorted({math.inf if each == math.inf else whole_number(each, name, 0) for each in listed})
    if not values:
        raise WindetError(f"The list of {name} is empty.")
    return values
