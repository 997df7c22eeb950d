"""One visitor's choices, and their form in the URL."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import param

from windet.analysis.truncation_advice import MOST_DELTA, MOST_Q
from windet.basics.errors import WindetError
from windet.basics.mu import mu_range
from windet.fermions import KINDS, TREE_LEVEL_CSW, Fermion
from windet.results.canonical import MOST_FLAVORS

TABS = ("overview", "domains", "laboratory", "canonical", "zeros", "condensate", "ensemble", "configuration")
MOST_PINS, MOST_MU, TOUR_STEPS = 4, 2.0, 7
MOST_POINTS, MOST_QUARKS = 256, 10**6


class Settings(param.Parameterized):
    """Each name is a key of the URL. Change them through `Session.change`, which checks them."""

    config = param.String("confined-1")
    fermion = param.String("wilson")
    csw = param.Number(TREE_LEVEL_CSW)
    mass = param.Number(0.1)
    pins = param.Parameter((0.05, 0.2))
    mu = param.Range((0.0, 1.0))
    delta = param.Integer(1)
    qmax = param.Integer(6)
    centre = param.Integer(0)
    gauge = param.Boolean(False)
    tab = param.String("overview")
    show = param.String("")  # the strip above the plots
    tour = param.Integer(0)
    projector = param.Boolean(False)
    point = param.Number(0.5)  # one μ, for the fugacity sum and for Verify
    tolerance = param.Number(0.01)
    cut = param.String("total")
    flavors = param.Integer(1)
    quarks = param.Integer(30)
    points = param.Integer(64)
    ensemble = param.String("confined")
    average = param.Boolean(False)
    truncate = param.Boolean(False)
    dynamical = param.Boolean(False)

    @property
    def masses(self) -> list[float]:
        """The slider's mass first."""
        return list(dict.fromkeys([self.mass, *self.pins]))

    def operator(self, mass: float | None = None) -> Fermion:
        csw = self.csw if self.fermion == "clover" else None
        return Fermion.of(self.mass if mass is None else mass, self.fermion, csw)

    def query(self, base: Mapping[str, object]) -> str:
        """The keys that differ from `base`."""
        changed = {name: to_text(getattr(self, name)) for name in PARSERS if getattr(self, name) != base[name]}
        return urlencode(changed, safe=",")


def to_text(value: object) -> str:
    if isinstance(value, tuple | list):
        return ",".join(map(to_text, value))
    if isinstance(value, bool):
        return str(int(value))
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 30 else text[:30] + "…")


def _number(what: str, least: float = -math.inf, most: float = math.inf) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text.replace("−", "-").replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise WindetError(f"{what} must be a finite number, not {_quoted(text)}.")
        if not least <= value <= most:
            raise WindetError(f"{what} must lie between {least:g} and {most:g}, not {value:g}.")
        return float(to_text(value)) + 0.0

    return parse


def _whole(what: str, least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not (value := _number(what, least, most)(text)).is_integer():
            raise WindetError(f"{what} must be a whole number, not {_quoted(text)}.")
        return int(value)

    return parse


def _choice(what: str, options: Sequence[str]) -> Callable[[str], str]:
    def parse(text: str) -> str:
        if text.strip().lower() not in options:
            raise WindetError(f"{what} must be one of {', '.join(filter(None, options))}, not {_quoted(text)}.")
        return text.strip().lower()

    return parse


def _switch(what: str) -> Callable[[str], bool]:
    return lambda text: _choice(what, ("0", "1", "false", "true"))(text) in ("1", "true")


def _mass(text: str) -> float:
    return Fermion.of(_number("The mass")(text)).mass


def _pins(text: str) -> tuple[float, ...]:
    pins = tuple(dict.fromkeys(_mass(part) for part in text.split(",") if part.strip()))
    if len(pins) > MOST_PINS:
        raise WindetError(f"At most {MOST_PINS} masses can be pinned. Remove one first.")
    return pins


def _mu(text: str) -> tuple[float, float]:
    if len(parts := text.split(",")) != 2:
        raise WindetError(f"The μ range must be two numbers such as 0,1, not {_quoted(text)}.")
    start, stop = map(_number("μ", 0, MOST_MU), parts)
    if len(mu_range(start, stop, MOST_MU)) < 2:
        raise WindetError("The μ range is empty: its two ends are the same.")
    return start, stop


PARSERS: dict[str, Callable[[str], Any]] = {
    "tour": _whole("The step of the tour", 0, TOUR_STEPS),
    "tab": _choice("The tab", TABS),
    "config": str,
    "fermion": _choice("The fermion type", list(KINDS)),
    "csw": _number("c_sw", -100, 100),
    "mass": _mass,
    "pins": _pins,
    "mu": _mu,
    "delta": _whole("Δ", 0, MOST_DELTA),
    "qmax": _whole("q_max", 1, MOST_Q),
    "centre": _whole("The centre rotation", 0, 2),
    "gauge": _switch("The gauge transformation"),
    "show": _choice("The strip", ("", "table", "python", "verify")),
    "projector": _switch("Projector mode"),
    "point": _number("The chosen μ", 0, MOST_MU),
    "tolerance": _number("The tolerance", 1e-10, 1),
    "cut": _choice("The kind of error", ("total", "n", "q")),
    "flavors": _whole("The number of flavours", 1, MOST_FLAVORS),
    "quarks": _whole("The highest quark number", 1, MOST_QUARKS),
    "points": _whole("The number of points", 2, MOST_POINTS),
    "ensemble": _choice("The ensemble", ("confined", "deconfined", "own")),
    "average": _switch("Centre averaging"),
    "truncate": _switch("The truncation switch"),
    "dynamical": _switch("The switch for dynamical quarks"),
}
DEFAULTS = {name: Settings.param[name].default for name in PARSERS}
