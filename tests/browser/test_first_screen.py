import csv
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import windet
from serving import eventually, stalled
from windet_dashboard import example
from windet_dashboard.state.tracks import MASS_STOPS

pytestmark = pytest.mark.slow

MU = np.linspace(0, 1, 201)
LN10 = np.log(10)


def check_plots(visitor, det, mu=MU, delta=1, q_max=6):
    """All four plots against the core."""
    label = f"m = {det.fermion.mass:g}"
    log_w, exact, cut = det.log_winding(mu), det.log_det(mu), det.truncated(delta, q_max).log_det(mu)
    visitor.shows("winding/exact", label, mu, log_w.real / LN10)
    visitor.shows("phase/exact", label, mu, np.angle(np.exp(1j * log_w.imag)))
    visitor.shows("modulus/exact", label, mu, exact.real / LN10)
    converges = mu < 0.9 * det.mu_convergence

    def truncation():
        for name, values in ("modulus", cut.real / LN10), ("argument", np.angle(np.exp(1j * cut.imag))):
            shown = visitor.curve(f"{name}/truncated", f"{label}, truncated")[1]
            np.testing.assert_allclose(shown[converges], values[converges], rtol=0, atol=1e-9)
        error = 10 ** visitor.curve("error/truncated", label)[1][converges]
        np.testing.assert_allclose(error, abs(np.expm1(cut - exact))[converges], rtol=0, atol=1e-10)
        n, size = visitor.curve("decay/terms", f"{label}, q = 1")
        assert {1, 1 + delta} <= set(n)
        det.traces_for(frozenset((int(k), 1) for k in n))  # together they share their matrix products
        np.testing.assert_allclose(10**size, [abs(det.winding_trace(int(k), 1)) for k in n], rtol=1e-8)

    eventually(truncation)


def test_every_control_moves_the_numbers(visit, det):
    visitor, field = visit(), example("confined-1")
    check_plots(visitor, det)
    visitor.says(".sentence", f"The series diverges beyond μc = {det.mu_convergence:.2f}.")
    assert set(visitor.data("winding/exact")["label"]) == {"m = 0.05", "m = 0.1", "m = 0.2"}

    visitor.slide("delta", +1)
    visitor.slide("qmax", -2)
    check_plots(visitor, det, delta=2, q_max=4)
    visitor.slide("delta", -1)
    visitor.type("type-mu-from", "0,03")
    visitor.has_query("mu=0.03,1&qmax=4")
    visitor.slide("mu", -2, handle=1)
    mu = np.linspace(0.03, 0.98, 201)
    check_plots(visitor, det, mu, q_max=4)

    visitor.press("Pin")
    visitor.press("0.05 ✕")
    visitor.says(".legend", "m = 0.1m = 0.2")
    visitor.slide("mass", +2)
    det = windet.factorize(field, 0.11)
    check_plots(visitor, det, mu, q_max=4)
    assert set(visitor.data("winding/exact")["label"]) == {"m = 0.11", "m = 0.2", "m = 0.1"}

    visitor.press("0.2 ✕")
    visitor.says(".legend", "m = 0.11m = 0.1")
    visitor.press("0.1 ✕")
    visitor.press("+⅓")
    det = windet.factorize(field.centre_rotated(1), 0.11)
    check_plots(visitor, det, mu, q_max=4)
    visitor.tick("gauge")
    visitor.has_query("mass=0.11&pins=&mu=0.03,0.98&qmax=4&centre=1&gauge=1")
    visitor.rest()
    check_plots(visitor, det, mu, q_max=4)

    visitor.tick("gauge")
    visitor.press("0")
    visitor.select("config", "Deconfined (4³×4, β = 9)")
    visitor.press("Clover")
    visitor.type("type-csw", "1.5")
    check_plots(visitor, windet.factorize(example("deconfined-1"), 0.11, fermion="clover", csw=1.5), mu, q_max=4)
    visitor.press("Staggered")
    visitor.type("type-mass", "0.7")
    check_plots(visitor, windet.factorize(example("deconfined-1"), 0.7, fermion="staggered"), mu, q_max=4)
    assert visitor.page.evaluate("history.length") <= 2


def test_home_and_end_reach_the_ends_of_a_track_that_has_changed(visit):
    visitor = visit("plot=field-loops&fermion=staggered&mu=0.1,0.2")

    def ends_at(name, key, value):
        def press():  # until the new track has arrived
            visitor.page.locator(f".set-{name} .noUi-handle:visible").press(key)
            assert visitor.page.evaluate("name => windet.state[name]", name) == value

        eventually(press)

    visitor.page.evaluate("windet.open('plot=field-loops&fermion=staggered&mu=0,0.3')")
    ends_at("point", "Home", 0)
    ends_at("point", "End", 0.3)
    visitor.page.evaluate("windet.open('plot=error')")
    ends_at("mass", "End", 0.5)
    ends_at("delta", "End", "∞")


