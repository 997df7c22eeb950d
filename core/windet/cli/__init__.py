"""The `windet` command. Each subcommand is the function of the same name in the module of that name."""

import importlib
import sys
import warnings
from collections.abc import Sequence

import typer

from windet.basics.errors import WindetError, WindetWarning
from windet.basics.unsettled import Unsettled, as_flags
from windet.basics.version import __version__
from windet.cli.options import with_flags
from windet.cli.output import say
from windet.cli.streams import sturdy_streams

COMMANDS = (
    "info",
    "convert",
    "generate",
    "compute",
    "estimate",
    "check",
    "report",
    "canonical",
    "condensate",
    "ensemble",
    "cache",
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"windet {__version__}")
        raise typer.Exit


def _root(version: bool = typer.Option(False, "--version", callback=_version, help="Show the version.")) -> None:
    """The winding expansion of the lattice QCD fermion determinant."""


def run(app: typer.Typer, name: str, arguments: Sequence[str] | None) -> None:
    """Run a command so that bad input ends in one message, and warnings are plain lines."""
    with sturdy_streams(), warnings.catch_warnings():
        warnings.simplefilter("default", WindetWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            try:
                app(arguments, prog_name=name)
            finally:
                sys.stdout.flush()  # a full disk may only show now
        except Unsettled as refusal:
            say(f"Error: {refusal.worded(as_flags)}")
            sys.exit(1)
        except (WindetError, MemoryError) as error:
            say(f"Error: {str(error) or 'the machine ran out of memory.'}")
            sys.exit(1)


def main(arguments: Sequence[str] | None = None) -> None:
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_root)
    for name in COMMANDS:
        app.command()(with_flags(getattr(importlib.import_module(f"windet.cli.{name}"), name)))
    run(app, "windet", arguments)
