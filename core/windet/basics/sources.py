"""Digests of windet's own source. They tell different code apart where a version number cannot."""

import ast
import hashlib
import time
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_IMPORTED_AT = time.time()


@cache
def package_digest() -> str:
    """Of the modules of the core package, and not of what editors and file systems leave among them."""
    return _digest(_modules(_PACKAGE))


@cache
def module_digest(file: Path) -> str | None:
    """Of a module and all that it imports from windet, directly or not.

    None if one of them changed after this process imported windet: the file may then differ from the running code.
    """
    files = [file]
    for each in files:
        files.extend(imported for imported in dict.fromkeys(_imports(each)) if imported not in files)
    digest = _digest(files)
    return digest if all(each.stat().st_mtime < _IMPORTED_AT for each in files) else None


def _modules(package: Path) -> Iterator[Path]:
    for path in sorted(package.iterdir(), key=Path.as_posix):
        if path.name.isidentifier() and (path / "__init__.py").is_file():
            yield from _modules(path)
        elif path.stem.isidentifier() and path.suffix == ".py":
            yield path


def _imports(file: Path) -> Iterator[Path]:
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("windet."):
            module = _PACKAGE.joinpath(*(node.module or "").split(".")[1:])
            submodules = (module / f"{imported.name}.py" for imported in node.names)
            yield from filter(Path.is_file, [module.with_suffix(".py"), module / "__init__.py", *submodules])


def _digest(files: Iterable[Path]) -> str:
    source = b"\0".join(file.read_bytes() for file in files)
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()[:16]  # git on Windows changes the line ends
