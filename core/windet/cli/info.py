"""`windet info`"""

from windet.basics.formatting import printable
from windet.cli.options import File, Json
from windet.cli.output import print_facts, print_json
from windet.gauge.field import format_dims
from windet.gauge.formats import Hints, read


def info(file: File, hints: Hints, json: Json = False) -> None:
    """Verify a gauge file, and show its extents, plaquette and Polyakov loop."""
    field = read(file, **hints.keywords)
    origin, polyakov = field.origin, field.polyakov
    if json:
        print_json(
            {
                "format": origin.format,
                "dims": field.dims,
                "plaquette": field.plaquette,
                "polyakov": polyakov,
                "checks": origin.checks,
                "notes": origin.notes,
                "header": origin.header,
            }
        )
        return
    facts = {
        "Format": origin.format,
        "Extents": format_dims(field.dims),
        "Plaquette": f"{field.plaquette:z.10f}",
        "Polyakov loop": f"{polyakov.real:z.10f} {polyakov.imag:+z.10f}i",
        "Verified": ", ".join(origin.checks),
    }
    if origin.doubts:
        facts["In doubt"] = "\n".join(map(printable, origin.doubts))
    if origin.header:
        facts["Header"] = "\n".join(printable(f"{key} = {value}") for key, value in origin.header.items())
    print_facts(facts)
