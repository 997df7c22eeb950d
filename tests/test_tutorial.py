"""The tutorial runs in a real kernel, shows its plots without internet, and its words agree with its numbers."""

import re
import sys
from pathlib import Path
from unittest.mock import Mock, call

import holoviews as hv
import nbformat
import panel as pn
import pytest
from nbclient import NotebookClient

import windet
from windet.drawing import notebook as jupyter

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.ipynb"


@pytest.mark.slow
def test_the_tutorial():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "store it without outputs"
    turns = "np.angle([each.polyakov for each in (hot, once, twice)], deg=True)"
    plain_to_see = f"assert abs(hot.polyakov) > 0.25 and np.allclose({turns}, [0, 120, -120], atol=2)"
    notebook.cells.append(nbformat.v4.new_code_cell(plain_to_see))
    NotebookClient(notebook, timeout=300).execute()

    for cell in cells:
        assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []
        if ".plot(" in cell.source:
            assert "application/vnd.holoviews_exec.v0+json" in cell.outputs[-1].data
            assert "ImportedStyleSheet" not in cell.outputs[-1].data["text/html"]
    shown = [output.data for cell in cells for output in cell.outputs if "data" in output]
    scripts = "".join(data.get("application/javascript", "") for data in shown)
    assert re.findall(r"const (?:js_urls|js_modules|css_urls) = (.*);", scripts) == ["[]"] * 3
    (with_sliders,) = [html for data in shown if '"name":"Slider"' in (html := data.get("text/html", ""))]
    assert with_sliders.index('"name":"Slider"') > with_sliders.index("Truncation error"), "they follow the last plot"

    printed = "".join(output.get("text", "") for cell in cells for output in cell.outputs)
    assert re.findall(r"turn by +(\S+)°", printed) == ["0", "120", "-120", "0"]
    limit, zero = re.search(r"μ_c = (\S+), and .* = (\S+)", printed).groups()
    assert limit == zero
    assert 0.75 < float(limit) < 1
    errors = re.findall(r"error is (\S+) at μ = 0.8, and (\S+) at", printed)
    below, beyond = ([float(error) for error in column] for column in zip(*errors, strict=True))
    assert below[0] > below[1] > below[2]
    assert min(beyond) > 0.5
    assert printed.count("is the cheapest truncation") == 2
    assert "the series diverges" in printed


def test_the_scripts_go_inline_after_the_users_own_extension_and_again_when_their_cell_is_rerun(monkeypatch):
    ipython, load = Mock(), Mock()
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    monkeypatch.setattr(hv.extension, "_loaded", True)
    monkeypatch.setattr(hv.plotting.Renderer, "load_nb", load)
    monkeypatch.setattr(hv, "output", Mock())
    monkeypatch.setattr(pn.viewable.Viewable, "_preprocessing_hooks", [])
    monkeypatch.setattr(jupyter, "_loading_cell", [])
    for cell, run, loads in ("a", 1, 1), ("a", 1, 1), ("b", 2, 1), ("a", 3, 2):
        ipython.get_ipython().kernel.get_parent.return_value = {"metadata": {"cellId": cell}, "msg_id": run}
        windet.GaugeField.free((1, 1, 1, 2)).plot()
        assert load.mock_calls == [call(inline=True)] * loads
