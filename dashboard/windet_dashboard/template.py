"""The HTML around the parts, with the style sheets and scripts in static/."""

from functools import cache
from typing import Any

import jinja2
import panel as pn
from panel.io.resources import get_dist_path, get_env

from windet.basics.static import static
from windet.drawing.live import live_scripts
from windet_dashboard.state.settings import TOUR, Settings
from windet_dashboard.state.static_files import static_text
from windet_dashboard.state.tab_contents import TAB_GROUPS

_SCRIPTS = "start parts loop step tour sliders connection saving selecting viewing heat_bath uploads"


@cache
def _compiled() -> jinja2.Template:
    return get_env().from_string(static_text("page.html"))


class Template(pn.Template):
    def __init__(self, parts: dict[str, Any], settings: Settings) -> None:
        pn.extension(defer_load=False)
        super().__init__(_compiled(), items=parts)
        plots_css = static("windet.drawing.live", "plots.css")
        variables = {
            "page_css": plots_css + static_text("step.css", "page.css"),
            "parts_css": plots_css + static_text("boxes.css", "inputs.css", "text.css"),
            "scripts": live_scripts() + static_text(*(f"{name}.js" for name in _SCRIPTS.split())),
            "steps": TOUR,
            "tab_groups": TAB_GROUPS,
            "looks": " ".join((["projector"] if settings.projector else []) + (["touring"] if settings.tour else [])),
        }
        for name, value in variables.items():
            self.add_variable(name, value)

    def __repr__(self) -> str:
        """Panel's own walks over all parts, once for each root."""
        return "windet"

    def server_doc(self, doc: Any = None, *args: Any, **kwargs: Any) -> Any:
        doc = doc or pn.state.curdoc
        # Panel sets this only as it sends the HTML. A session that a websocket starts (the first one has expired, or
        # is in another process) would take its style sheets from a CDN.
        doc.template_variables["dist_url"] = get_dist_path()
        with doc.models.freeze():  # or each root would collect all models again
            return super().server_doc(doc, *args, **kwargs)
