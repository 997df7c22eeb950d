"""The checks that every format goes through."""

import numpy as np

from windet.gauge.field import TIME, GaugeField, Origin
from windet.gauge.formats import extents
from windet.gauge.formats.errors import FormatError
from windet.gauge.formats.stored import PLAQUETTE, UNITARITY, Stored, determinant, link_trace, unitarity_defect

_SIGN_REMOVED = (
    "The time links of slice t = {} held the antiperiodic sign of the fermions. "
    "It was removed, because windet applies that sign itself."
)


def verify(stored: Stored) -> GaugeField:
    """The field, with what was checked and what the user should know. Changes `stored.links`."""
    links, notes = stored.links, list(stored.notes)
    trace = link_trace(links)  # headers give it with any sign still in
    try:
        notes += _require_su3(links)
    except FormatError as error:
        _require_checksum(stored, f" {error}")
        if stored.checksum:
            raise FormatError(f"{error} The checksum is right, so the file was written this way.") from None
        raise
    _require_checksum(stored)
    checks = ["checksum"] if stored.checksum else []

    field = GaugeField(links)
    if stored.rows == 2 and not _agrees(field.plaquette, stored.claims.get("plaquette", field.plaquette)):
        # A sign in two rows cancels in the third, so the determinant cannot show it.
        last = links[-1, ..., TIME, :, :]
        last[..., :2, :] *= -1
        if _agrees((unsigned := GaugeField(links)).plaquette, stored.claims["plaquette"]):
            notes.append(_SIGN_REMOVED.format(len(links) - 1))
            field, trace = unsigned, link_trace(links) - 2 * link_trace(last) / (4 * len(links))
        else:
            last[..., :2, :] *= -1

    for name, claim in stored.claims.items():
        value = field.plaquette if name == "plaquette" else trace
        mismatch = f"The file gives the {name} {claim:.8g}, but its links give {value:.8g}"
        if _agrees(value, claim):
            checks.append(name)
        elif stored.checksum:
            notes.append(f"{mismatch}. The checksum is right, so the links were read as they are.")
        else:
            raise FormatError(f"{mismatch}, and no checksum vouches for them.")

    if "plaquette" not in checks and (doubt := extents.doubt(field)):
        if not stored.has_extents:
            raise FormatError(doubt)
        notes.append(doubt)
    origin = Origin(stored.format, (*checks, "unitarity"), tuple(notes), stored.header)
    return GaugeField(links, origin)


def _agrees(value: float, claim: float) -> bool:
    return abs(value - claim) <= PLAQUETTE


def _require_checksum(stored: Stored, more: str = "") -> None:
    if stored.checksum and stored.checksum[0] != stored.checksum[1]:
        stated, found = stored.checksum
        raise FormatError(f"The file is corrupted: its checksum is {stated}, but its data give {found}.{more}")


def _require_su3(links: np.ndarray) -> list[str]:
    """Raise unless the links are SU(3), but for a time boundary. Removes a sign, and returns the notes."""
    if (bad := ~np.isfinite(links).all(axis=(-2, -1))).any():
        raise FormatError(f"The links hold values that are not finite ({_where(bad)}).")
    notes = []
    # One direction at a time keeps the temporaries small.
    defects = np.stack([unitarity_defect(links[..., mu, :, :]) for mu in range(4)], axis=-1)
    determinants = determinant(links)

    empty = np.flatnonzero(~links[..., TIME, :, :].any(axis=(1, 2, 3, 4, 5)))
    if len(empty) == 1:
        defects[empty, ..., TIME], determinants[empty, ..., TIME] = 0, 1
        notes.append(
            f"The time boundary is open: the time links of slice t = {empty[0]} are zero, so no loop winds around time."
        )
    if (bad := ~(defects <= UNITARITY)).any():
        worst = np.nan_to_num(defects, nan=np.inf, posinf=np.inf).max()
        raise FormatError(f"The links are not unitary: |UU† − 1| reaches {worst:.2g} ({_where(bad)}).")

    negative = abs(determinants + 1) <= 3 * UNITARITY
    signed = np.flatnonzero(negative[..., TIME].all(axis=(1, 2, 3)))
    if len(signed) == 1:
        links[signed[0], ..., TIME, :, :] *= -1
        determinants[signed, ..., TIME] *= -1
        notes.append(_SIGN_REMOVED.format(signed[0]))
    if (bad := abs(determinants - 1) > 3 * UNITARITY).any():
        cause = (
            "−1, as with staggered phases or a sign in a space direction"
            if negative[bad].all()
            else "a phase, as for the gauge group U(3)"
        )
        raise FormatError(f"The links are not SU(3): their determinant is {cause} ({_where(bad)}).")
    return notes


def _where(bad: np.ndarray) -> str:
    t, z, y, x, mu = np.unravel_index(bad.argmax(), bad.shape)
    return f"{bad.sum():,} of {bad.size:,} links, first the {'xyzt'[mu]} link at x, y, z, t = {x}, {y}, {z}, {t}"
