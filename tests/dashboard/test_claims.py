"""The page's sentences, exports and axes at the edges of its settings."""

import csv
import math
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import windet
from windet.drawing.live.axes import Axes
from windet.drawing.live.plot import LivePlot
from windet.drawing.scales import vertical_range
from windet.fermions import Fermion
from windet.report.page import turned_report_html
from windet_dashboard import example, exports
from windet_dashboard.components.generator import Generator, heat_bath_runs
from windet_dashboard.state.catalogue import ASSETS
from windet_dashboard.state.exact_results import current_exact
from windet_dashboard.state.session import Session

FREE_STAGGERED = {"config": "free", "fermion": "staggered", "mass": 0.005}


def drawing(page, name):
    return next(each for each in page.tab.content.drawings if each.figure.name == name)


def report(page):
    session = page.session
    det, centre = current_exact(session), session.settings.centre
    return turned_report_html(det, session.field, centre, "a", mu_max=0.2, tolerance=0.01)


@pytest.mark.parametrize(
    ("query", "count"),
    [
        ({"config": "paper-1", "mass": 0.045}, 44),
        ({"config": "paper-1", "mass": -0.8}, 14),
        ({"delta": 6, "qmax": 12}, 93),
        ({"config": "large-1"}, None),
        ({"tab": "laboratory", "delta": 6, "qmax": 12}, 93),
    ],
)
def test_copied_python_asks_for_every_term_of_the_decay_plot(open_page, query, count):
    class Asked:
        def winding_trace(self, n, q):
            return n, q

    page = open_page(**query)
    (line,) = [line for line in page.tab.python() if line.startswith("t = ")]
    exec(line, found := {"det": Asked(), "estimates" if count is None else "dets": [Asked()]})
    terms = drawing(page, "fit" if "tab" in query else "decay").series["terms"]
    drawn = {(int(n), int(item.label.rpartition(" ")[2])) for item in terms for n in item.x}
    assert set() < drawn <= set(found["t"])
    assert count in (None, len(found["t"]))


@pytest.mark.slow
def test_the_plot_the_report_and_the_laboratory_quote_one_decay(open_page):
    page = open_page(config="paper-1", mass=0.05, tab="laboratory")
    assert drawing(page, "fit").series["rate"][0].label == "÷ 85 per step"
    for words in page.tab.content.sentence, report(page):
        assert "a factor of 85.2 for each step" in words
    page.session.change(mass=-0.8)  # it has two complete orders, and their step of 58 is no trend
    assert not drawing(page, "fit").series["rate"]
    assert "for each step" not in page.tab.content.sentence + report(page)


@pytest.mark.slow
def test_the_csv_and_the_report_give_the_hash_of_the_turned_links(open_page):
    page, digest = open_page(centre=1), example("confined-1").centre_rotated(1).digest
    assert f"# sha256 = {digest}" in exports.as_csv(page.tab.about(), ()).splitlines()
    assert digest in report(page)


