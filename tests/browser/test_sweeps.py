"""The page keeps up with the hand. A stalled server stands for a slow one, and frames are counted, not timed."""

from urllib.parse import urlsplit

import pytest

from serving import Visitor, eventually, proxy, server, stalled

pytestmark = pytest.mark.slow

# Each value of one setting that the server draws from now on.
_COUNT = """name => {
    const value = () => Number(new URLSearchParams(windet.state.url).get(name) ?? NaN)
    drawn = []
    windet.model("page-state").properties.tags.change.connect(() => {
        if (!isNaN(value()) && value() !== drawn.at(-1)) drawn.push(value())
    })
}"""
# At each frame of the screen: the masses that the sentence and the plots name.
_WATCH = """() => {
    seen = new Set()
    const banner = [...Bokeh.index.all_views()].find(({model}) => model.css_classes?.includes?.("verdict")).shadow_el
    const sources = ["winding/exact", "phase/exact", "error/truncated", "decay/terms"].map(windet.model)
    function look() {
        const texts = [banner.querySelector(".sentence").textContent, ...sources.map(({data}) => data.label[0])]
        seen.add(texts.map((text) => text.match(/m.=.([\\d.]*\\d)/)[1]).join())
        requestAnimationFrame(look)
    }
    look()
}"""


def handle(visitor, name, index=0):
    return visitor.page.locator(f".set-{name} .noUi-handle:visible").nth(index)


def has_focus(control):
    assert control.evaluate("control => control.getRootNode().activeElement === control")


def drawn_until(visitor, last):
    visitor.page.wait_for_function("last => drawn.at(-1) === last && windet.isAnswered()", arg=last)
    return visitor.page.evaluate("drawn")


@pytest.mark.parametrize(
    ("query", "name", "first", "last"),
    [("plot=error", "mass", 0.105, 0.125), ("plot=error", "qmax", 7, 11), ("tab=canonical", "point", 0.51, 0.55)],
)
def test_of_the_moves_that_a_server_misses_only_the_newest_is_drawn(visit, site, query, name, first, last):
    visitor = visit(query)
    visitor.page.evaluate(_COUNT, name)
    with stalled(site[1]):
        visitor.slide(name, +5)
    assert drawn_until(visitor, last) == [first, last]


def test_a_slider_does_not_wait_for_ever_for_a_lost_answer(visit):
    visitor = visit("plot=error")
    visitor.page.evaluate(_COUNT, "qmax")
    visitor.page.evaluate("""() => {
        const channel = windet.model("page-requests"), set = channel.setv
        channel.setv = ({tags}, options) => {
            if (tags[0] === "again") delete channel.setv
            if (tags[0] !== "answer") set.call(channel, {tags}, options)
        }
    }""")
    visitor.slide("qmax", +5)
    assert drawn_until(visitor, 11)[0] == 7


def test_the_tours_slider_too(visit, site):
    visitor = visit("tour=limit")
    slider = visitor.page.locator("#step [data-stops]")
    visitor.page.evaluate(_COUNT, "qmax")
    with stalled(site[1]):
        for _ in range(5):
            slider.press("ArrowRight")
    assert drawn_until(visitor, 7) in ([3, 7], [7])  # the first move waits too, if a ping is under way
    assert slider.get_attribute("aria-valuetext") == "7"


def test_the_plots_move_during_a_drag_over_a_slow_link_and_always_with_their_sentence(browser, site):
    with proxy(urlsplit(site[0]).port, delay=0.05) as port:
        visitor = Visitor(browser, f"http://localhost:{port}/dashboard?config=paper-1&mass=0.01&pins=")
        page, box = visitor.page, handle(visitor, "mass").bounding_box()
        page.evaluate(_WATCH)
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        for frames, pixels in enumerate((20, 40, 150), start=2):
            page.mouse.move(x + pixels, y, steps=10)
            page.wait_for_function("frames => seen.size >= frames", arg=frames)
        page.mouse.up()
        page.wait_for_function("[...seen].at(-1).startsWith('0.5,')")
        seen = page.evaluate("[...seen]")
        page.close()
    assert [masses for masses in seen if len(set(masses.split(","))) > 1] == visitor.faults == []


def test_a_button_acts_on_the_newest_value(visit, site):
    visitor = visit("pins=&plot=error")
    with stalled(site[1]):
        visitor.slide("mass", +4)
        visitor.press("Pin")
    visitor.has_query("plot=error&mass=0.12&pins=0.12~confined-1~wilson")


