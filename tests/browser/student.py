"""A student who does the lesson, and reads only what is on the screen."""

import math
import re

import numpy as np
import pytest

from serving import eventually
from windet.drawing.style import BLUE
from windet_dashboard.components.step_markup import stop_in_json
from windet_dashboard.state.tour import STEPS

PHONE, PROJECTOR = {"width": 390, "height": 844}, {"width": 1280, "height": 720}
NUMBER = r"(−?\d+(?:\.\d+)?)(?:\s?×\s?10([⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+))?"


def numbers(text):
    """Those that stand alone, not the indices of symbols."""
    plain = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")
    found = re.findall(rf"(?<![\w.+]){NUMBER}", text)
    return [float(f"{mantissa}e{exponent or 0}".translate(plain)) for mantissa, exponent in found]


class Student:
    """At one step. Whatever it reads or moves must be on the screen, whole."""

    def __init__(self, page, root, key):
        self.page, self.root, self.step, self.log = page, root, STEPS[key], []

    def sees(self, selector):
        part, screen = self.root.locator(f"{selector}:visible").first, self.page.viewport_size
        box = part.bounding_box()
        assert 0 <= box["y"] <= box["y"] + box["height"] <= screen["height"], selector
        assert 0 <= box["x"] <= box["x"] + box["width"] <= screen["width"], selector
        return part

    def slide(self, stop):
        self.sees(".control input").fill(str(self.step.stops.index(stop)))
        stop = stop_in_json(stop)
        if self.page.evaluate("Boolean(windet.state)"):
            self.page.wait_for_function("([name, stop]) => windet.state[name] === stop", arg=[self.step.control, stop])

    def headline(self, stop):
        self.slide(stop)
        self.root.locator(".sentence").filter(has_not_text="no result yet").wait_for()
        return self._note(".sentence")

    def values(self, mu, stop=None):
        if stop is not None:
            self.slide(stop)
        slider, end = self.sees(".cursor input"), self.step.settings["mu"][1]

        def move():  # just after a turn, the cursor still belongs to the last step's plots
            slider.fill(str(round(mu / end * int(slider.get_attribute("max")))))
            assert numbers(self.sees(".cursor b").inner_text()) == [pytest.approx(mu)]

        eventually(move)
        return self._note(".values")

    def _note(self, selector):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        self.log.append(text := " ".join(self.sees(selector).inner_text().split()))
        return numbers(text)

    def is_told(self, *expected, rel=0.02):
        """The answer, once it is opened, has these numbers in this order."""
        answer = self.root.locator(".answer p")
        assert expected
        assert not answer.is_visible()
        self.sees(".answer summary").click()
        told = iter(numbers(answer.inner_text()))
        assert all(any(number == pytest.approx(each, rel=rel) for number in told) for each in expected), expected


def the_loop(student):
    def total():
        return student.sees(".loop-sum").inner_text()

    def length():
        return plane.locator(f'[fill="{BLUE}"] path').first.evaluate("(shaft) => shaft.getTotalLength()")

    plane = student.sees(".loop figure + figure svg")
    assert "0.00i" in total()
    assert "negative" not in total()
    for t in 2, 3:  # this straightens it
        student.sees(f'.square[data-x="1"][data-t="{t}"]').click()
    assert total().startswith("sum = (−")
    assert "negative" in total()
    student.sees("button:text('twice')").click()
    long_loop = length()
    student.sees("button:text('once')").click()
    assert length() > 1.5 * long_loop
    student.sees(".control input").fill("0.2")
    assert "0.00i" not in total()
    student.sees("button:text('never')").click()
    assert "0.00i" in total()
    student.sees("button:text('twice')").click()
    student.is_told(np.exp(2 * 4 * 0.2))


def the_average(student):
    student.is_told(*student.values(0.4, 1), *student.values(0.4, 2), 0.72, 0.52)


def one_field(student):
    assert student.values(0.355)[0] < np.pi / 2 < student.values(0.365)[0]
    student.is_told(0.36, rel=0)


