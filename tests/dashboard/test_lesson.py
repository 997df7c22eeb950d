"""The lesson without a browser. tests/browser/test_lesson.py does its exercises."""

import re
from pathlib import Path

import numpy as np
import pytest

import windet
from windet.ensembles import Settings
from windet_dashboard import example, example_ensemble
from windet_dashboard.command import main
from windet_dashboard.state import lesson_numbers, tour

NOTES = (Path(__file__).parents[2] / "docs" / "lesson.md").read_text()


@pytest.mark.parametrize("flavors", [1, 2, 4])
@pytest.mark.slow
def test_the_stored_average_phase_is_that_of_the_shipped_ensemble(flavors):
    stored = lesson_numbers.average_phase(flavors)
    fresh = example_ensemble("confined").average_phase(stored.points[::10], Settings(flavors=flavors))
    np.testing.assert_allclose(stored.value[::10], fresh.value, atol=1e-9)
    np.testing.assert_allclose(stored.error[::10], fresh.error, atol=1e-9)
    assert list(stored.unreliable[::10]) == list(fresh.unreliable)


@pytest.mark.parametrize("key", ["loop", "average", 1, 2, 3, 4, 5, 9])
def test_these_steps_wait_for_no_job_at_any_stop(open_page, key):
    page, step = open_page(tour=key), tour.STEPS[key]
    for stop in step.stops or [None]:
        page.session.change(**{step.control: stop} if step.control else {})
        assert step.describes(page.session.settings)
        assert page.session.jobs.status().text == ""
        assert bool(page.plotted()) == (key != "loop")


def test_a_link_that_changes_a_step_gets_the_tabs_own_sentence(open_page):
    assert open_page(tour=3).tab.content.sentence.startswith("On the 8³ × 4 field at m = 0, A₀ =")
    assert "the truncated determinant" in open_page(tour=3, config="free").tab.content.sentence


def test_the_teachers_notes_link_each_step_by_its_title():
    rows = re.findall(r"^\| \d+ \| ([^|]+) \| `\?tour=(\w+)` \|", NOTES, re.M)
    assert rows == [(step.title, str(key)) for key, step in tour.STEPS.items()]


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
    for target, message in cases:
        with pytest.raises(SystemExit, match="1"):
            main(["--save-lesson", str(target)])
        assert message in capsys.readouterr().err
    assert windet.read(path).digest == example("free").digest
