"""Links whose file does not say their layout: arrays, which have a shape, and bare links, which have none."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from windet.gauge.field import Dims, format_dims
from windet.gauge.formats import stored
from windet.gauge.formats.errors import FormatError, NotAGaugeFile, WrongLayout
from windet.gauge.formats.hints import Hints
from windet.gauge.formats.layout_checks.extents import BetterExtents, find_better
from windet.gauge.formats.layout_checks.fit import Reading, Verdict, judge
from windet.gauge.formats.link_layout import LinkLayout, Shape, layouts_of, time_stands_out
from windet.gauge.formats.source import require_room

_PLACES = "first", "second", "third", "last"
_NONE_FITS = "No --axes make them fit in every plane."
_CONFIRM = "Say which it is with --axes and --directions; the defaults are t,z,y,x,mu and x,y,z,t."


def _is_complex_pair(dtype: np.dtype) -> bool:
    """Whether this is a record of two floats with names such as re and im."""
    names = dtype.names or ()
    return sorted(name[:1].lower() for name in names) == ["i", "r"] and all(dtype[name].kind == "f" for name in names)


def could_be_links(shape: Shape, dtype: np.dtype) -> bool:
    shape = shape[:7] if shape[7:] == (2,) and dtype.kind == "f" else shape
    return len(shape) == 7 and 4 in shape and shape.count(3) >= 2 and (dtype.kind in "cfi" or _is_complex_pair(dtype))


def only_links(arrays: Mapping[str, tuple[Shape, np.dtype]], container: str) -> str:
    """The name of the one array that can be a gauge field."""
    names = [name for name, kind in arrays.items() if could_be_links(*kind)]
    if len(names) == 1:
        return names[0]
    listed = ", ".join(f"{name[:40]!r} {arrays[name][0]}" for name in (names or list(arrays))[:4]) or "no array"
    if names:
        raise FormatError(f"The {container} file holds several fields; windet reads one to a file. It has {listed}.")
    raise NotAGaugeFile(
        f"The {container} file holds no array of numbers with a shape like (nt, nz, ny, nx, 4, 3, 3). It has {listed}."
    )


def require_shape(shape: Shape, dtype: np.dtype, max_bytes: int | None) -> None:
    """Raise unless an array of this shape can be links, and they are within the bound. It need not be read yet."""
    if not could_be_links(shape, dtype):
        raise NotAGaugeFile(f"The array has the shape {shape}; SU(3) links have (nt, nz, ny, nx, 4, 3, 3).")
    if 0 in shape:
        raise FormatError(f"The extents in the array's shape, {shape}, are not all positive.")
    require_room(math.prod(shape[:7]) // 36, max_bytes)


def from_array(format: str, array: np.ndarray, hints: Hints) -> stored.Stored:
    """The array, which has passed `require_shape`, in the layout of `hints`. Raises if another clearly fits better."""
    array, layout = _as_complex(array), hints.layout
    given = Reading(layout, array.shape) if layout.fits(array.shape) else None
    verdict = judge(array, given, (Reading(other, array.shape) for other in layouts_of(array.shape)))
    if not given and not verdict.fitting:
        raise FormatError(f"The array of the shape {array.shape} holds no unitary matrices, in any layout.")
    if not given:
        cause = f"The array has the shape {array.shape}, which is not that of the axes {','.join(layout.axes)}."
        raise WrongLayout(f"{cause} {_advice(verdict, hints)}")
    links, doubts = layout.links(array), []
    axes_are_to_blame = verdict.evidence and verdict.fitting
    if not axes_are_to_blame and (better := _unless_from_the_gauge(find_better(links), links, verdict)):
        doubts.append(f"{better} The array may have been given a wrong shape.")
        if not hints.has_layout:
            raise WrongLayout(f"{doubts[0]} To read it as it is, give {layout.flags}.")
    doubts += _doubts(verdict, hints)
    dims = layout.dims(array.shape)
    if not (doubts or hints.has_layout or time_stands_out(dims)):
        doubts.append(
            f"The default layout gives the extents {format_dims(dims)}, but time may be another axis. {_CONFIRM}"
        )
    return stored.Stored(format, links, doubts=doubts, layout_checked=True)


def from_bare(format: str, matrices: np.ndarray, hints: Hints, format_has_layout: bool = True) -> stored.Stored:
    """Links with no shape, in the extents and the layout that `hints` give. Raises if others fit clearly better.

    If the format has a layout of its own, the user is not asked to confirm it.
    """
    layout, dims = hints.layout, stored.given_dims(hints.dims, matrices.size // 36)
    links = layout.links(matrices.reshape(layout.shape(dims)))
    better = find_better(links)
    on_better = _judge_bare(matrices, layout, better.dims, [better.dims]) if better and better.dims else None
    if better and on_better and on_better.confirmed and not on_better.correlation:  # conclusive in a rough gauge
        raise _wrong_extents(better)
    verdict = _judge_bare(matrices, layout, dims, [dims])
    better = _unless_from_the_gauge(better, links, verdict)
    if better and on_better and (on_better.confirmed or not (on_better.evidence or verdict.refuted)):
        raise _wrong_extents(better)
    if verdict.correlation or not (verdict.confirmed or verdict.refuted):  # the file's axes may be in another order
        verdict = _judge_bare(matrices, layout, dims, sorted(set(itertools.permutations(dims))))
    doubts = _doubts(verdict, hints, format_has_layout)
    if better:
        raise WrongLayout(f"{replace(better, dims=None)} Check --dims, --axes and --directions.")
    return stored.Stored(format, links, doubts=doubts, layout_checked=True)


def doubt_about_header(links: np.ndarray) -> str | None:
    """A sentence against the extents or the layout that a file's header gave, if the links do not fit them."""
    dims = LinkLayout().dims(links.shape)
    verdict = _judge_bare(links, LinkLayout(), dims, [dims])
    better = _unless_from_the_gauge(find_better(links), links, verdict)
    if verdict.refuted and verdict.evidence and not (better and better.dims):
        return f"The links do not fit together in the layout of this format: {verdict.evidence}."
    return str(better) if better else None


