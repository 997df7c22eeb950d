"""`windet cache`"""

from dataclasses import asdict
from typing import Annotated, Literal

import typer

from windet.basics.formatting import format_bytes
from windet.cli.options import Json
from windet.cli.output import print_facts, print_json
from windet.store.cache import Cache


def cache(
    action: Annotated[Literal["clear"] | None, typer.Argument(help="Remove everything stored.")] = None,
    json: Json = False,
) -> None:
    """Show what the cache holds, or clear it."""
    store = Cache.default()
    if action == "clear":
        store.clear()
    usage = store.usage()
    if json:
        print_json({"folder": str(store.folder), "limit_bytes": store.limit} | asdict(usage))
        return
    print_facts(
        {
            "Folder": store.folder,
            "Results": f"{usage.results} ({format_bytes(usage.result_bytes)})",
            "H and propagators": f"{usage.matrices} ({format_bytes(usage.matrix_bytes)})",
            "Limit": format_bytes(store.limit),
        }
    )
