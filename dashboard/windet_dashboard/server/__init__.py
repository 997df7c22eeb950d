"""What Panel's server lacks. `panel serve` builds that server itself and has no hook for it, so it is patched."""

import gc
from functools import cache

from bokeh.settings import settings

from windet_dashboard.server import hosts, sockets


@cache
def prepare() -> None:
    """For every server in this process. Only the check of the Host header is indispensable."""
    hosts.install()
    sockets.install()
    settings.perform_document_validation = False  # saves a check of all models at each visit; the tests make it
    gc.freeze()  # the libraries stay, and need not be searched for garbage again at every visit
    gc.set_threshold(20_000)  # most of a visit's objects stay too, and the usual 700 would search them many times