def _wrong_extents(better: BetterExtents) -> WrongLayout:
    return WrongLayout(f"{better} Give --dims {_as_argument(better.dims or better.given)} to read them so.")


def _unless_from_the_gauge(better: BetterExtents | None, links: np.ndarray, verdict: Verdict) -> BetterExtents | None:
    """In a fixed gauge wrong extents can raise the plaquette, so there they must raise the correlation too."""
    if better and verdict.correlation:
        other = better.dims and _judge_bare(links, LinkLayout(), better.dims, [better.dims])
        return better if other and other.correlation > verdict.correlation else None
    return better


def _as_complex(array: np.ndarray) -> np.ndarray:
    if array.dtype.names:
        imaginary, real = (array[name] for name in sorted(array.dtype.names, key=str.lower))
    elif array.ndim == 8:
        real, imaginary = array[..., 0], array[..., 1]
    else:
        return array
    numbers = real.astype(np.complex128)
    numbers.imag = imaginary
    return numbers


def _judge_bare(matrices: np.ndarray, layout: LinkLayout, dims: Dims, lattices: Sequence[Sequence[int]]) -> Verdict:
    """Compare `layout` on `dims` with the layouts on each of `lattices` that have mu first, last or where it is."""

    def others() -> Iterator[Reading]:
        for lattice, mu in itertools.product(lattices, sorted({0, 4, min(layout.axes.index("mu"), 4)})):
            sizes = [lattice["xyzt".index(name)] for name in layout.lattice]
            shape = (*sizes[:mu], 4, *sizes[mu:], 3, 3)
            for other in layouts_of(shape):
                if other.axes[mu] == "mu" and other.axes[6] in ("row", "col"):
                    yield Reading(other, shape)

    return judge(matrices, Reading(layout, layout.shape(dims)), others())


def _doubts(verdict: Verdict, hints: Hints, format_has_layout: bool = False) -> list[str]:
    """Raises if the links speak against a layout that nobody gave, or refute one that is not spelt out in full."""
    name = "the given layout" if hints.has_layout else "the default layout"
    if verdict.evidence and not verdict.fitting:
        if not hints.has_layout:
            raise WrongLayout(f"The links do not fit together in {name}: {verdict.evidence}. {_NONE_FITS} {_CONFIRM}")
        return [f"The links were read in {name}, but {verdict.evidence}. {_NONE_FITS}"]
    if verdict.confirmed or not verdict.fitting:  # `verify` will say why none fits
        return []
    if verdict.refuted and not verdict.evidence:
        raise WrongLayout(f"The matrices are not unitary in {name}. {_advice(verdict, hints)}")
    if (verdict.refuted and not (hints.axes and hints.directions)) or (verdict.evidence and not hints.has_layout):
        raise WrongLayout(f"The links do not fit together in {name}: {verdict.evidence}. {_advice(verdict, hints)}")
    if verdict.refuted:
        return [f"The links were read in {name}, but {verdict.evidence}. {_advice(verdict, hints)}"]
    if hints.has_layout or format_has_layout:
        return []
    return [f"The links cannot rule out other layouts, and were read in the default one. {_CONFIRM}"]


def _advice(verdict: Verdict, hints: Hints) -> str:
    """The flags for the likeliest of the fitting readings, and for the next one with another axis as time."""

    def unlikeliness(reading: Reading) -> tuple:
        """A key for sorting, with the gravest objection first."""
        layout, dims = reading.layout, reading.layout.dims(reading.shape)
        other_extents = hints.dims not in (None, dims)
        unusual_axes = layout.axes.index("col") < layout.axes.index("row"), layout.axes.index("mu") not in (0, 4, 6)
        return not time_stands_out(dims), layout.rarity is None, other_extents, *unusual_axes, layout.rarity or 0

    def flags(reading: Reading) -> str:
        dims = reading.layout.dims(reading.shape)
        more = "" if hints.dims in (None, dims) else f" --dims {_as_argument(dims)}"
        place = _PLACES[reading.layout.lattice.index("t")]
        return f"{reading.layout.flags}{more} if time is the {place} lattice axis ({format_dims(dims)})"

    named = (Reading(layout, shape) for fitting, shape in verdict.fitting for layout in fitting.namings())
    first, *rest = sorted(named, key=unlikeliness)
    if len(verdict.fitting) > 1:
        return f"The links leave the layout open; a common one is {flags(first)}."
    for other in rest:
        time_elsewhere = other.layout.lattice.index("t") != first.layout.lattice.index("t")
        if time_elsewhere and other.layout.rarity is not None and unlikeliness(other)[:3] == unlikeliness(first)[:3]:
            return f"Give {flags(first)}, or {flags(other)}; the links cannot show which."
    return f"Give {flags(first)}; the links cannot show which axis is time."


def _as_argument(dims: Dims) -> str:
    return "x".join(map(str, dims))
