"""A step of the lesson as markup, the same for the guided tour and for the lesson file."""

import math
from functools import cache, lru_cache

import jinja2

from windet.basics.errors import Unavailable
from windet.basics.formatting import scientific
from windet.basics.strict_json import json_text
from windet_dashboard.state import lesson_numbers
from windet_dashboard.state.static_files import static_text
from windet_dashboard.state.tour import STEPS

_TEMPLATES = jinja2.Environment(undefined=jinja2.StrictUndefined)
_TEMPLATES.policies |= {"json.dumps_function": json_text, "json.dumps_kwargs": {}}
_TEMPLATES.globals |= vars(lesson_numbers) | {"abs": abs, "exp": math.exp, "inf": math.inf}
_TEMPLATES.filters |= {
    "fixed": lambda value, decimals: f"{value:.{decimals}f}".replace("-", "−"),
    "digits": lambda value, digits: scientific(math.log(value), digits).replace(" ", "\N{NO-BREAK SPACE}"),
}


def _filled(template: str, **values: object) -> str:
    try:
        return _TEMPLATES.from_string(template).render(values)
    except Unavailable as error:  # the other steps go on
        return str(error)


@cache
def step_markup(key: str) -> str:
    """Its words, its control and its answer."""
    step = STEPS[key]
    start, picture = step.stops.index(step.start) if step.control else None, step.picture and static_text(step.picture)
    values = {"key": key, "step": step, "start": start, "picture": picture, "answer": _filled(step.answer)}
    return _filled(static_text("step.html"), stops=[stop_in_json(stop) for stop in step.stops], **values)


def stop_in_json(stop: object) -> object:
    """JSON has no infinity. The browser shows this, and sends it back."""
    return "∞" if stop == math.inf else stop


@lru_cache(maxsize=256)
def headline(key: str, stop: float | None, sentence: str) -> str:
    """Plain text in the place of the tab's `sentence`, at one stop of the step's control."""
    return _filled(STEPS[key].headline, stop=stop, sentence=sentence)