def test_a_handle_that_is_moved_before_the_new_track_arrives_ends_at_the_mass_in_force(visit, site):
    visitor, (_, server, _) = visit("mass=-0.8&plot=error"), site
    with stalled(server):
        visitor.press("Staggered")
        visitor.slide("mass", +1)
    visitor.page.wait_for_function("windet.state.url.includes('staggered')")

    def agree():
        stop = visitor.page.locator(".set-mass .noUi-handle").get_attribute("aria-valuenow")
        assert MASS_STOPS["staggered"][int(float(stop))] == visitor.page.evaluate("windet.state.mass") > 0.005

    eventually(agree)


def test_a_handle_does_not_jump_back_when_a_stalled_server_answers(visit, site):
    visitor, (_, server, _) = visit("plot=error"), site
    visitor.page.evaluate("""() => {
        const {model} = [...Bokeh.index.all_views()].find(({model}) => model.css_classes?.includes?.("set-qmax"))
        stops = []
        model.properties.value.change.connect(() => stops.push(model.value))
    }""")
    with stalled(server):
        visitor.slide("qmax", -1)
        visitor.page.wait_for_function("windet.model('page-requests').tags[0] === 'ping'")
    visitor.page.wait_for_function("windet.state.url.includes('qmax=5')")
    assert visitor.page.evaluate("stops") == [5]


def test_it_fits_the_screen_comes_to_rest_and_keeps_the_zoom(visit):
    visitor = visit()
    page = visitor.page
    assert visitor.overflow("Height") == visitor.overflow("Width") == 0
    eventually(lambda: asks_for_no_frame(page))
    frame = page.locator(".card").first.bounding_box()
    page.mouse.move(frame["x"] + 120, frame["y"] + 90)
    page.mouse.down()
    page.mouse.move(frame["x"] + 250, frame["y"] + 200, steps=4)
    page.mouse.up()
    limits = "(p => [p.x_range.start, p.x_range.end, p.y_range.start])(Bokeh.documents[0].get_model_by_name('winding'))"
    zoomed = page.evaluate(limits)
    assert 0 < zoomed[0] < zoomed[1] < 1
    visitor.type("type-mass", "0.3")
    visitor.says(".sentence", "m = 0.3")
    assert page.evaluate(limits) == zoomed
    visitor.press("Undo the zoom")
    page.wait_for_function(f"{limits}[1] == 1")

    page.mouse.move(frame["x"] + 80, frame["y"] + 40)
    for y in range(55, 130, 4):  # down across the curves
        page.mouse.move(frame["x"] + 90, frame["y"] + y)
        if page.locator(".bk-Tooltip").count():
            break
    visitor.says(".bk-Tooltip", "|W| = 0.")


def asks_for_no_frame(page):
    script = """async () => {
        const browsers = requestAnimationFrame
        let frames = 0
        window.requestAnimationFrame = (draw) => (frames++, browsers(draw))
        await new Promise((done) => browsers(() => browsers(() => browsers(done))))
        window.requestAnimationFrame = browsers
        return frames
    }"""
    assert page.evaluate(script) == 0


def test_mistakes_are_named_and_the_rest_stays(visit):
    visitor = visit("mass=-7&mu=1,0&delta=2&qmax=<img src=x>&pins=nan")
    for text in "must be above −4", "range is reversed", "'<img src=x>'", "finite number", "Δ = 2, q ≤ 6":
        visitor.says(".verdict", text)
    assert visitor.page.locator(".verdict img").count() == 0
    before = visitor.curve("winding/exact", "m = 0.1")
    visitor.type("type-mass", "inf")
    visitor.says(".error-mass", "The mass must be a finite number")
    visitor.shows("winding/exact", "m = 0.1", *before)


def test_plots_and_data_can_be_saved(visit):
    visitor = visit("delta=2")
    button = visitor.page.get_by_role("button", name="PNG").first
    with visitor.page.expect_download() as saved:
        button.click()
    assert saved.value.suggested_filename == "windet-winding_confined-1_wilson_m0.1_d2q6.png"
    assert int.from_bytes(saved.value.path().read_bytes()[16:20]) >= 2000  # its width
    picture = ET.fromstring(visitor.download(visitor.page.get_by_role("button", name="SVG").first))
    words = "".join(picture.itertext()).replace("\N{NO-BREAK SPACE}", " ")
    assert all(part in words for part in ("Winding term |W|", "m = 0.05", "Confined 1", "Wilson, m = 0.1", "Δ = 2"))
    assert max(path.get("d", "").count("L") for path in picture.iterfind(".//{*}path")) >= 200  # a curve

    lines = visitor.download(visitor.page.locator(".csv button")).decode("utf-8-sig").splitlines()
    assert {"# delta = 2", f"# sha256 = {example('confined-1').digest}"} <= set(lines)
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    saved = [float(row["y"]) for row in rows if (row["plot"], row["curve"]) == ("winding", "m = 0.1")]
    np.testing.assert_array_equal(saved, visitor.curve("winding/exact", "m = 0.1")[1])


