"""Files written by other lattice codes, with their right values. They lie beside the checkout, if at all."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[2] / "shared" / "gauge"
EXPECTED = json.loads((FOLDER / "expected.json").read_text()) if FOLDER.is_dir() else {}

needs_samples = pytest.mark.skipif(not EXPECTED, reason="no files of other codes in ../shared/gauge")
