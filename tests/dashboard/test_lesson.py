"""The lesson without a browser. tests/browser/test_lesson.py does its exercises."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import windet
from windet.drawing.off_scale import MARKS, OFF_SCALE, with_off_scale_marks
from windet.drawing.scales import vertical_range
from windet.drawing.spec import Drawing
from windet.ensembles import Settings
from windet.figures import zeros
from windet.figures.propagator import SLICES
from windet.results.traces import is_kept, terms_up_to, truncation_terms
from windet_dashboard import example, example_ensemble
from windet_dashboard.command import main
from windet_dashboard.state import lesson_numbers, tour
from windet_dashboard.tabs.step_content import for_a_student
from windet_dashboard.tabs.tab import Content

NOTES = (Path(__file__).parents[2] / "docs" / "lesson.md").read_text()


@pytest.mark.parametrize("flavors", [1, 2, 4])
@pytest.mark.slow
def test_the_stored_average_phase_is_that_of_the_shipped_ensemble(flavors):
    stored = lesson_numbers.average_phase(flavors)
    fresh = example_ensemble("confined").average_phase(stored.points[::10], Settings(flavors=flavors))
    np.testing.assert_allclose(stored.value[::10], fresh.value, atol=1e-9)
    np.testing.assert_allclose(stored.error[::10], fresh.error, atol=1e-9)
    assert list(stored.unreliable[::10]) == list(fresh.unreliable)


@pytest.mark.parametrize("key", [key for key in tour.STEPS if key not in ("limit", "canonical", "propagator")])
def test_these_steps_wait_for_no_job_at_any_stop(open_page, key):
    page, step = open_page(tour=key), tour.STEPS[key]
    for stop in step.stops or [None]:
        page.session.change(**{step.control: stop} if step.control else {})
        assert step.describes(page.session.settings)
        assert page.session.jobs.status().text == ""
        assert bool(page.plotted()) == (key != "loop" and not step.picture)


def test_a_link_that_changes_a_step_gets_the_tabs_own_sentence(open_page):
    assert open_page(tour="bulk").tab.content.sentence.startswith("On the 8³ × 4 field at m = 0, A₀ =")
    assert "the truncated determinant" in open_page(tour="bulk", config="free").tab.content.sentence


def test_the_teachers_notes_link_each_step_and_plan_45_minutes(open_page):
    rows = re.findall(r"^\| (\d+) \| ([^|]+) \| `\?tour=(\w+)` \| (\d*)", NOTES, re.M)
    steps = [(str(number), step.title, key) for number, (key, step) in enumerate(tour.STEPS.items(), start=1)]
    assert [row[:3] for row in rows] == steps
    assert [not minutes for *_, minutes in rows] == [step.optional for step in tour.STEPS.values()]
    assert sum(int(minutes or 0) for *_, minutes in rows) == 45


@pytest.mark.parametrize("key", ["domains", "bulk", "decay", "settling", "truncation", "limit", "light", "complete"])
def test_the_axes_stay_still_and_the_start_stays_as_a_ghost(open_page, key):
    page, step, ranges = open_page(tour=key), tour.STEPS[key], []
    keys = len(page.tab.content.keys)
    for stop in step.stops:
        page.session.change(**{step.control: stop})
        assert len(page.tab.content.keys) == keys, "the legend keeps its height"
        shown = [each for each in page.tab.content.drawings if each.figure.name in step.settings["plot"]]
        ranges.append([vertical_range(each) for each in shown])
        assert all(OFF_SCALE in each.keys for each in shown if with_off_scale_marks(each).series.get(MARKS))
        ghosts = [item for each in shown for series in each.series.values() for item in series if item.stale]
        assert bool(ghosts) == (stop != step.start and key != "domains")  # that one has all its masses in view
    assert ranges == [ranges[0]] * len(ranges)


def test_the_claims_that_are_words_and_no_numbers():
    det, error = lesson_numbers.exact(), lesson_numbers.error
    for flavors in 1, 2:  # trusted up to one μ, and not again
        assert (np.diff(lesson_numbers.average_phase(flavors).unreliable.astype(int)) >= 0).all()
    assert lesson_numbers.decades_lost(0.5) > lesson_numbers.decades_lost(0.1)
    assert all(50 < error(0, delta, 6) / error(0, delta + 1, 6) < 200 for delta in (0, 1)), "two digits"
    budget = windet.truncation_error(det, 0.8, 0, 6)
    assert budget.from_q > 2 * budget.from_n, "the dropped windings matter more"
    beyond = [error(1.08, 3, q_max) for q_max in range(2, 13)]
    assert (min(beyond), max(beyond)) == pytest.approx((beyond[0], beyond[-1]), rel=0.01)
    assert beyond[-1] > 10 ** zeros.ERROR.y.limits[1], "off scale"
    assert (det.truncated(3, 2).log_det(1.08) - det.log_det(1.08)).real < np.log(0.05), "almost zero"
    assert error(0.94, 3, 10) < error(0.94, 3, 1) / 2 < 1 < 0.94 / det.mu_convergence, "it seems to converge"
    other, mu = lesson_numbers.exact("confined-3"), np.linspace(0, 1, 101)
    reaches = [(windet.truncation_error(other, mu, 1, q_max).total < 0.01).argmin() for q_max in range(1, 6)]
    assert (np.diff(reaches) > 0).all(), "it settles from the left"

    masses = tour.STEPS["light"].stops
    assert max(mass for mass in masses if error(0.1, 1, 6, mass) > 0.01) == -0.8
    assert min(lesson_numbers.exact(mass=mass).mu_convergence for mass in masses) > 1.5 * 0.25, "well below μ_c"
    assert min(masses, key=lambda mass: lesson_numbers.exact(mass=mass).mu_convergence) == -0.9, "the lightest"
    assert [len(truncation_terms(*cut)) for cut in ((1, 3), (2, 6))] == [2 * (3 + 1), 7 * (2 + 1)], "the numbers kept"
    light = lesson_numbers.exact(mass=-1).traces.only(terms_up_to(8)).values
    kept, dropped = ([abs(light[term]) for term in light if is_kept(term, (1, 6)) == side] for side in (True, False))
    assert max(dropped) > np.median(kept)
    assert min(error(0.1, delta, 6, -1) for delta in range(7)) > 0.01 > error(0.1, math.inf, 6, -1)

    assert lesson_numbers.series_reach() < lesson_numbers.fourier_reach(128) == lesson_numbers.fourier_reach(32)
    assert 1 < lesson_numbers.series_factor(30) < 1e3 < 1e30 < lesson_numbers.fourier_factor(30)


def test_step_10_quotes_no_value_that_the_cursor_cannot_read():
    quoted = re.findall(r"error\(([\d.]+), (\d+), (\d+)\)", tour.STEPS["limit"].answer)
    errors = [lesson_numbers.error(float(mu), int(delta), int(q_max)) for mu, delta, q_max in quoted]
    assert 0 < max(errors) < 10 ** zeros.ERROR.y.limits[1]


def test_the_last_steps_legends_keep_the_secret_and_need_no_glossary(open_page):
    page = open_page(tour="larger")
    assert [key.text for key in page.tab.content.keys] == ["16³ points, estimated", "8³ points", "4³ points"]
    errors = [series for (plot, _), series in page.plotted().items() if plot == "error" and len(series.x) > 100]
    assert [series.y[100] < -3 for series in errors] == [True] * 3, "well within 1% at μ = 0.5"
    slices = for_a_student("propagator", 0, Content("A. B", [Drawing(SLICES)]), None).drawings[0]
    assert not any("μ<sub>c" in key.text for key in slices.keys)


def test_the_further_exercises(open_page):
    radii = [lesson_numbers.exact(key).mu_convergence for key in ("confined-1", "deconfined-1", "free")]
    assert "{:.2f}, {:.2f} and {:.3f}".format(*radii) in NOTES
    assert radii[2] == pytest.approx(np.log(1.1))
    page = open_page(tab="laboratory", mu="0,0.7", tolerance=1e-4)
    assert f"{re.search(r'The cheapest is (.*?)[.]', NOTES)[1]} is the cheapest" in page.tab.content.sentence


def test_the_lesson_replaces_no_gauge_file_and_names_a_missing_folder(tmp_path, capsys):
    windet.write(example("free"), path := tmp_path / "conf.nersc")
    (folder := tmp_path / "folder.html").mkdir()
    cases = (path, "is an HTML file"), (tmp_path / "missing/a.html", "folder is missing"), (folder, "Name a file")
    (earlier := tmp_path / "lesson.html").write_text("mine")
    cases += ((earlier, "--force"),)
    for target, message in cases:
        with pytest.raises(SystemExit, match="1"):
            main(["--save-lesson", str(target)])
        assert message in capsys.readouterr().err
    assert (windet.read(path).digest, earlier.read_text()) == (example("free").digest, "mine")
