"""The one way from a result to its plot. `figures` registers here, so that no result has to import it."""

import importlib
from functools import singledispatch
from typing import Any

from windet.basics.packages import require


@singledispatch
def plotter(result: object, *arguments: Any) -> Any:
    raise TypeError(f"No plot is registered for {type(result).__name__}.")


def plot(result: object, *arguments: Any) -> Any:
    require("`.plot()`", "bokeh", "panel", "holoviews")
    importlib.import_module("windet.figures.plots")  # only now, since HoloViews is slow to import
    return plotter(result, *arguments)
