"""Results go to standard output; progress and warnings to standard error."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Table

from windet.basics.errors import WindetWarning
from windet.basics.formatting import printable
from windet.basics.progress import Progress
from windet.basics.strict_json import json_text
from windet.cli.streams import encodable


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def warn(message: str) -> None:
    warnings.warn(message, WindetWarning, stacklevel=2)


def print_line(text: str) -> None:
    print(printable(text))


def print_json(result: Mapping[str, object]) -> None:
    print(json_text(result))


def _cell(text: str) -> str:
    """As it will be written, so that the columns line up."""
    return encodable("\n".join(map(printable, text.split("\n"))), sys.stdout)


def _print(table: Table) -> None:
    # Wide, so that no digit is ever cut; without markup, so that users' text stays text.
    console = Console(markup=False, highlight=False, emoji=False, width=200)
    with console.capture() as capture:
        console.print(table)
    for line in capture.get().splitlines():
        print(line.rstrip())  # a narrow terminal would wrap the spaces that fill a line


def print_facts(facts: Mapping[str, object]) -> None:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    for name, value in facts.items():
        table.add_row(_cell(name), _cell(str(value)))
    _print(table)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, padding=(0, 0, 0, 1))
    for name in header:
        table.add_column(_cell(name), justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_cell, row))
    _print(table)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A live bar on a terminal; elsewhere one line for each tenth of the work."""
    console = Console(stderr=True)
    if console.is_terminal:
        columns = BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        with Bar(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("", total=1)
            yield lambda stage, fraction: bar.update(task, description=printable(stage), completed=fraction)
        return
    shown = -1

    def report(stage: str, fraction: float) -> None:
        nonlocal shown
        if int(10 * fraction) != shown:  # it falls where a further round of work starts
            shown = int(10 * fraction)
            say(f"{fraction:4.0%} {stage}")

    yield report
