"""Nothing on the screen, or in a saved picture, is cut, raw, stale or lost without a word."""

import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest

from serving import Visitor, eventually
from windet.report.page import report_html
from windet_dashboard import example
from windet_dashboard.state.lesson_numbers import exact

pytestmark = pytest.mark.slow

# The cells whose number leaves its panel, or takes more than one line.
CUT = """(panel) => {
    const {left, right} = panel.getBoundingClientRect()
    return [...(panel.shadowRoot ?? panel).querySelectorAll("td + td")].filter((cell) => {
        const words = document.createRange()
        words.selectNodeContents(cell)
        const box = words.getBoundingClientRect(), line = 1.9 * parseFloat(getComputedStyle(cell).fontSize)
        return box.left < left || box.right > Math.min(right, innerWidth) + 0.5 || box.height > line
    }).map((cell) => cell.textContent)
}"""
# The first cell that is shown in each line of tables.
FIRST_CELLS = """(cells) => {
    const lines = new Map()
    for (const cell of cells.filter((cell) => cell.offsetWidth).reverse()) {
        lines.set(Math.round(cell.getBoundingClientRect().top), cell.textContent)
    }
    return [...lines.values()]
}"""


@pytest.mark.parametrize(
    ("query", "number"),
    [
        ("config=paper-1&show=table", "2.953 × 10⁴⁴"),
        ("config=paper-1&show=table&fermion=staggered&projector=1", "7.139 × 10³⁶⁸"),
        ("config=large-1&show=table&pins=0.1~paper-1~staggered,0.1~free~clover", "±"),
        ("show=verify&fermion=staggered", "Relative difference"),
    ],
)
def test_a_table_shows_every_number_whole_beside_its_name(visit, query, number):
    visitor = visit(query)
    visitor.says(".strip-text", number)
    panel = visitor.page.locator(".strip-text")

    def check():
        assert panel.evaluate(CUT) == []
        assert visitor.overflow("Width") == 0
        assert all(re.search("m.=|LU|spectrum", name) for name in panel.locator("tbody td").evaluate_all(FIRST_CELLS))

    for width in 1366, 1280, 1100, 950, 700, 390, 320:
        visitor.page.set_viewport_size({"width": width, "height": 768})
        eventually(check)


def test_so_does_the_table_of_a_report(browser):
    html = report_html(exact("paper-1"), example("paper-1"), "a", mu_max=0.2, tolerance=0.01)
    routes = {"http://localhost/a.html": lambda route: route.fulfill(body=html, content_type="text/html")}
    page = Visitor(browser, "http://localhost/a.html", width=320, routes=routes, starts=False).page
    assert "2.953 × 10⁴⁴" in " ".join(page.locator("table").inner_text().split())
    assert page.locator("main").evaluate(CUT) == []
    page.close()


def saved(visitor, plot):
    with visitor.page.expect_download() as download:
        visitor.page.locator(f".of-{plot}").get_by_role("button", name="SVG").click()
    words = " ".join(" ".join("".join(each.itertext()) for each in ET.parse(download.value.path()).getroot()).split())
    return download.value.suggested_filename, words


def test_a_saved_picture_names_only_what_it_draws(visit):
    visitor = visit("config=paper-1")
    assert "m = 0.05" in saved(visitor, "winding")[1]
    assert "m = 0.05" not in saved(visitor, "decay")[1]
    visitor.press("Pin")
    visitor.press("Clover")
    visitor.says(".legend", "stale")
    name, words = saved(visitor, "winding")
    assert name.endswith("_missing.svg")
    assert "No result is drawn for Paper’s lattice 1 (8³×4, β = 7.6) · clover" in words
    name, words = saved(visitor, "decay")
    assert name == "windet-decay_stale.svg"
    assert "stale: of earlier settings" in words
    assert "clover" not in words


def test_a_zoom_is_marked_and_ends_with_its_field(visit):
    visitor = visit()
    page, undo = visitor.page, visitor.page.locator(".of-winding .undo")

    def is_zoomed(expected):
        assert (page.evaluate("windet.card('winding').children[1].x_range.end") < 1) == expected
        assert ("zoomed" in undo.evaluate("(button) => getComputedStyle(button, '::before').content")) == expected

    preset = "The paper’s lattice"
    for change in preset, preset, "Staggered", "Undo the zoom":
        box = eventually(lambda: still(visitor))
        page.mouse.move(box["x"] + 100, box["y"] + 30)
        page.mouse.down()
        page.mouse.move(box["x"] + 200, box["y"] + 90, steps=4)
        page.mouse.up()
        eventually(lambda: is_zoomed(True))
        visitor.press(change)
        visitor.says(".strip-text", "A0")
        eventually(lambda: is_zoomed(False))


def still(visitor):
    """The first plot's box, once it has stopped moving."""
    box = visitor.plots()["winding"]
    visitor.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert visitor.plots()["winding"] == box
    return box


@pytest.mark.parametrize(("query", "width"), [("", 1366), ("projector=1", 1280), ("", 390)])
def test_the_keys_count_the_plots_as_they_stand(visit, query, width):
    visitor = visit(query, width=width, height=720)
    boxes = visitor.plots()
    for number, name in enumerate(sorted(boxes, key=lambda name: (boxes[name]["top"] // 100, boxes[name]["left"])), 1):
        visitor.page.keyboard.press(str(number))
        visitor.page.wait_for_function("(name) => String(windet.state.plot) === name", arg=name)
    assert number == 6


def test_no_symbol_is_shown_raw(visit):
    raw = re.compile("c_sw|μ_c|q_max")
    visitor = visit("pins=0.1~free~clover&show=table&qmax=99&csw=x")
    visitor.says(".chip", "cSW")
    visitor.says(".strip-text", "csw")
    visitor.says(".error", "qmax")
    assert visitor.page.get_by_text(raw).all_inner_texts() == []
    assert not raw.search(" ".join(visitor.data("winding/exact")["label"]))  # of the tooltips
    visitor = visit("tab=propagator&config=free&fermion=staggered&mass=0.005")
    visitor.says(".error", "μc is about")


def test_a_reload_warns_of_a_heat_bath_and_keeps_it(visit):
    visitor = visit("tab=configuration")
    page, asked = visitor.page, []
    page.once("dialog", lambda dialog: (asked.append(dialog.type), dialog.accept()))
    visitor.type("make-dims", "12x12x12x8")
    visitor.type("make-seed", "5")
    page.get_by_role("button", name="Generate").click()
    visitor.says(".make-note", "A heat bath is running")
    page.get_by_role("button", name="Generate", disabled=True).wait_for()  # it comes in a message after the note's

    def sweeps():
        _, done = visitor.curve("plaquette/history", "plaquette")
        assert len(done) > 1
        return done.tolist()

    before = eventually(sweeps)
    page.reload()
    visitor.says(".make-note", "A heat bath is running")
    assert asked == ["beforeunload"]
    eventually(lambda: np.testing.assert_equal(sweeps()[: len(before)], before))
    assert (page.locator(".make-seed input").input_value(), page.locator("#lost-run").count()) == ("5", 0)

    page.once("dialog", lambda dialog: dialog.accept())
    page.context.clear_cookies()  # the server no longer knows this browser, as after a restart
    page.reload()
    visitor.says("#lost-run", "generate it again")
