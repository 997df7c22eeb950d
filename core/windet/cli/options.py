"""Arguments that several commands share."""

import functools
import inspect
import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from windet.basics.arguments import means_infinity
from windet.basics.errors import WindetError
from windet.cli.operator import Operator
from windet.cli.probing import Probing
from windet.ensembles.averaging.theory import Theory
from windet.fermions import KINDS, WILSON, Fermion, mass_from_kappa
from windet.gauge.field import parse_dims
from windet.gauge.formats import NO_HINTS, Hints
from windet.gauge.smearing import DEFAULT_RHO, Smearing


def _delta(text: str) -> float:
    try:
        return math.inf if means_infinity(str(text)) else int(text)
    except ValueError:
        raise typer.BadParameter(f"Δ must be a whole number or inf, not {text!r}.") from None


File = Annotated[Path, typer.Argument(help="A gauge configuration, in any format that windet reads.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
MuText = Annotated[str, typer.Option("--mu", help="One value, or start:stop:step with both ends included.")]
Delta = Annotated[
    float,
    typer.Option(
        "--delta", parser=_delta, metavar="INTEGER|inf", help="Δ: each T^(q) keeps Δ + 1 orders in n; inf keeps all."
    ),
]
QMax = Annotated[int, typer.Option("--qmax", help="The highest winding number kept.")]
Flavors = Annotated[int | None, typer.Option("--flavors", help="The power of det D, 1 to 4. Not for staggered quarks.")]
Tastes = Annotated[int | None, typer.Option("--tastes", help="For staggered quarks: N tastes are det D^(N/4).")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]


def _hints(
    dims: Annotated[str | None, typer.Option(help="Extents such as 4x4x4x8, for files with none.")] = None,
    axes: Annotated[
        str | None, typer.Option(help="The axes of an array or of bare links, slowest first; t,z,y,x,mu if not given.")
    ] = None,
    directions: Annotated[str | None, typer.Option(help="The directions along mu; x,y,z,t if not given.")] = None,
    ignore_checksum: Annotated[
        bool, typer.Option("--ignore-checksum", help="Read sound links under a wrong checksum.")
    ] = False,
) -> Hints:
    return Hints.of(None if dims is None else parse_dims(dims), axes, directions, ignore_checksum)


def _operator(
    mass: Annotated[float | None, typer.Option(help="The bare quark mass, above -4; 0.1 if not given.")] = None,
    kappa: Annotated[
        float | None, typer.Option(help="In place of --mass: the usual κ = 1/(2m + 8). The paper's κ is twice this.")
    ] = None,
    fermion: Annotated[Literal[*KINDS], typer.Option(help="The fermion type.")] = WILSON,  # type: ignore[valid-type]
    csw: Annotated[float | None, typer.Option(help="The clover coefficient; 1 if not given.")] = None,
    stout: Annotated[
        int | None, typer.Option(metavar="STEPS", help="Steps of stout smearing; none if not given.")
    ] = None,
    rho: Annotated[
        float | None, typer.Option(help=f"The weight of each stout step; {DEFAULT_RHO} if not given.")
    ] = None,
    ignore_header: Annotated[
        bool, typer.Option("--ignore-header", help="Overrule what the header says about the sea quarks.")
    ] = False,
    hints: Hints = NO_HINTS,
) -> Operator:
    if rho is not None and stout is None:
        raise WindetError("--rho is the weight of stout smearing. Give --stout STEPS too.")
    assumed = [name for name, value in {"mass": kappa if mass is None else mass, "csw": csw}.items() if value is None]
    theory = Theory(_fermion(mass, kappa, fermion, csw), assumed=assumed, ignore_header=ignore_header)
    return Operator(theory, Smearing.of(stout or 0, rho), hints)


def _fermion(mass: float | None, kappa: float | None, fermion: str, csw: float | None) -> Fermion:
    if kappa is None:
        return Fermion.of(0.1 if mass is None else mass, fermion, csw)
    if mass is not None:
        raise WindetError("Give --mass or --kappa, not both.")
    if not KINDS[fermion].has_kappa:
        raise WindetError(f"{KINDS[fermion].title.capitalize()} fermions have no hopping parameter. Give --mass.")
    return Fermion.of(mass_from_kappa(kappa), fermion, csw)


_GROUPS: dict[type, Callable[..., object]] = {Hints: _hints, Operator: _operator, Probing: Probing}


def with_flags(command: Callable[..., object]) -> Callable[..., object]:
    """Show Typer a group of flags in place of each parameter whose type is in `_GROUPS`, and gather them into it."""
    own = inspect.signature(command).parameters.values()
    groups = {each.name: with_flags(_GROUPS[each.annotation]) for each in own if each.annotation in tuple(_GROUPS)}
    flags = {name: inspect.signature(gather).parameters for name, gather in groups.items()}

    @functools.wraps(command)
    def gathered(**given: Any) -> object:
        values = {name: gather(**{flag: given.pop(flag) for flag in flags[name]}) for name, gather in groups.items()}
        return command(**values, **given)

    parameters = [flag for each in own for flag in (flags[each.name].values() if each.name in flags else [each])]
    gathered.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in parameters}
    return gathered
