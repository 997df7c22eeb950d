"""The `windet-dashboard` command."""

import errno
import socket
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from windet.basics.atomic import check_target, write_file
from windet.basics.errors import WindetError
from windet.basics.formatting import format_bytes
from windet.basics.packages import require
from windet.cli import run
from windet.cli.options import Force, with_flags
from windet.cli.output import progress_bar, say
from windet.gauge.formats import NO_HINTS, Hints
from windet_dashboard.state.catalogue import from_disk
from windet_dashboard.state.service import JOBS_PER_VISITOR, Service

_FORGET_AFTER_MS = 5000  # a visitor who has left; their uploads and jobs go with them


def serve(
    files: Annotated[list[Path] | None, typer.Argument(help="Your own gauge files, or folders of them.")] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 5006,
    address: Annotated[str, typer.Option(help="Where to listen; 0.0.0.0 lets a class in.")] = "127.0.0.1",
    origin: Annotated[
        list[str] | None, typer.Option(help="HOST[:PORT] or URL as visitors type it, if not this machine's own name.")
    ] = None,
    show: Annotated[bool, typer.Option(help="Open a browser.")] = True,
    scheduler: Annotated[str | None, typer.Option(help="Run the jobs on this Dask scheduler.")] = None,
    save_lesson: Annotated[
        Path | None, typer.Option(help="Write the whole lesson to this HTML file, which needs no server, and end.")
    ] = None,
    force: Force = False,
    hints: Hints = NO_HINTS,
) -> None:
    """Serve the winding expansion of the fermion determinant, live in the browser."""
    require("The dashboard", "bokeh", "panel")
    if save_lesson:
        _save_lesson(save_lesson, force)
        return
    import panel as pn

    from windet.jobs.cluster import connect
    from windet_dashboard import server
    from windet_dashboard.page import Page
    from windet_dashboard.server.hosts import own_names, parse_origin
    from windet_dashboard.server.proxies import COOKIES

    origins = [parse_origin(text) for text in origin or []]
    own, unread = from_disk(files or [], hints)
    port = _free_port(address, port)
    origins += [f"{name}:{port}" for name in (address, *own_names()) if name and ":" not in name]
    server.prepare()
    service = Service(own, connect(scheduler, per_owner=JOBS_PER_VISITOR) if scheduler else None, unread)
    with service.runner:
        say(f"windet is at http://{'localhost' if address == '0.0.0.0' else address}:{port}/  (Ctrl-C stops it)")
        pn.serve(
            lambda: Page(service).template,
            title="windet",
            port=port,
            address=address,
            websocket_origin=origins,
            include_cookies=COOKIES,
            include_headers=[],
            show=show,
            verbose=False,
            check_unused_sessions_milliseconds=_FORGET_AFTER_MS,
        )


def _save_lesson(path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".html", ".htm"):  # so that a gauge file named by mistake is not replaced
        raise WindetError(f"The lesson is an HTML file. Name it like lesson.html, not {path}.")
    check_target(path, may_replace=force)
    from windet_dashboard.lesson_file import lesson_html

    with progress_bar() as progress:
        write_file(path, content := lesson_html(progress).encode())
    say(f"Wrote {path} ({format_bytes(len(content))}). It opens in any browser, with no server.")


def _free_port(address: str, port: int) -> int:
    try:
        with socket.create_server((address, port)) as probe:
            return probe.getsockname()[1]
    except OSError as error:
        advice = " Choose another with --port." if error.errno == errno.EADDRINUSE else ""
        raise WindetError(f"Cannot listen on {address}, port {port}: {error.strerror}.{advice}") from None


def main(arguments: Sequence[str] | None = None) -> None:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    app.command()(with_flags(serve))
    run(app, "windet-dashboard", arguments)
