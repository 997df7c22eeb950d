"""The lesson on a phone and as a file. test_every_stop.py takes it on a projector."""

import html

import numpy as np
import pytest

import windet
from browser.student import EXERCISES, PHONE, Student, take_the_tour
from serving import Visitor, eventually
from windet import reference
from windet.fermions import Fermion
from windet.report.page import report_html
from windet_dashboard import example
from windet_dashboard.command import main
from windet_dashboard.state.tour import STEPS

pytestmark = pytest.mark.slow

COURSE = "http://localhost/course.html"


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


def course_page(browser, body, policy):
    headers = {"Content-Type": "text/html; charset=utf-8", "Content-Security-Policy": policy}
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
    assert {"10⁻²", "π/2"} <= set(frame.evaluate(labels))


def test_a_course_page_that_forbids_inline_scripts_says_what_to_do(browser, posted):
    visitor = course_page(browser, posted[0], "script-src 'self'")
    visitor.says(".blocked:visible", "Download the file")
    assert visitor.page.locator(".plot:visible").count() == 0
    assert visitor.page.locator(".plots").count() == visitor.page.locator(".plots .blocked:visible").count() > 0
    visitor.page.close()


def test_one_that_forbids_eval_gets_the_plots_and_in_its_srcdoc_frame_the_file_stays_where_it_is(browser, posted):
    host = f'<h1>The course</h1><iframe width=900 height=600 srcdoc="{html.escape(posted[0])}"></iframe>'
    visitor = course_page(browser, host, "script-src 'unsafe-inline'")  # the frame inherits the policy
    inside = visitor.page.frame_locator("iframe")
    inside.locator(".cursor input").last.wait_for(state="attached")
    draws_every_plot(frame := visitor.page.frames[1], posted[1])
    for link in inside.locator("nav a").all()[6:7]:
        link.click()
        assert abs(inside.locator("#step-decay").evaluate("(step) => step.getBoundingClientRect().top")) < 2
        assert inside.locator("#step-decay").count() == 1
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
    visitor = visit("tour=phase")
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
    visitor = visit("tour=truncation")
    visitor.page.locator(".values b").wait_for()
    assert visitor.barriers() == []
    visitor.press("The lesson as one file")
    saved = visitor.download(visitor.page.get_by_role("button", name="Save the lesson")).decode()
    assert all(step.title in saved for step in STEPS.values())
    visitor.press("Open with all controls")
    visitor.page.locator(".set-config").wait_for()
    visitor.says(".sentence", "(Δ = 0, q ≤ 6)")
