"""What programs can rely on: the names that the manual shows, their arguments, flags, JSON keys and URL keys.

python tests/surface.py CHECKOUT > tests/version1/COMMIT/surface.json      with that released commit installed
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
import warnings
from pathlib import Path

import windet
import windet_dashboard.command
from windet.cli import main
from windet_dashboard.state.settings import DEFAULTS
from windet_dashboard.state.url import to_text

MODULES = "windet", "windet.ensembles", "windet.gauge.formats", "windet_dashboard"
SHOWN_IN_THE_DOCS = "windet.reference.log_det", "windet.reference.factorize"
RUNS = [
    "info a.nersc",
    "convert a.nersc b.ildg",
    "generate --out made --dims 2x2x2x2 --thermalise 0 --separation 1",
    "compute a.nersc --mu 0.1",
    "check a.nersc",
    "report a.nersc --out a.html",
    "estimate a.nersc --mu 0.1 --qmax 1 --probes 32 --workers 1",
    *(f"canonical a.nersc --method {method}" for method in ("exact", "fourier", "series")),
    "condensate a.nersc",
    "ensemble made --mu 0.1",
    "cache",
]


def arguments(function):
    """Each as `position:name=default`. One that is only a keyword has no position."""
    for position, p in enumerate(inspect.signature(function).parameters.values()):
        default = "" if p.default is p.empty else "=" + (repr(p.default) if _is_plain(p.default) else "…")
        if not p.name.startswith("_"):
            yield f"{'' if p.kind == p.KEYWORD_ONLY else position}:{p.name}{default}"


def _is_plain(value):
    return isinstance(value, int | float | str | None)


def _entries(name, value):
    if isinstance(value, type) and issubclass(value, Exception):
        yield name, [base.__name__ for base in value.__mro__]
    elif isinstance(value, type):
        yield name, list(arguments(value))
        fields = [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        for member in sorted({*fields, *dir(value)}):
            if not member.startswith("_"):
                found = getattr(value, member, None)
                yield (
                    f"{name}.{member}",
                    list(arguments(found)) if inspect.isfunction(found) or inspect.ismethod(found) else [],
                )
    else:
        yield name, list(arguments(value)) if inspect.isfunction(value) else []


def names():
    paths = [f"{module}.{name}" for module in MODULES for name in importlib.import_module(module).__all__]
    found = {}
    for path in [*paths, *SHOWN_IN_THE_DOCS]:
        module, name = path.rsplit(".", 1)
        found |= _entries(path, getattr(importlib.import_module(module), name))
    return found


def returned():
    """The members of results whose classes have no public name."""
    result = windet.estimate(windet.GaugeField.random((2, 1, 1, 4), 1), 0.1, q_max=1, probes=32, workers=1)
    results = {
        "estimate().truncated()": result.truncated(),
        "estimate().truncated().truncation_error()": result.truncated().truncation_error(0),
        "estimate().canonical()": result.canonical(),
    }
    found = {}
    for name, value in results.items():
        found |= list(_entries(name, type(value)))[1:]  # nobody can call their constructors
    return found


def _printed(program, line):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        program(line.split())
    return text.getvalue()


def _keys(value, prefix=""):
    if isinstance(value, list) and value:
        yield from _keys(value[0], prefix)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield from [prefix + key, *_keys(item, f"{prefix}{key}.")]


def commands():
    def flags(program, command):
        return sorted(set(re.findall(r"--[a-z][a-z-]*", _printed(program, f"{command} --help"))))

    found = {"windet-dashboard": flags(windet_dashboard.command.main, ""), "windet": flags(main, "")}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), warnings.catch_warnings(action="ignore"):
        windet.write(windet.GaugeField.random((2, 1, 1, 4), 1), "a.nersc")
        for line in RUNS:
            found[f"windet {line}"] = [
                *flags(main, line.split()[0]),
                *_keys(json.loads(_printed(main, f"{line} --json"))),
            ]
    return found


def surface():
    return names() | returned() | commands() | {"URL": [f"{key}={to_text(value)}" for key, value in DEFAULTS.items()]}


def documented(checkout):
    pages = [checkout / "README.md", *(checkout / "docs").iterdir()]
    shown = set(re.findall(r"\w+", " ".join(page.read_text() for page in pages)))
    shown |= {f"{name}_error" for name in shown}

    def is_shown(entry):
        return re.findall(r"[^\W\d]\w*", entry.partition("=")[0])[-1] in shown

    found = surface()
    of_python = [name for name in found if "." in name and " " not in name]
    return {name: entries for name, entries in found.items() if name not in of_python} | {
        name: [*filter(is_shown, found[name])] for name in of_python if is_shown(name)
    }


if __name__ == "__main__":
    found = documented(Path(sys.argv[1]))
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items()) + "\n}")