def test_the_comments_of_a_csv_keep_their_text_and_start_no_formula():
    about = {"mu": (0, 1), "pins": "-0.5,-0.2", "mass": -0.5, "name": 'a "b", c; d', "bad": 'x",=1+1;=2\n=3'}
    lines = exports.as_csv(about, ()).splitlines()[2:-1]
    assert [line[0] for line in lines] == ["#"] * 5
    kept = ["# mu = 0,1", "# pins = -0.5,-0.2", "# mass = -0.5", '# name = a "b", c; d']
    assert ["".join(row) for row in csv.reader(lines[:4])] == kept
    for delimiter in ",;":
        cells = [cell for row in csv.reader(lines, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.lstrip(' "')[0] in "=+-@"]


def test_a_file_name_spells_out_its_letters():
    assert exports.file_stem("Lüscher-Weisz β = 7.6, seed 1, hot") == "Luscher-Weisz-beta-7.6-seed-1-hot"


@pytest.mark.slow
def test_the_free_staggered_condensate_has_its_peak_and_its_mean(open_page):
    (page := open_page(tab="condensate", **FREE_STAGGERED)).finish()
    sigma, variation = (page.plotted()[name, "Free field"] for name in ("sigma", "variation"))

    def closed_form(angles):
        momenta = np.meshgrid(*[np.arange(4) * np.pi / 2] * 4)
        spatial = 0.005**2 + sum(np.sin(each) ** 2 for each in momenta[:3])
        return np.array([np.mean(3 * 0.005 / (spatial + np.sin(momenta[3] + each / 4) ** 2)) for each in angles])

    assert sigma.y[0] == pytest.approx(37.5, abs=0.02)
    assert (abs(sigma.y - closed_form(sigma.x)) < sigma.error).all()
    mean = closed_form(np.arange(8000) * np.pi / 4000).mean()
    np.testing.assert_allclose(sigma.y - variation.y, mean, rtol=1e-6)
    assert "Confined 1 has a larger |Σ₁| than the deconfined field" in page.tab.content.sentence
    assert not any("Left out" in key.text for key in page.tab.content.keys)
    page.session.change(mass=0.0005)
    page.finish()
    assert np.isnan(page.plotted()["sigma", "Free field"].y[0])
    assert re.search("Left out .* Free field", page.tab.content.keys[-1].text)


@pytest.mark.parametrize("fermion", [Fermion.of(0.1), Fermion.of(0.2, "clover"), Fermion.of(0.3, "staggered")])
@pytest.mark.slow
def test_the_mean_of_a_smooth_condensate_is_that_of_its_samples(fermion):
    result = windet.condensate(windet.GaugeField.random((2, 2, 2, 2), 1), fermion.mass, fermion=fermion.kind)
    mean, error = result.mean()
    assert abs(mean - result.at_angle(np.arange(128) * np.pi / 64)[0].mean()) < error < 1e-6


@pytest.mark.parametrize("tab", ["overview", "zeros"])
@pytest.mark.parametrize("delta", [1, math.inf])
def test_no_truncation_is_advised_where_nothing_converges(open_page, tab, delta):
    sentence = open_page(tab=tab, delta=delta, **FREE_STAGGERED).tab.content.sentence
    assert sentence.endswith("no room to converge.")
    assert not re.search("take Δ|with Δ|more q", sentence)


@pytest.mark.slow
def test_a_refusal_is_not_called_a_result_to_come(open_page):
    page = open_page(tab="propagator", **FREE_STAGGERED)
    assert "no result yet" in page.tab.content.sentence
    page.finish()
    assert page.tab.content.sentence.startswith("These settings have no result.")
    assert "hardly decays" in page.session.jobs.status().text


@pytest.mark.parametrize(
    ("config", "mass", "mu"), [("confined-1", -0.6, 1), ("confined-1", -0.6, 0.45), ("confined-2", -0.9, 1)]
)
def test_the_laboratory_names_no_q_beyond_its_slider(open_page, config, mass, mu):
    sentence = open_page(tab="laboratory", config=config, mass=mass, mu=f"0,{mu}").tab.content.sentence
    assert max(map(int, re.findall(r"q(?:_max)? (?:≤|above) (\d+)", sentence))) <= 12


@pytest.mark.parametrize(("query", "lowest"), [({"fermion": "staggered"}, -3), ({}, -6), ({"delta": 6}, -12)])
def test_the_error_axis_ends_just_below_the_curves(open_page, query, lowest):
    error = drawing(open_page(**query, qmax=12 if "delta" in query else 6), "error")
    (plot := LivePlot(error.figure, Axes(1))).show(error)
    (followed,) = plot.model.y_range.renderers
    assert tuple(followed.data_source.data["y"]) == vertical_range(error) == (lowest, 1)
    assert 0 < min(np.nanmin(curve.y) for _, curve in error.data()) - lowest < 1.3


def test_the_shortest_loops_of_the_free_field_fill_their_plot(open_page):
    loops = drawing(open_page(config="free", tab="domains"), "loops")
    heights = loops.series["nodes"][0].y
    assert 10 ** heights.max() == pytest.approx(6e8)
    assert np.ptp(heights[1:]) > 0.6 * np.ptp(vertical_range(loops))


def test_the_sliders_curve_has_more_ink_than_a_pin_even_when_dotted(open_page):
    winding = drawing(open_page(config="paper-1", mass=0.13), "winding")
    (plot := LivePlot(winding.figure, Axes(1.3))).show(winding)
    data = plot.sources["exact"].data
    assert data["dash"] == ["solid", "solid", "3 3"]
    assert data["width"][-1] / 2 > max(data["width"][:-1])


@pytest.mark.parametrize(("config", "mass"), [("paper-1", 0.015), ("confined-1", 0.005), ("large-1", 0.005)])
def test_staggered_after_a_negative_mass_lands_on_the_nearest_result(open_page, config, mass):
    page = open_page(config=config, mass=-0.8, pins="")
    page.session.change(**page.controls._other_fermions("staggered"))
    assert page.session.settings.mass == mass
    assert bool(page.plotted()) == (config != "large-1")  # that one has no staggered result at all


def test_generate_waits_for_the_run_that_is_under_way(service):
    generator = (session := Session(service)).keep(Generator)
    generator._start()
    first, generator._inputs[-1].value = generator.running, "2"
    generator._start()
    generator.draw()
    assert (generator.running, first.seed, generator._go.disabled, heat_bath_runs(session)) == (first, 1, True, True)
    assert "A heat bath is running" in generator._note.object
    session.jobs.cancel()
    assert not heat_bath_runs(session)
    generator._start()
    assert generator.running.seed == 2


def test_the_manual_lists_the_shipped_masses_of_the_papers_lattice():
    manual = (Path(__file__).parents[2] / "docs" / "paper.md").read_text().replace("−", "-")
    listed = {
        (f"paper-{number}", kind.lower(), float(mass))
        for numbers, kind, masses in re.findall(r"^\| ([\d, ]+) \| (Wilson|staggered) \| (.*?) \|", manual, re.M)
        for number in numbers.split(", ")
        for mass in masses.split(", ")
    }
    keys = {example(key).digest: key for key in ("paper-1", "paper-2", "paper-3")}
    wanted = runpy.run_path(str(ASSETS / "rebuild.py"))["wanted"]()
    assert listed == {(keys[field.digest], each.kind, each.mass) for field, each, _ in wanted if field.digest in keys}
