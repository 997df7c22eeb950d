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
_TEMPLATES.globals |= vars(lesson_numbers) | {"abs": abs, "exp": math.exp}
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
def step_markup(key: str | int) -> str:
    """Its words, its control and its answer."""
    step = STEPS[key]
    start = step.stops.index(step.settings[step.control]) if step.control else None
    template = static_text("step.html")
    return _filled(template, key=key, step=step, start=start, answer=_filled(step.answer))


@lru_cache(maxsize=256)
def headline(key: str | int, stop: float | None, sentence: str) -> str:
    """Plain text in the place of the tab's `sentence`, at one stop of the step's control."""
    return _filled(STEPS[key].headline, stop=stop, sentence=sentence)
