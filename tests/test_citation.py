from pathlib import Path

from windet import __version__


def test_the_citation_names_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"version: {__version__}" in citation.splitlines()
