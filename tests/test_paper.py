"""A search for the number of one of the paper's equations finds it in the source."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
EQUATIONS = set(range(1, 38))
SOURCE = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "core").rglob("*.py"))


def test_the_manual_lists_every_equation():
    rows = re.findall(r"^\| Eqs?\. ([\d–, ]+)", (ROOT / "docs/paper.md").read_text(encoding="utf-8"), re.MULTILINE)
    ranges = re.findall(r"(\d+)(?:–(\d+))?", " ".join(rows))
    assert {n for first, last in ranges for n in range(int(first), int(last or first) + 1)} == EQUATIONS


def test_the_source_cites_every_equation_by_its_own_number():
    assert set(map(int, re.findall(r"\bEq\. (\d+)", SOURCE))) == EQUATIONS
    assert re.findall(r"\bEqs\. .*", SOURCE) == []
