"""Renew assets/screenshots. It needs Chromium and the test extra.

python assets/screenshots.py
"""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from serving import Visitor, chromium, server

FOLDER = Path(__file__).parent / "screenshots"
VIEWS = {
    "overview": "config=paper-1&mass=0.05&pins=0.1,0.2",
    "propagator": "tab=propagator&point=0.6",
    "loop": "tour=loop",
}

if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as scratch,
        server(Path(scratch), "windet-dashboard", "--no-show") as (port, _),
        chromium() as browser,
    ):
        for name, query in VIEWS.items():
            visitor = Visitor(browser, f"http://localhost:{port}/?{query}")
            if name == "loop":
                visitor.page.locator(".control input").fill("0.3")
                visitor.page.locator(".answer summary").click()
            visitor.rest()
            visitor.page.wait_for_timeout(1500)
            picture = Image.open(io.BytesIO(visitor.page.screenshot())).convert("RGB")
            small = picture.quantize(dither=Image.Dither.NONE)  # 256 colours, and a third of the bytes
            small.save(FOLDER / f"{name}.png", optimize=True)
