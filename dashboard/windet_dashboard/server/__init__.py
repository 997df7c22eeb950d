"""What Panel's server lacks. `panel serve` builds that server itself and has no hook for it, so it is patched."""

from functools import cache

from windet_dashboard.server import hosts, shortcuts, sockets


@cache
def prepare() -> None:
    """For every server in this process. Only the check of the Host header is indispensable."""
    hosts.install()
    shortcuts.install()
    sockets.install()
