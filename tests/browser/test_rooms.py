"""The page on a phone, on a projector, over a bad connection, and with a screen reader."""

import numpy as np
import pytest

from serving import eventually
from windet_dashboard.state.tab_contents import TABS

pytestmark = pytest.mark.slow


def test_every_tab_on_a_phone_and_for_a_screen_reader(visit):
    visitor = visit(width=390, height=844)
    for tab in TABS:
        button = visitor.page.get_by_role("button", name=tab.capitalize(), exact=True)
        assert button.bounding_box()["x"] + button.bounding_box()["width"] <= 390
        button.press("Enter")
        visitor.has_query("" if tab == "overview" else f"tab={tab}")
        visitor.page.locator(f".grid.{tab}").wait_for()

        def usable():
            assert min((plot["width"] for plot in visitor.plots().values()), default=0) >= 320
            assert visitor.overflow("Width") == 0

        eventually(usable)
        eventually(lambda: np.testing.assert_equal(visitor.barriers(), []))


def test_a_finger_scrolls_the_plots_and_the_sliders_stay(visit):
    visitor = visit(width=390, height=844)
    page, first = visitor.page, visitor.plots()["error"]
    touch = page.context.new_cdp_session(page)
    for kind, y in [("Start", 150), *(("Move", y) for y in range(140, -200, -20)), ("End", None)]:
        points = [] if y is None else [{"x": 200, "y": first["top"] + y}]
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    page.wait_for_function("scrollY > 200")
    page.evaluate("scrollTo(0, 1e4)")
    sliders = [page.locator(f".set-{name}").bounding_box() for name in ("mass", "mu", "delta", "qmax")]
    assert all(box["y"] + box["height"] <= 844 for box in sliders)
    assert any(
        plot["top"] >= 0 and plot["bottom"] <= min(box["y"] for box in sliders) for plot in visitor.plots().values()
    )
    assert not page.locator(".set-config").is_visible()
    page.get_by_role("button", name="All controls").click()
    visitor.select("config", "Free field (4³×4)")
    visitor.has_query("config=free")


def test_a_phone_enlarges_a_plot(visit):
    visitor = visit(width=390, height=844)
    before = visitor.plots()["winding"]["height"]
    visitor.page.locator(".of-winding .enlarge").tap()

    def large():
        plots = visitor.plots()
        assert list(plots) == ["winding"]
        plot = plots["winding"]
        assert plot["height"] > 1.7 * before
        assert plot["bottom"] <= visitor.page.locator("aside").bounding_box()["y"]

    eventually(large)


def test_enlarging_and_back(visit):
    visitor = visit()
    page = visitor.page
    page.locator(".of-decay .enlarge").click()
    visitor.has_query("plot=decay")
    eventually(lambda: check_alone(visitor, "decay"))
    page.keyboard.press("Escape")
    visitor.has_query("")
    page.keyboard.press("6")
    visitor.has_query("plot=error")
    page.keyboard.press("2")
    visitor.has_query("plot=phase")
    visitor.press("Domains")
    visitor.has_query("tab=domains")
    visitor.press("Guided tour")
    visitor.press("Next")
    visitor.has_query("tour=loop")
    page.go_back()
    visitor.says("#step-number", "1 of")
    page.go_back()
    visitor.says(".sentence", "A path that winds once")
    page.go_back()
    eventually(lambda: check_alone(visitor, "phase"))
    page.go_forward()
    visitor.says(".sentence", "A path that winds once")


def check_alone(visitor, name):
    assert [(key, plot["width"] > 1000) for key, plot in visitor.plots().items()] == [(name, True)]


def test_a_lecture_sees_what_each_slider_moves_and_a_remote_turns_the_plots(visit):
    visitor = visit("projector=1", width=1280, height=720)
    keyboard, header = visitor.page.keyboard, visitor.page.locator("header").bounding_box()["height"]

    def sees(*names):
        def check():
            whole = {name for name, box in visitor.plots().items() if box["top"] >= header and box["bottom"] <= 720}
            assert whole == set(names)

        eventually(check)

    sees("winding", "error")
    visitor.slide("delta", +1)  # the slider keeps the focus, and must not take the remote's keys
    for key, names in ("Down", "phase decay modulus argument"), ("Up", "winding error"):
        keyboard.press(f"Page{key}")
        sees(*names.split())
    visitor.has_query("delta=2&projector=1")
    keyboard.press("2")
    sees("error")
    keyboard.press("PageUp")
    sees("winding")
    visitor.press("Guided tour")
    visitor.says("#step-number", "1 of")
    keyboard.press("PageDown")
    visitor.says("#step-number", "2 of")


def test_on_a_projector_the_legend_of_an_interpolated_mass_does_not_push_the_plots_down(visit):
    visitor = visit("projector=1&config=paper-1&mass=-0.8&plot=winding", width=1280, height=720)
    legend = visitor.page.locator(".verdict .legend")
    height = legend.bounding_box()["height"]
    visitor.slide("mass", +1)
    visitor.says(".legend", "interpolated")
    visitor.says(".status", "Exact result")
    assert legend.bounding_box()["height"] == pytest.approx(height, abs=1)


def test_a_phone_opens_on_the_plot_that_each_slider_moves_and_has_room_for_the_digits(visit):
    visitor = visit("mass=-0.975&mu=0.25,0.98", width=390, height=844)
    plots = visitor.plots()
    assert min(plots, key=lambda name: plots[name]["top"]) == "error"
    visitor.page.get_by_role("button", name="All controls").click()
    has_room = "(box) => 0 < box.scrollWidth && box.scrollWidth <= box.clientWidth"
    for name in "mass", "kappa", "mu-from", "mu-to":
        assert visitor.page.locator(f".type-{name} input").evaluate(has_room)