def test_table_verify_and_python(visit, det):
    visitor = visit()
    visitor.press("Table I")
    visitor.says(".strip-text", f"{np.exp(det.log_winding(0.2).real):.4f}")
    visitor.press("Verify")
    visitor.says(".strip-text tr", f"Dense LU{det.log_det(0.5).real:.12f}"[:-3])
    visitor.says(".strip-text", "Relative difference")
    visitor.press("Copy as Python")
    visitor.says(".strip-text pre", "windet_dashboard.example('confined-1')")
    visitor.press("Copy")
    visitor.says(".copy", "Copied")


def test_the_papers_lattice_needs_no_worker(visit, site):
    visitor = visit("tab=domains")
    visitor.press("The paper’s lattice")
    visitor.says(".strip-text", "1.545 × 10⁴⁷")
    assert {label.partition(",")[0] for label in visitor.data("decay/terms")["label"]} == {"m = 0.05"}
    visitor.page.keyboard.press("3")  # enlarged, it has room for the paper's other two fields
    visitor.says(".legend", "Paper’s lattice 3")
    labels = visitor.data("decay/terms")["label"]
    assert {"m = 0.05, q = 7", "Paper’s lattice 2, q = 7", "Paper’s lattice 3, q = 7"} <= set(labels)
    visitor.slide("mass", +5)
    visitor.says(".legend", "m = 0.075 (interpolated")
    visitor.says(".status", "Exact result at m = 0.075: about")
    assert visitor.page.locator("progress").count() == 0


def test_a_slow_job_can_be_cancelled_or_die(visit, site):
    visitor, (_, process, _) = visit("config=paper-1&mass=0.15"), site
    visitor.press("Compute")
    visitor.says(".status", "Joining time slices")
    visitor.slide("qmax", -1)  # the page goes on working
    visitor.says(".sentence", "q ≤ 5")
    visitor.press("Cancel")
    visitor.press("Compute")
    visitor.says(".status", "Joining time slices")
    for worker in process.children():
        worker.kill()
    visitor.says(".status", "The worker died")
    visitor.select("config", "Confined 2 (4³×4, β = 7.6)")
    visitor.shows(
        "winding/exact", "m = 0.15", MU, windet.factorize(example("confined-2"), 0.15).log_winding(MU).real / LN10
    )


def test_a_plot_that_was_hidden_follows_the_window_and_the_sliders_again(visit):
    visitor = visit()
    page, width = visitor.page, visitor.plots()["winding"]["width"]
    page.evaluate("() => { plot = [...Bokeh.index.all_views()].find(({model}) => model.name === 'winding') }")
    visitor.download(page.get_by_role("button", name="PNG").first)
    visitor.press("Zeros")
    visitor.says(".sentence", "zeros on this side")
    page.set_viewport_size({"width": 1600, "height": 900})
    visitor.press("Domains")
    visitor.says(".sentence", "A path that winds once")
    visitor.press("Overview")
    visitor.says(".sentence", "The series diverges")
    visitor.slide("mu", -2, handle=1)
    page.wait_for_function("Math.abs(plot.model.x_range.end - 0.98) < 1e-9")
    page.wait_for_function("width => plot.frame.bbox.right > width", arg=width)


def test_one_cursor_reads_every_plot_by_finger_mouse_and_keys(visit, det):
    visitor = visit("pins=", width=590, height=1100)
    page, frame = visitor.page, visitor.plots()["winding"]

    def read():
        mu = float(page.locator("#cursor b").inner_text())
        log_w, error = det.log_winding(mu), windet.truncation_error(det, [mu], 1, 6).total[0]
        for plot, value in ("winding", np.exp(log_w.real)), ("phase", log_w.imag), ("error", error):
            shown = page.locator(f".of-{plot} .values b").inner_text().replace("×10", "e")
            assert float(shown.translate(str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789"))) == pytest.approx(value, 0.005)
        return mu

    page.mouse.click(frame["x"] + 200, frame["y"] + 80)
    clicked = eventually(read)
    page.locator("#cursor input").press("ArrowRight")
    assert read() == pytest.approx(clicked + 0.005)
    touch, y = page.context.new_cdp_session(page), visitor.plots()["winding"]["y"] + 80
    for kind, x in [("Start", 200), *(("Move", x) for x in range(220, 400, 20)), ("End", None)]:
        touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y}] if x else []})
    assert read() > clicked + 0.25
    assert page.evaluate("Bokeh.documents[0].get_model_by_name('winding').x_range.end") == 1, "a finger does not zoom"

    visitor.slide("delta", -1)
    visitor.says(".sentence", "Δ = 0")
    visitor.press("Close the cursor")
    assert page.locator(".values b").count() == 0
    visitor.press("Read values")
    page.keyboard.press("Home")
    visitor.says("#cursor b", "0")
    visitor.says(".of-error .values", "7.72×10⁻⁴")
