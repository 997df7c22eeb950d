"""The yardstick for `bokeh serve`: the first screen's plots, with sliders that swap in finished data."""

from bokeh.io import curdoc
from bokeh.layouts import column, grid, row
from bokeh.models import ColumnDataSource, Slider

from windet.basics.static import static
from windet_dashboard.state.service import Service
from windet_dashboard.state.session import Session
from windet_dashboard.tabs.overview import Overview

document = curdoc()
query = {key: values[0].decode() for key, values in document.session_context.request.arguments.items()}
name, values = query.pop("step"), query.pop("values").split(";")
session = Session(Service.shared(), {key: value for key, value in query.items() if not key.startswith("bokeh")})
view = Overview(session)
view.show(view.draw())
figures = [card.pane.object.children[1] for card in view.cards.values()]
sources = {source for figure in figures for source in figure.select(type=ColumnDataSource)}
sources = sorted(sources, key=lambda source: source.name == "error/truncated")  # the watched one goes last

frames = []
for value in [*values, values[0]]:
    before = {source: dict(source.data) for source in sources}
    session.change(**{name: value})
    view.show(view.draw())
    changed = [s for s in sources if any(s.data[key] is not old for key, old in before[s].items())]
    frames.append({source: dict(source.data) for source in changed})


def show(_, old, new):
    for source, data in frames[new].items():
        source.data = data


slider = Slider(start=0, end=len(values), step=1, value=0, css_classes=["set-step"], width=240)
slider.on_change("value", show)
for figure in figures:
    figure.update(sizing_mode="fixed", width=345, height=245)
document.add_root(row(column(slider), grid(figures, ncols=3)))
document.template = (
    "{% block postamble %}<script>" + static("windet.drawing.live", "ticks.js") + "</script>{% endblock %}"
)
