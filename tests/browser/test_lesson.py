"""A student does the lesson, on the page and in the file, and reads only what is on the screen."""

import html
import math
import re

import numpy as np
import pytest

import windet
from serving import Visitor, eventually
from windet import reference
from windet.drawing.style import BLUE
from windet.fermions import Fermion
from windet.report.page import report_html
from windet_dashboard import example
from windet_dashboard.command import main
from windet_dashboard.components.step_markup import stop_in_json
from windet_dashboard.state.tour import STEPS

pytestmark = pytest.mark.slow

PHONE, PROJECTOR = {"width": 390, "height": 844}, {"width": 1280, "height": 720}
COURSE = "http://localhost/course.html"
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
    student.is_told(*student.values(0.4, 1), *student.values(0.4, 2), 0.62, 0.4)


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


def take_the_tour(visitor):
    """What was read at each step."""
    page, logs = visitor.page, []
    visitor.press("Guided tour")
    for (key, step), exercise in zip(STEPS.items(), EXERCISES, strict=True):
        visitor.says("#step h2", step.title)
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


def test_the_tour_on_a_projector(visit):
    visitor = visit("mass=0.3&projector=1", **PROJECTOR)
    take_the_tour(visitor)
    visitor.has_query("mass=0.3&projector=1")


@pytest.fixture(scope="module")
def lesson_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lesson")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDET_CACHE", str(folder / "cache"))
        with pytest.raises(SystemExit, match="0"):
            main(["--save-lesson", str(folder / "lesson.html")])
    return folder / "lesson.html"


def test_the_tour_on_a_phone_and_the_file_give_the_same_numbers(visit, browser, lesson_file):
    on_the_page, path = take_the_tour(visit(**PHONE)), lesson_file
    assert path.stat().st_size < 4e6

    visitor, requests = Visitor(browser, "about:blank", **PHONE, starts=False), []
    page = visitor.page
    page.on("request", lambda request: requests.append(request.url))
    page.context.set_offline(True)
    page.goto(path.as_uri())
    page.locator("body[data-ready]").wait_for()
    for key, exercise, log in zip(STEPS, EXERCISES, on_the_page, strict=True):
        student = Student(page, page.locator(f"#step-{key}"), key)
        student.root.evaluate("(section) => section.scrollIntoView()")
        student.sees(".step p" if student.step.picture else ".ask")
        student.sees(".loop" if key == "loop" else "figure")
        exercise(student)
        assert student.log == log
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert visitor.barriers(("minor", "moderate", "serious", "critical")) == []
    assert (requests, visitor.faults) == ([path.as_uri()], [])
    page.close()


@pytest.fixture(params=["lesson", "report"])
def posted(request, lesson_file):
    """A file for a course page, and the number of its plots."""
    if request.param == "lesson":
        plots = 1 + sum(name != "scene" for step in STEPS.values() for name in step.settings["plot"])  # and "sign"
        return lesson_file.read_text(), plots
    field = windet.GaugeField.random((2, 1, 1, 4), 1)
    return report_html(windet.factorize(field, 0.1), field, "conf.nersc", mu_max=0.5, tolerance=0.01), 6


def course_page(browser, body, policy=""):
    headers = {"Content-Type": "text/html; charset=utf-8"} | ({"Content-Security-Policy": policy} if policy else {})
    routes = {COURSE: lambda route: route.fulfill(body=body, headers=headers)}
    return Visitor(browser, COURSE, routes=routes, starts=False)


def draws_every_plot(frame, count):
    script = "[...Bokeh.index.all_views()].filter((view) => view.frame && view.has_finished()).length"
    frame.wait_for_load_state()

    def check():
        assert frame.evaluate(script) == count

    eventually(check)
    assert frame.locator(".blocked:visible").count() == 0
    labels = """[...Bokeh.index.all_views()].filter((view) => view.frame).flatMap(({model: {left: [axis], y_range}}) =>
        axis.formatter.doFormat(axis.ticker.get_ticks(y_range.start, y_range.end, y_range).major))"""
    assert {"10⁻⁸", "π/2"} <= set(frame.evaluate(labels))


def test_a_course_page_that_forbids_eval_gets_the_plots(browser, posted):
    visitor = course_page(browser, posted[0], "script-src 'unsafe-inline'")
    visitor.page.locator(".cursor input").last.wait_for(state="attached")
    draws_every_plot(visitor.page.main_frame, posted[1])
    visitor.page.close()
    assert visitor.faults == []


def test_one_that_forbids_inline_scripts_says_what_to_do(browser, posted):
    visitor = course_page(browser, posted[0], "script-src 'self'")
    visitor.says(".blocked:visible", "Download the file")
    assert visitor.page.locator(".plot:visible").count() == 0
    assert visitor.page.locator(".plots").count() == visitor.page.locator(".plots .blocked:visible").count() > 0
    visitor.page.close()