def four_domains(student):
    light, heavy = (student.headline(mass)[-1] for mass in (0, 0.5))
    student.is_told(light / heavy, light, heavy)


def bulk_against_winding(student):
    (light, w_light), (heavy, w_heavy) = ((student.headline(mass)[-1], *student.values(0.4)) for mass in (0, 0.5))
    student.is_told(light / heavy, w_light, w_heavy)


def decay(student):
    rows = [student.headline(mass) for mass in (0.1, 0.5)]
    lighter, heavier = (first / last for *_, first, _, last, _ in rows)
    student.is_told(round(np.log10(lighter)), lighter ** (1 / 7), round(np.log10(heavier)))


def settling(student):
    pairs = [student.values(0.7, q_max) for q_max in (1, 2, 3, 4)]
    ratios = [truncated / exact for exact, truncated in pairs]
    student.is_told(1 + [abs(ratio - 1) < 0.01 for ratio in ratios].index(True), *ratios, rel=0.01)


def truncation(student):
    student.is_told(*(student.values(mu, delta)[0] for mu in (0, 0.8) for delta in (0, 1, 2)), rel=0.05)


def the_limit(student):
    read = [student.values(0.6, 2)[0], student.values(0.6, 12)[0], student.values(1.08, 2)[0]]
    assert student.values(1.08, 12) == []
    assert student.log[-1] == "off scale"
    student.is_told(*read, student.headline(12)[-1], rel=0.05)


def light_quarks(student):
    before, after, last = (student.values(0.1, mass)[0] for mass in (-0.6, -0.8, -1))
    assert before < 0.01 < after
    student.is_told(-0.8, before, after, last, rel=0.05)


def complete_windings(student):
    student.is_told(*(student.values(0.1, delta)[0] for delta in (0, 6, math.inf)), rel=0.05)


def only_words(student):
    assert student.root.locator(".ask").count() == 0
    student.sees(".picture")


def fixed_quark_number(student):
    student.is_told(*(student.headline(points)[-1] for points in (8, 16, 32, 128)), rel=0)


def why_it_ends(student):
    ratios = {mu: student.headline(mu)[3] for mu in (0, 0.86, 0.92, 0.98)}
    assert ratios[0.86] < 0.9 < 1.1 < ratios[0.98]
    assert ratios[0.92] == pytest.approx(1, abs=0.05)
    student.is_told(0.92, ratios[0])


def larger_lattices(student):
    large, paper, small = student.values(0.5)
    assert "≈" in student.log[-1]
    student.is_told(large, abs(large) / (2 * np.pi), paper, small)


EXERCISES = [only_words, the_loop, the_average, one_field, four_domains, bulk_against_winding, decay, settling]
EXERCISES += [truncation, the_limit, light_quarks, complete_windings, fixed_quark_number, why_it_ends]
EXERCISES += [larger_lattices, only_words]


def take_the_tour(visitor, at_each_step=lambda key: None):
    """What was read at each step."""
    page, logs = visitor.page, []
    visitor.press("Guided tour")
    for (key, step), exercise in zip(STEPS.items(), EXERCISES, strict=True):
        visitor.says("#step h2", step.title)
        at_each_step(key)
        student, plot = Student(page, page.locator("body"), key), [*step.settings["plot"], "sign"][0]

        def on_one_screen(student=student, key=key, plot=plot):
            student.sees(".step p" if student.step.picture else ".ask")
            box = student.sees(f".of-{plot}" if student.step.link else "#stage > *").bounding_box()
            assert box["height"] >= (300 if student.step.link else 220)
            assert visitor.overflow("Width") == 0
            assert key == "loop" or student.step.cursor is None or student.sees(".values").inner_text()

        eventually(on_one_screen)
        assert not page.locator(".set-config").is_visible()
        exercise(student)
        logs.append(student.log)
        visitor.press("Next" if key != "closing" else "Finish")
    return logs
