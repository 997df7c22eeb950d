"""What Panel's server lacks. `panel serve` builds that server itself and has no hook for it, so it is patched."""

import panel.io.document
from bokeh.server.tornado import BokehTornado

from windet_dashboard.server import hosts, shortcuts, sockets


def prepare() -> None:
    """For every server in this process."""
    shortcuts.install()
    BokehTornado.find_handler = hosts.find_handler  # type: ignore[method-assign,assignment]
    panel.io.document.dispatch_tornado = sockets.send_patch
