"""Each exercise is done on the page, from the step of the tour that the lesson gives it."""

import re
from pathlib import Path

import numpy as np
import pytest

from windet.basics.formatting import scientific

LESSON = (Path(__file__).parents[2] / "docs" / "lesson.md").read_text()
ANSWERS = [" ".join(text.split()) for text in re.split(r"^\d+\. ", LESSON.split("## Answers")[1], flags=re.M)]
ROWS = re.findall(r"^\| \d+–\d+ \| (\d)\..*\| ([\d, ]+) \|$", LESSON, re.M)
STEPS = {int(exercise): step for step, exercises in ROWS for exercise in exercises.split(",")}


class Student:
    def __init__(self, page):
        self.page = page

    def look(self, plot, label, **settings):
        self.page.session.change(**settings)
        self.page.finish()
        assert plot in self.page.session.settings.plot
        return self.page.plotted()[plot, label]

    def read(self, plot, label, x, **settings):
        series = self.look(plot, label, **settings)
        (value,) = series.y[np.isclose(series.x, x)]
        return value

    def sentence(self, **settings):
        self.page.session.change(**settings)
        self.page.finish()
        return self.page.tab.draw().sentence


@pytest.fixture
def exercise(open_page):
    return lambda number: (Student(open_page(tour=STEPS[number])), ANSWERS[number])


def listed(decades):
    *first, last = (scientific(value * np.log(10), 2) for value in decades)
    return f"{', '.join(first)} and {last}"


def test_the_sign_problem(exercise):
    student, answer = exercise(1)
    curves = student.look("phase", "m = 0.1", mu=(0, 1)), student.look("phase", "m = 0.1", config="confined-1")
    found = []
    for curve in curves:
        end = np.argmax(abs(curve.y) > np.pi / 2) + 1
        found.append(np.interp(np.pi / 2, abs(curve.y[end - 2 : end]), curve.x[end - 2 : end]))
    assert "At μ = {:.2f}, and on the small lattice at μ = {:.2f}.".format(*found) in answer


def test_four_domains(exercise):
    student, answer = exercise(2)
    light, heavy = (student.read("loops", "|Tr H₊₁|", mass, mass=mass) for mass in (0, 0.5))
    assert f"By {light / heavy:.1f}, against {(4.5 / 4) ** 4:.1f}" in answer


def test_bulk_against_winding(exercise):
    student, answer = exercise(3)
    w, det = (
        np.array([student.read(plot, f"m = {mass}", 0.2, mass=mass) for mass in (0, 0.5)])
        for plot in ("winding", "modulus")
    )
    assert f"factor of {listed([0, *-np.diff(det - w)]).split(' and ')[1]}." in answer
    assert "from {:.3f} to {:.3f}".format(*10**w) in answer


def test_decay(exercise):
    student, answer = exercise(4)
    factors = []
    for mass in 0.1, 0.5:
        curves = [
            student.look("decay", f"m = {mass}, q = 0", mass=mass),
            *student.page.tab.content.drawings[2].series["terms"],
        ]
        first, last = (max(y for curve in curves for y in curve.y[curve.x == n]) for n in (1, 8))
        factors.append(10 ** ((first - last) / 7))
    assert "By {:.0f}, and at m = 0.5 by {:.0f}.".format(*factors) in answer


def test_truncation(exercise):
    student, answer = exercise(5)
    for mu in 0, 0.8:
        assert f"At μ = {mu}: {listed(student.read('error', 'm = 0.1', mu, delta=d) for d in (0, 1, 2))}," in answer
    cheapest = re.search(r"The cheapest is (.*)\.", answer)[1]
    assert f"{cheapest} is the cheapest" in student.sentence(tab="laboratory", mu=(0, 0.7), tolerance=1e-4)


@pytest.mark.slow
def test_the_limit(exercise):
    student, answer = exercise(6)
    below, beyond = ([student.read("zeros-error", "error", mu, qmax=q) for q in (3, 6, 12)] for mu in (0.65, 1.04))
    assert f"it falls: {listed(below)}." in answer
    assert min(beyond) > 0
    three, twelve = (student.read("zeros-error", "error", 0.949, qmax=q) for q in (3, 12))
    assert twelve < three < 0


@pytest.mark.slow
def test_the_radius(exercise):
    student, answer = exercise(7)
    radii = [student.look("plane", "μ_c", config=key).x[0] for key in ("confined-1", "deconfined-1", "free")]
    assert "{:.2f}, {:.2f} and {:.3f}.".format(*radii) in answer
    assert radii[2] == pytest.approx(np.log(1.1))


def test_fixed_quark_number(exercise):
    student, answer = exercise(8)
    reach = [re.search(r"points up to Q = (\d+)", student.sentence(points=n))[1] for n in (8, 16, 32)]
    assert "Up to Q = {}, {} and {}.".format(*reach) in answer


@pytest.mark.slow
def test_the_propagator(exercise):
    student, answer = exercise(9)
    ratio = re.search(r"weigh (\S+) times", student.sentence())[1]
    assert f"A factor of {ratio}," in answer
    assert float(ratio) == pytest.approx(np.exp(-4 * 0.918), rel=0.15)
    flat = float(re.search(r"It stops at μ = ([\d.]+),", answer)[1])
    for mu, sign in (flat - 0.05, 1), (flat + 0.05, -1):
        sums = student.look("slices", f"μ = {mu:g}", point=mu).y
        assert np.sign(sums[4] - sums[0]) == sign
