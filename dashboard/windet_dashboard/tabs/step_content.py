"""What a tab shows, as a step of the lesson needs it. The guided tour and the lesson file both use this."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from windet.drawing.spec import Drawing, Key, Series
from windet.drawing.style import BLUE, GREY, PALE
from windet_dashboard.components.step_markup import headline
from windet_dashboard.state.tour import STEPS
from windet_dashboard.tabs.tab import Content

_GHOST = Key("solid faded", "faded: before your move", GREY)


def for_a_student(key: str, stop: float | None, content: Content, start: Content | None) -> Content:
    """In words that the lesson has explained, on axes that stay still, and with the lines of the `start` as ghosts."""
    step, before = STEPS[key], {each.figure.name: each for each in (start.drawings if start else ())}
    drawings, may_have_ghosts = [], False
    for drawing in content.drawings:
        figure, series = drawing.figure, dict(drawing.series)
        series.pop("rate", None)  # of the decay, which a step asks about
        if figure.name in before and figure.name in step.settings["plot"]:
            ghosts = _ghosts(before[figure.name], drawing)
            series |= {name: [*lines, *series[name]] for name, lines in ghosts.items()}
            may_have_ghosts |= bool(step.control and ghosts)  # a key that came later would push the plots down
        axis = replace(figure.y, at_least=step.heights.get(figure.name, ()))
        figure = replace(figure, y=axis, keys=_reworded(figure.keys, step.legend))
        drawings.append(replace(drawing, figure=figure, series=series))
    keys = [*_reworded(content.keys, step.legend), *([_GHOST] if may_have_ghosts else [])]
    return replace(content, sentence=headline(key, stop, content.sentence), drawings=drawings, keys=keys)


def _ghosts(start: Drawing, now: Drawing) -> dict[str, list[Series]]:
    """By layer, the lines that have moved."""
    ghosts = {}
    for name, layer in now.figure.layers.items():
        if layer.kind == "line" and not layer.guide and name in start.series and name in now.series:
            moved = [old for old in start.series[name] if not any(_same(old, new) for new in now.series[name])]
            ghosts[name] = [_faded(old) for old in moved]
    return ghosts


def _faded(line: Series) -> Series:
    """A faded grey would look like the pale line itself."""
    return replace(line, stale=True, colour=BLUE if line.colour == PALE else line.colour)


def _same(old: Series, new: Series) -> bool:
    return np.array_equal(old.y, new.y, equal_nan=True)


def _reworded(keys: Sequence[Key], legend: Mapping[str, str]) -> list[Key]:
    def reworded(key: Key) -> Key:
        text = key.text.replace("\N{NO-BREAK SPACE}", " ")
        return next((replace(key, text=new) for old, new in legend.items() if old in text), key)

    return [key for key in map(reworded, keys) if key.text]
