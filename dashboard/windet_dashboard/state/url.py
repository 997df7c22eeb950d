"""Settings as text, in the URL and as people type them. What is allowed follows from their declarations."""

import math
from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlencode

import param

from windet.analysis.truncation_goal import MOST_DELTA
from windet.basics.arguments import means_infinity
from windet.basics.errors import WindetError
from windet.basics.mu import mu_range
from windet.fermions import Fermion, mass_from_kappa
from windet.gauge.smearing import Smearing
from windet_dashboard.state.settings import DECLARED, DEFAULTS, MOST_MU, MOST_PINS, Pin, Settings
from windet_dashboard.state.tab_contents import TAB_OF_PLOT


def query(settings: Settings, base: Mapping[str, object]) -> str:
    """The keys that differ from `base`, and those that must not be left to a default."""
    stated, unused = settings.stated & settings.without_default, {"flavors", "tastes"} - {*settings.count}
    names = [name for name in DEFAULTS if getattr(settings, name) != base[name] or name in stated]
    return urlencode({name: to_text(getattr(settings, name)) for name in names if name not in unused}, safe=",")


def to_text(value: object) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(to_text, value))
    if isinstance(value, Pin):
        operator = value.operator
        csw = [operator.csw] if operator and operator.traits.has_csw else []
        held = [value.config, operator.kind, *csw] if operator else []
        return "~".join(map(to_text, [value.mass, *held]))
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def parse(name: str, text: str) -> Any:
    """Raises `WindetError` with a message for the visitor."""
    declared, label = DECLARED[name], DECLARED[name].label
    if name in _OWN_PARSERS:
        return _OWN_PARSERS[name](text)
    if isinstance(declared, param.Boolean):
        left_open = {"none": None} if declared.allow_None else {}
        return _choice(label, text, {"0": False, "1": True, "false": False, "true": True} | left_open)
    if isinstance(declared, param.Selector):
        return _choice(label, text, {to_text(option): option for option in declared.objects})
    return (_whole if isinstance(declared, param.Integer) else _number)(label, text, declared.bounds)


def parse_kappa(text: str) -> float:
    """The mass that belongs to the usual hopping parameter."""
    return parse("mass", to_text(round(mass_from_kappa(_number("κ", text)), 10)))


def quoted(text: str) -> str:
    return repr(text if len(text) <= 30 else text[:30] + "…")


def _number(what: str, text: str, bounds: tuple[float, float] | None = None) -> float:
    try:
        value = float(text.replace("−", "-").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise WindetError(f"{what} must be a finite number, not {quoted(text)}.")
    if bounds and not bounds[0] <= value <= bounds[1]:
        raise WindetError(f"{what} must lie between {bounds[0]:g} and {bounds[1]:g}, not {value:g}.")
    return float(to_text(value)) + 0.0


def _whole(what: str, text: str, bounds: tuple[float, float] | None = None) -> int:
    if not (value := _number(what, text, bounds)).is_integer():
        raise WindetError(f"{what} must be a whole number, not {quoted(text)}.")
    return int(value)


def _delta(text: str) -> float:
    return math.inf if means_infinity(text) else _whole("Δ, unless it is inf,", text, (0, MOST_DELTA))


def _choice(what: str, text: str, options: Mapping[str, Any]) -> Any:
    if (key := text.strip().lower()) not in options:
        raise WindetError(f"{what} must be one of {', '.join(filter(None, options))}, not {quoted(text)}.")
    return options[key]


def words(text: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(filter(None, map(str.strip, text.split(",")))))


def _mass(text: str) -> float:
    return Fermion.of(_number("The mass", text)).mass


def parse_pin(text: str) -> Pin:
    mass, *held = text.split("~")
    if not held:
        return Pin(_mass(mass))
    if len(held) not in (2, 3):
        raise WindetError(f"A pin is a mass, or mass~configuration~fermion, not {quoted(text)}.")
    config, kind, *csw = held
    operator = Fermion.of(_mass(mass), parse("fermion", kind), parse("csw", csw[0]) if csw else None)
    return Pin(operator.mass, config, operator)


def _pins(text: str) -> tuple[Pin, ...]:
    pins = tuple(dict.fromkeys(map(parse_pin, words(text))))
    if len(pins) > MOST_PINS:
        raise WindetError(f"At most {MOST_PINS} curves can be pinned. Remove one first.")
    return pins


def _mu(text: str) -> tuple[float, float]:
    if len(parts := text.split(",")) != 2:
        raise WindetError(f"The μ range must be two numbers such as 0,1, not {quoted(text)}.")
    start, stop = (_number("μ", part, DECLARED["mu"].bounds) for part in parts)
    if len(mu_range(start, stop, MOST_MU)) < 2:
        raise WindetError("The μ range is empty: its two ends are the same.")
    return start, stop


def _plots(text: str) -> tuple[str, ...]:
    for name in (names := words(text.lower())):
        if name not in TAB_OF_PLOT:
            raise WindetError(f"There is no plot {quoted(name)}.")
    if len({TAB_OF_PLOT[name] for name in names}) > 1:
        raise WindetError("Only plots of one tab can be enlarged together.")
    return names


_OWN_PARSERS: dict[str, Callable[[str], Any]] = {
    "config": str,
    "mass": _mass,
    "rho": lambda text: Smearing(1, _number("ρ", text)).rho,
    "delta": _delta,
    "pins": _pins,
    "mu": _mu,
    "plot": _plots,
    "omit": words,
}