def test_shift_takes_long_steps(visit):
    visitor = visit("plot=error")
    for name, index, key, query in (
        ("mass", 0, "Right", "mass=0.15"),
        ("mu", 1, "Left", "mass=0.15&mu=0,0.9"),
        ("qmax", 0, "Left", "mass=0.15&mu=0,0.9&qmax=1"),
    ):
        handle(visitor, name, index).press(f"Shift+Arrow{key}")
        visitor.has_query(f"plot=error&{query}")


def test_a_redraw_is_a_sign_of_life_while_a_request_is_unanswered(visit, site):
    page = visit("plot=error").page
    page.evaluate("() => { windet.model('page-requests').setv = () => {} }")  # no ping and no answer gets through
    with stalled(site[1]):
        page.wait_for_function("!windet.isAnswered()")
        page.evaluate("() => { const now = performance.now.bind(performance); performance.now = () => now() + 9000 }")
        page.locator("#offline").wait_for()
        page.evaluate("""() => {
            const notice = document.getElementById("offline"), views = [...Bokeh.index.all_views()]
            windet.model("page-state").properties.tags.change.connect(() => window.atRedraw ??= [notice.hidden])
            views.find(({model}) => model.css_classes?.includes?.("set-qmax")).model.value = 3
        }""")
    assert page.wait_for_function("window.atRedraw").json_value() == [True]
    assert not page.evaluate("windet.isAnswered()")


def test_a_stall_or_a_restart_fades_the_page_which_comes_back_with_its_settings_and_focus(visit, tmp_path):
    command = "windet-dashboard", "--no-show"
    with server(tmp_path, *command) as (port, process):
        visitor = visit("plot=error", address=f"http://127.0.0.1:{port}/")
        page, end = visitor.page, handle(visitor, "mu", 1)
        end.focus()
        with stalled(process):
            page.wait_for_function("document.activeElement === document.body")
            page.locator("#offline").wait_for()
            assert page.evaluate("getComputedStyle(document.querySelector('main')).opacity") == "0.3"
        page.locator("#offline").wait_for(state="hidden")
        page.keyboard.press("ArrowLeft")
        visitor.has_query("plot=error&mu=0,0.99")
    page.locator("#offline").wait_for()
    with server(tmp_path, *command, port=port):
        page.wait_for_function(
            "performance.getEntriesByType('navigation')[0].type === 'reload' && window.windet?.state"
        )
        page.locator("#offline").wait_for(state="hidden")
        eventually(lambda: has_focus(end))
        page.keyboard.press("ArrowLeft")
        visitor.has_query("plot=error&mu=0,0.98")
        visitor.leave()


def test_a_button_that_comes_alive_tells_a_screen_reader(visit):
    visitor = visit("tab=ensemble&plot=field-loops")
    visitor.says(".member-list", "The worst 20 of")
    visitor.rest()
    visitor.page.locator(".select-none[aria-disabled]").wait_for()
    visitor.page.evaluate("windet.select([0])")
    visitor.page.locator(".select-none:not([aria-disabled])").click()
    visitor.page.locator(".select-none[aria-disabled]").wait_for()


@pytest.mark.parametrize(("width", "height"), [(1366, 768), (390, 844)])
def test_either_handle_of_a_closed_range_can_be_drawn_away(visit, width, height):
    visitor = visit("plot=error", width=width, height=height)
    page = visitor.page
    for index, pixels in (0, -20), (1, 20):
        page.evaluate("windet.open('plot=error&mu=0.5,0.51')")
        visitor.has_query("plot=error&mu=0.5,0.51")
        eventually(lambda: are_side_by_side(visitor))
        box = handle(visitor, "mu", index).bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + pixels, y, steps=2)
        page.mouse.up()
        page.wait_for_function("windet.state.handles.mu[1] - windet.state.handles.mu[0] > 0.1")
        assert page.evaluate("windet.state.handles.mu")[1 - index] == (0.5, 0.51)[1 - index]


def are_side_by_side(visitor):
    lower, upper = (handle(visitor, "mu", index).bounding_box() for index in (0, 1))
    assert 0 <= upper["x"] - lower["x"] - lower["width"] < 3


def test_the_patch_for_unchanged_styles_fits_the_installed_bokeh(visit):
    script = """() => {
        const sheet = new (Bokeh.require("core/dom").InlineStyleSheet)("p {}"), text = sheet.el.firstChild
        return ["p {}", "b {}"].map((css) => (sheet.replace(css), sheet.el.firstChild === text))
    }"""
    assert visit("plot=error").page.evaluate(script) == [True, False]
