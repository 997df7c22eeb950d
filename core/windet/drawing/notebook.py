"""From drawings to what `.plot()` returns: objects that show in Jupyter by themselves, and overlay with `*`."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.models.ui.ui_element import UIElement

from windet.drawing.elements import overlay
from windet.drawing.spec import Drawing, Series
from windet.drawing.style import OWN

_EMPTY = Series("", np.empty(0), np.empty(0), OWN)

hv.Store.set_current_backend(hv.Store.current_backend)  # the same one, but this makes `hv.opts.Curve` and its like


class Layout(hv.Layout):
    """Plots side by side. `*` overlays two layouts plot by plot, which HoloViews' own cannot.

    It keeps its parent's name, by which HoloViews finds its options.
    """

    def __mul__(self, other: Any, reverse: bool = False) -> Any:
        if not isinstance(other, hv.Layout):
            return super().__mul__(other, reverse)
        if [item.group for item in self] != [item.group for item in other]:
            return NotImplemented
        pairs = zip(other, self, strict=True) if reverse else zip(self, other, strict=True)
        return layout([(first * second).relabel(group=first.group, depth=0) for first, second in pairs])


def own(drawing: Drawing, rename: Callable[[str], str] = str, dashes: Sequence[str] = ()) -> Drawing:
    """In one colour, which the result's place in an overlay decides. `dashes` then tell a layer's lines apart."""
    series = {}
    for name, layer in drawing.figure.layers.items():
        items = [replace(item, label=rename(item.label), colour=OWN) for item in drawing.series.get(name, ())]
        if dashes and layer.kind == "line":
            items = [replace(item, dash=dash) for item, dash in zip(items, dashes, strict=False)]
        series[name] = items or [_EMPTY]
    return replace(drawing, series=series)


def single(drawing: Drawing) -> hv.Overlay:
    _load_in_jupyter()
    plot = _named(drawing)
    if not drawing.figure.square:
        plot.get(0).opts(backend="bokeh", width=620, height=400)  # its first element holds the plot's options
    return plot


def several(drawings: Sequence[Drawing]) -> Layout:
    return layout([_named(drawing) for drawing in drawings])


def with_sliders(
    frames: Mapping[tuple, Sequence[Drawing]], sliders: Sequence[hv.Dimension], moving: Callable[[Drawing], bool]
) -> Layout:
    """`frames` holds the drawings for each position of the `sliders`."""
    plots = []
    for versions in zip(*frames.values(), strict=True):
        if moving(first := versions[0]):
            items = list(zip(frames, map(_named, versions), strict=True))
            plots.append(hv.HoloMap(items, list(sliders), group=first.figure.name))
        else:
            plots.append(_named(first))
    return layout(plots)


def layout(plots: Sequence[hv.Overlay | hv.HoloMap]) -> Layout:
    _load_in_jupyter()
    for registry in hv.Store.registry.values():
        registry.setdefault(Layout, registry[hv.Layout])
    return Layout(list(plots)).cols(2)


def _named(drawing: Drawing) -> hv.Overlay:
    return overlay(drawing).relabel(group=drawing.figure.name, depth=0)


def _load_in_jupyter() -> None:
    shell = "IPython" in sys.modules and sys.modules["IPython"].get_ipython()
    if getattr(shell, "kernel", None):
        _scripts(shell).load()


class _Scripts:
    """The JavaScript of all plots. It goes into one cell's output, to need no internet, and again once that is gone."""

    def __init__(self, shell: Any) -> None:
        self._shell, self._was_captured = shell, False
        self._holders: dict[str, str] = {}  # by document, the id of the cell that has the scripts
        sources = *shell.history_manager.input_hist_raw, shell.kernel.get_parent().get("content", {}).get("code", "")
        self._sources = {source.strip() for source in sources}  # of this pass through a document without ids
        shell.events.register("pre_run_cell", self._before_cell)
        shell.events.register("post_run_cell", self._after_cell)
        pn.viewable.Viewable._preprocessing_hooks.append(_inline_styles)

    def load(self) -> None:
        document, cells = self._request()
        if document in self._holders:
            return
        if hv.extension._loaded:  # perhaps by the user, with links to scripts that are out of reach
            hv.plotting.Renderer.load_nb(inline=True)
        else:
            hv.extension(hv.Store.current_backend, logo=False, inline=True)
        if not hv.Store.renderers[hv.Store.current_backend].widget_location:
            hv.output(widget_location="bottom")  # the plots that move come last, and a narrow window would hide a side
        self._holders[document], self._was_captured = cells[0], self._is_captured()

    def _request(self) -> tuple[str, list[str]]:
        """The document, and the ids of its running and its deleted cells. Each client without ids has its own."""
        request = self._shell.kernel.get_parent()
        about = request.get("metadata", {})
        if about.get("cellId"):
            return "with ids", [about["cellId"], *about.get("deletedCells", ())]
        return request.get("header", {}).get("session", ""), [""]

    def _is_captured(self) -> bool:
        from IPython.core.displaypub import CapturingDisplayPublisher

        return isinstance(self._shell.display_pub, CapturingDisplayPublisher)

    def _before_cell(self, cell: Any) -> None:
        """Running a cell erases its output. Without ids, only a source that comes again tells of a new pass."""
        (document, cells), source = self._request(), cell.raw_cell.strip()
        is_gone = (self._holders.get(document) in cells) if cells[0] else (source and source in self._sources)
        if is_gone:
            self._holders.pop(document, None)
            self._sources.clear()
        self._sources.add(source)

    def _after_cell(self, _: object) -> None:
        """What `%%capture` took never reached the document, and a later cell may show the plot with no `.plot()`."""
        if self._was_captured and not self._is_captured():
            self._holders.pop(self._request()[0], None)
            self.load()


_scripts = cache(_Scripts)


def _inline_styles(_: object, root: Any) -> None:
    """HoloViews' output links to Panel's style sheets even with `inline`, and stays hidden until they load or fail."""
    for model in root.select({"type": UIElement}) if pn.config.embed else ():
        pn.io.notebook.patch_inline_stylesheets(model)
