"""The 500 fields of a shipped ensemble, selected with a mouse and with a finger."""

import numpy as np
import pytest

from serving import eventually
from windet_dashboard import example_ensemble

pytestmark = pytest.mark.slow

PLOTS = "field-loops", "field-weights", "field-errors"
_PLOT = "[...Bokeh.index.all_views()].find(({frame, model}) => frame && model.name === name)"
_PLACE = f"""([name, x, y]) => {{
    const {{el, frame}} = {_PLOT}, {{left, top}} = el.getBoundingClientRect()
    return [left + frame.x_scale.compute(x), top + frame.y_scale.compute(y)]
}}"""
_SELECTED = f"name => [...{_PLOT}.model.renderers[0].data_source.selected.indices]"


@pytest.fixture(scope="module")
def truth():
    """Where each field belongs in each plot at μ = 0.55, from the determinants one by one."""
    ensemble = example_ensemble("deconfined")
    exact = np.array([det.log_det(0.55) for det in ensemble.members])
    errors = abs(np.expm1([det.truncated(1, 6).log_det(0.55) for det in ensemble.members] - exact))
    turned = np.array([det.log_det(0.55 + 1j * np.pi / 6 * np.arange(3)).real for det in ensemble.members])
    weights, loops = np.exp(turned - turned.max()).mean(axis=1), np.array(ensemble.polyakov)
    return {
        "field-loops": (loops.real, loops.imag),
        "field-weights": (np.arange(500), np.log10(weights / weights.mean())),
        "field-errors": (ensemble.mu_convergence, np.log10(errors)),
    }


def open_members(visit, **size):
    visitor = visit("tab=ensemble&ensemble=deconfined&point=0.55", **size)
    visitor.press("Field by field")
    visitor.says(".member-list", "The worst 20 of 500")
    return visitor


def place(visitor, plot, x, y):
    return visitor.page.evaluate(_PLACE, [plot, float(x), float(y)])


def has_selected(visitor, rows):
    """In all three plots, and by name in the list."""

    def check():
        for plot in PLOTS:
            assert sorted(visitor.page.evaluate(_SELECTED, plot)) == sorted(rows)
        listed = visitor.page.locator(".member-list td:first-child").all_inner_texts()
        assert sorted(listed) == sorted(f"deconfined {row}" for row in rows)

    eventually(check)


def widest_gap(values, low, high):
    """A place between `low` and `high` for the edge of a box, as far as can be from every point."""
    inside = np.sort(values[(values > low) & (values < high)])
    k = np.diff(inside).argmax()
    return inside[k : k + 2].mean()


def test_a_mouse_selects_in_all_plots(visit, truth):
    visitor = open_members(visit, width=1440, height=900)
    data, mouse = visitor.data("members"), visitor.page.mouse
    for plot, (x, y) in truth.items():
        np.testing.assert_allclose([data[f"{plot}_x"], data[f"{plot}_y"]], [x, y], atol=1e-6)

    (_, weights), (limits, errors) = truth["field-weights"], truth["field-errors"]
    edge = widest_gap(weights, 0.5, 1.5)
    mouse.move(*place(visitor, "field-weights", -6, edge))
    mouse.down()
    mouse.move(*place(visitor, "field-weights", 506, weights.max() + 0.2), steps=3)
    mouse.up()
    has_selected(visitor, np.flatnonzero(weights > edge))

    worst, heaviest = errors.argmax(), weights.argmax()
    mouse.click(*place(visitor, "field-errors", limits[worst], errors[worst]))
    has_selected(visitor, [worst])
    visitor.page.keyboard.down("Shift")
    mouse.click(*place(visitor, "field-weights", heaviest, weights[heaviest]))
    visitor.page.keyboard.up("Shift")
    has_selected(visitor, [worst, heaviest])

    visitor.press("Select those beyond it")
    has_selected(visitor, broken := np.flatnonzero(errors > -2))
    visitor.says(".member-verdict", f"on {len(broken)} of the 500 fields")
    for key, mu in ("End", 1), ("Home", 0):
        visitor.page.locator(".of-field-list .noUi-handle").press(key)
        visitor.says(".member-verdict", f"At μ = {mu},")
        has_selected(visitor, broken)
    saved = visitor.download(visitor.page.locator(".of-field-errors").get_by_role("button", name="SVG"))
    assert b"Truncation errors" in saved
    assert visitor.barriers() == []
    visitor.press("Clear the selection")
    visitor.says(".member-list", "The worst 20 of 500")
    visitor.press("All averages")
    eventually(lambda: np.testing.assert_equal(len(visitor.plots()), 6))


def test_a_finger_selects_in_all_plots(visit, truth):
    visitor, (x, y) = open_members(visit, width=390, height=844), truth["field-loops"]
    outermost = x.argmax()
    left, top = place(visitor, "field-loops", x[outermost], y[outermost])
    visitor.page.touchscreen.tap(left + 9, top + 3)  # a finger misses
    has_selected(visitor, [outermost])
    visitor.says(".of-field-loops .selected", f"1 selected: deconfined {outermost}")

    edge, touch = widest_gap(y, 0.28, 0.36), visitor.page.context.new_cdp_session(visitor.page)
    start, end = np.array([place(visitor, "field-loops", *corner) for corner in ((-0.35, edge), (0.3, y.max() + 0.04))])
    for kind, part in ("touchStart", 0), ("touchMove", 0.3), ("touchMove", 0.7), ("touchMove", 1):
        point = dict(zip("xy", start + part * (end - start), strict=True))
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    has_selected(visitor, np.flatnonzero(y > edge))
    assert visitor.overflow("Width") == 0
