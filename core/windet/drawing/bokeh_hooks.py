"""What HoloViews has no option for. It calls a hook for every frame, so each one is safe to repeat."""

from typing import Any

from bokeh.models import CustomJSHover, HoverTool, PrintfTickFormatter
from bokeh.models.annotations.labels import Title

from windet.drawing.markup import plain
from windet.drawing.spec import Axis, Figure
from windet.drawing.style import FAINT, FONT, GREY, PALE, axis_look, tick_look

_SYMBOLS = {"dot": "●", "ring": "○", "square": "■", "triangle": "▲", "limit": "▼", "shade": "▒"}

# A tooltip's value. On a logarithmic axis it is written from its log₁₀, since the number itself may overflow.
_VALUE = """
if (!Number.isFinite(value)) return ""
const [before, digits] = format == "error" ? ["± ", 2] : ["", 5]
if (!log || Math.abs(value) < 4) return before + Number((log ? 10 ** value : value).toPrecision(digits))
const [mantissa, carry] = (10 ** (value - Math.floor(value))).toExponential(digits - 1).split("e")
return `${before}${mantissa}e${Math.floor(value) + Number(carry)}`
"""


def style_frame(figure: Figure, plot: Any, element: Any) -> None:
    """Pale axes, ticks at whole numbers where they count something, and a line of legend."""
    state = plot.state
    if "styled" in state.tags:
        return
    state.tags = [*state.tags, "styled"]
    state.output_backend = "canvas"  # with WebGL, plots that appear together can stay blank
    state.toolbar.update(logo=None, autohide=True)
    state.grid.grid_line_color = FAINT
    for axis, drawn in (figure.x, state.xaxis[0]), (figure.y, state.yaxis[0]):
        drawn.update(**axis_look(scale=1), **tick_look(scale=1), axis_line_color=PALE, major_tick_line_color=PALE)
        if axis.kind == "whole":
            drawn.ticker.min_interval = 1
        if axis.kind == "plain":
            drawn.formatter = PrintfTickFormatter(format="%.8g")  # 0.0006, not 6.000e-4
    if figure.square:
        state.xaxis.ticker.desired_num_ticks = state.yaxis.ticker.desired_num_ticks = 3
    words = [f"{_SYMBOLS[key.shape]} {plain(key.text)}" for key in figure.keys if key.shape in _SYMBOLS]
    if words:
        look: dict[str, Any] = {"text_font": FONT, "text_font_size": "11px", "text_font_style": "normal"}
        state.add_layout(Title(text="    ".join(words), text_color=GREY, **look), "above")


def name_renderer(plot: Any, element: Any) -> None:
    """A tooltip shows the name."""
    plot.handles["glyph_renderer"].name = element.label


def tooltip(figure: Figure, plot: Any, element: Any) -> None:
    """One tool serves all the lines of a plot, and one all its points."""
    renderer, is_points = plot.handles["glyph_renderer"], "at" in element.vdims
    if is_points:
        more = {name: element.dimension_values(name) for name in ("at", "error")}
        renderer.data_source.data.update(more, series=list(map(str, element.dimension_values("series"))))
    name = "points" if is_points else "lines"
    tool = next((tool for tool in plot.state.tools if tool.name == name), None)
    if tool is None:
        label, x, y = ("@series", "@at", f"@{{{renderer.glyph.y}}}") if is_points else ("$name", "$snap_x", "$snap_y")
        error = " @error{error}" if is_points else ""
        rows = [("", label), (figure.x.label, x + "{x}"), (figure.y.label, y + "{y}" + error)]
        formatters: dict[str, Any] = {x: _formatter(figure.x), y: _formatter(figure.y), "@error": _formatter(figure.y)}
        tool = HoverTool(name=name, renderers=[], tooltips=rows, formatters=formatters, visible=False, limit=4)
        plot.state.add_tools(tool)
    if renderer not in tool.renderers:
        tool.renderers = [*tool.renderers, renderer]


def _formatter(axis: Axis) -> CustomJSHover:
    return CustomJSHover(args={"log": axis.kind == "log"}, code=_VALUE)


def tighten_legend(plot: Any, element: Any) -> None:
    for legend in plot.state.legend:
        legend.update(border_line_alpha=0, padding=0, margin=2, spacing=0, glyph_height=15, label_height=15)
        legend.label_text_font_size = "11px"
        if "fill" in element.vdims and len(element):  # show a filled point, if there is one
            for item in legend.items:
                if plot.handles["glyph_renderer"] in item.renderers:
                    item.index = int(element.dimension_values("fill").argmax())


def update_glyph(properties: dict[str, Any], plot: Any, element: Any) -> None:
    plot.handles["glyph"].update(**properties)
