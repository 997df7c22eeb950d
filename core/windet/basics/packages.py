"""Packages that serve one feature. Without such a package, only that feature is lost."""

import importlib

from windet.basics.errors import Unavailable

_PACKAGE_OF = {"flint": "python-flint"}


def require(feature: str, *modules: str) -> None:
    """To be called before `feature` imports these `modules`."""
    for module in modules:
        try:
            importlib.import_module(module)
        except (ImportError, OSError) as error:  # the second for a shared library that does not load
            package, cause = _PACKAGE_OF.get(module, module), " ".join(str(error).split())
            raise Unavailable(f"{feature} needs the package {package}, which cannot be imported ({cause}).") from error
