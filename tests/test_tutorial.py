"""The tutorial runs in a real kernel, shows its plots without internet, and its words agree with its numbers."""

import re
from contextlib import contextmanager
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from jupyter_client.session import Session
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.ipynb"
SETUP, PLOT = "import windet", "windet.GaugeField.free((1, 1, 1, 2)).plot()"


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


@pytest.fixture
def kernel():
    manager = KernelManager()
    manager.start_kernel()
    yield manager
    manager.shutdown_kernel(now=True)


@contextmanager
def connected(kernel):
    """Gives a function that runs a cell, and counts the copies of the inline scripts in its output."""
    client = kernel.client(session=Session(key=kernel.session.key))

    def run(source, **metadata):
        request = client.session.msg("execute_request", {"code": source, "silent": False}, metadata=metadata)
        client.shell_channel.send(request)
        copies = 0
        while True:
            message = client.get_iopub_msg(timeout=300)
            content = message["content"] if message["parent_header"].get("msg_id") == request["msg_id"] else {}
            assert "traceback" not in content
            script = content.get("data", {}).get("application/javascript", "")
            copies += "const js_urls = [];" in script and "/* BEGIN bokeh.min.js */" in script
            if content.get("execution_state") == "idle":
                return copies

    client.start_channels()
    try:
        client.wait_for_ready()
        yield run
    finally:
        client.stop_channels()


@pytest.mark.slow
def test_each_pass_without_cell_ids_has_the_scripts_once(kernel):
    with connected(kernel) as run:
        for first_plot in PLOT, PLOT, f"{PLOT}  # edited":
            assert [run(source) for source in (SETUP, first_plot, f"({PLOT})")] == [0, 1, 0]
    with connected(kernel) as run:
        assert [run(f"{PLOT}  # another document") for _ in range(2)] == [1, 1]


@pytest.mark.slow
def test_the_scripts_escape_a_capture(kernel):
    with connected(kernel) as run:
        run(SETUP, cellId="a")
        for ids in {"cellId": "b"}, {"cellId": "b"}, {}, {}:
            assert run(f"%%capture\nplot = {PLOT}", **ids) == 1
        assert run(PLOT, cellId="c") == run(f"({PLOT})") == 0


@pytest.mark.slow
def test_the_scripts_go_inline_after_the_users_own_extension_and_again_once_their_cell_loses_them(kernel):
    with connected(kernel) as run:
        assert run(f"{SETUP}; import holoviews; holoviews.extension('bokeh')", cellId="setup") == 0
        assert run(f"{PLOT}; {PLOT}", cellId="a") == 1
        assert run("inspector = 1") == run("inspector = 1") == run(PLOT, cellId="b") == 0
        assert run(PLOT, cellId="a") == 1
        assert [run("no_plot = 1", cellId="a"), run(PLOT, cellId="b")] == [0, 1]
        assert run(PLOT, cellId="c", deletedCells=["b"]) == 1
