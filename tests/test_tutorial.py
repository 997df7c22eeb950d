"""The tutorial runs in a real kernel, shows its plots, and its words agree with its numbers."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parents[1] / "docs/tutorial.ipynb"


@pytest.mark.slow
def test_the_tutorial():
    notebook = nbformat.read(TUTORIAL, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells), "store it without outputs"
    NotebookClient(notebook, timeout=300).execute()

    for cell in cells:
        assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []
        if ".plot(" in cell.source:
            assert "application/vnd.holoviews_exec.v0+json" in cell.outputs[-1].data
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