def test_in_a_frame_with_srcdoc_the_file_stays_where_it_is(browser, posted):
    host = f'<h1>The course</h1><iframe width=900 height=600 srcdoc="{html.escape(posted[0])}"></iframe>'
    visitor = course_page(browser, host)
    inside = visitor.page.frame_locator("iframe")
    inside.locator(".cursor input").last.wait_for(state="attached")
    draws_every_plot(frame := visitor.page.frames[1], posted[1])
    for link in inside.locator("nav a").all()[6:7]:
        link.click()
        assert abs(inside.locator("#step-decay").evaluate("(step) => step.getBoundingClientRect().top")) < 2
        assert inside.locator("#step-4 + #step-decay").count() == 1, "the released anchor"
    assert frame.url == "about:srcdoc"
    visitor.page.close()
    assert visitor.faults == []


def dense_term(path, mu):
    """−Tr Π (1 − D) along the path, from the reference operator on the loop's plane alone."""
    field = windet.GaugeField(example("paper-1").links[:, :1, :1])
    hops = -reference.dirac(field, Fermion.of(0.1), np.exp(4 * mu), np.exp(-4 * mu)).reshape(2 * (4, 4, 8, 3))
    product = np.eye(12)
    for x, t, dx, dt in (hop.values() for hop in path):
        product = product @ hops[t, :, x, :, (t + dt) % 4, :, x + dx, :].reshape(12, 12)
    return -product.trace()


def reverse(path):
    return [{"x": x + dx, "t": (t + dt) % 4, "dx": -dx, "dt": -dt} for x, t, dx, dt in map(dict.values, path[::-1])]


def test_the_loop_by_finger_mouse_and_keyboard_has_the_operators_numbers_and_needs_no_server(visit):
    visitor = visit("tour=loop", width=390, height=664)
    page, random, lengths = visitor.page, np.random.default_rng(1), set()
    page.locator(".loop").wait_for()
    assert visitor.barriers() == []
    Student(page, page.locator("body"), "loop").sees(".loop")
    page.evaluate("() => { WebSocket.prototype.send = () => {} }")
    for winds in "never", "once", "twice":
        visitor.press(winds)
        for move in "tap", "click", "key", "tap", "click", "key":
            before, squares = page.evaluate("stage.loop.path"), page.locator(".square.near")
            square = squares.nth(int(random.integers(squares.count())))
            square.press("Enter") if move == "key" else getattr(square, move)()
            page.locator(".control input").press("PageUp" if winds == "never" else "ArrowLeft")
            loop = page.evaluate("stage.loop")
            assert loop["path"] != before
            assert loop["mu"] > 0
            assert complex(*loop["forward"]) == pytest.approx(dense_term(loop["path"], loop["mu"]), rel=1e-9, abs=0)
            backward = dense_term(reverse(loop["path"]), loop["mu"])
            assert complex(*loop["backward"]) == pytest.approx(backward, rel=1e-9, abs=0)
            lengths.add(len(loop["path"]))
    assert len(lengths) > 3

    twice_round = [{"x": 0, "t": t % 4, "dx": 0, "dt": 1} for t in range(8)]
    script = "(path) => windet.loopTerms(JSON.parse(document.querySelector('[data-plane]').dataset.plane), path, 0.1)"
    assert 2 * complex(*page.evaluate(script, twice_round)["forward"]) == pytest.approx(dense_term(twice_round, 0.1))

    page.locator('[data-x="0"][data-t="0"]').press("ArrowUp")
    assert page.evaluate("document.activeElement.ariaLabel") == "Square at x = 0, t = 1"


def test_the_slider_works_after_quick_turns_and_the_way_back_from_a_projector(visit):
    visitor = visit("tour=1")
    visitor.page.locator(".values b").wait_for()
    visitor.page.evaluate("windet.turn(1), windet.turn(1)")
    visitor.has_query("tour=bulk")
    visitor.press("Next")
    visitor.press("Projector")
    visitor.has_query("tour=decay&projector=1")
    visitor.page.go_back()
    visitor.has_query("tour=bulk&projector=1")
    visitor.says("#step h2", "A₀ against W")
    visitor.page.locator(".control input").press("End")
    visitor.says(".sentence", "m = 0.5")


def test_a_remote_turns_the_step_after_the_mouse_has_moved_its_slider(visit):
    visitor = visit("tour=light")
    visitor.page.locator(".control input").click()
    visitor.says(".sentence", "m = −0.6")
    visitor.page.keyboard.press("PageDown")
    visitor.has_query("tour=complete")


def test_the_tour_has_a_button_for_the_file(visit):
    visitor = visit("tour=5")
    visitor.page.locator(".values b").wait_for()
    assert visitor.barriers() == []
    visitor.press("The lesson as one file")
    saved = visitor.download(visitor.page.get_by_role("button", name="Save the lesson")).decode()
    assert all(step.title in saved for step in STEPS.values())
    visitor.press("Open with all controls")
    visitor.page.locator(".set-config").wait_for()
    visitor.says(".sentence", "(Δ = 0, q ≤ 6)")
