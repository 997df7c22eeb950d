"""The checks that every format goes through."""

import numpy as np

from windet.gauge.field import SMEARING_KEY, TIME, GaugeField, Origin
from windet.gauge.formats.boundaries import empty_slices, schroedinger_functional_error
from windet.gauge.formats.errors import FormatError, WrongChecksum
from windet.gauge.formats.layout_checks import arrays
from windet.gauge.formats.stored import MAX_DEFECT, MAX_MISMATCH, Stored, determinant, link_trace, unitarity_defect

_SIGN_REMOVED = (
    "The time links of slice t = {} held the antiperiodic sign of the fermions. "
    "It was removed, because windet applies that sign itself."
)
_PHASES = (
    "It stores two rows of each link, and the likely cause is that the links held staggered or U(1) phases, "
    "with which the third row cannot be rebuilt. Save the field without phases."
)


def verify(stored: Stored, ignore_checksum: bool = False) -> GaugeField:
    """The field, with what was checked and what the user should know. Changes `stored.links`."""
    stated, found = stored.checksum or ("", "")
    mismatch = f"checksum is {stated}, but its data give {found}"
    checks = ["checksum"] if stated and stated == found else []
    doubts = list(stored.doubts)
    try:
        notes = _check_links(stored, checks, doubts)
    except FormatError as error:
        if stated != found:
            raise FormatError(f"The file is corrupted: its {mismatch}. {error}") from None
        if stated:
            raise FormatError(f"{error} The checksum is right, so the file was written this way.") from None
        raise
    if stated != found:
        if not ignore_checksum:
            raise WrongChecksum(
                f"The file may be corrupted: its {mismatch}. The links pass every other check, "
                "and --ignore-checksum reads them."
            )
        doubts.append(f"A wrong checksum was ignored: the file's {mismatch}.")
    if "plaquette" not in checks and not stored.layout_checked and (doubt := arrays.doubt_about_header(stored.links)):
        doubts.append(doubt)
    if smearing := stored.header.get(SMEARING_KEY):
        notes.append(f"The links in this file are already smeared, by {smearing[:200]}.")
    if roughened := Origin(header=stored.header).roughened:
        notes.append(roughened)
    origin = Origin(stored.format, (*checks, "unitarity"), (*notes, *doubts), stored.header, tuple(doubts))
    return GaugeField(stored.links, origin)


def _check_links(stored: Stored, checks: list[str], doubts: list[str]) -> list[str]:
    """Check the links against SU(3) and the header. Adds to `checks` and `doubts`, and returns the notes."""
    links, claims = stored.links, stored.claims
    values = {"link trace": link_trace(links)}  # headers give it with any sign still in
    notes = _require_su3(links)
    if "plaquette" in claims:
        values["plaquette"] = GaugeField(links).plaquette
        if stored.rows == 2 and not _agrees(values["plaquette"], claims["plaquette"]):
            # A sign in two rows cancels in the third, so the determinant cannot show it.
            last = links[-1, ..., TIME, :, :]
            last[..., :2, :] *= -1
            if _agrees(unsigned := GaugeField(links).plaquette, claims["plaquette"]):
                notes.append(_SIGN_REMOVED.format(len(links) - 1))
                trace = link_trace(links) - 2 * link_trace(last) / (4 * len(links))
                values = {"plaquette": unsigned, "link trace": trace}

    for name, claim in claims.items():
        mismatch = f"The file gives the {name} {claim:.8g}, but its links give {values[name]:.8g}"
        if _agrees(values[name], claim):
            checks.append(name)
        elif stored.rows == 2 and "plaquette" not in checks:
            raise FormatError(f"{mismatch}. {_PHASES}")
        elif "checksum" in checks:
            doubts.append(f"{mismatch}. The checksum is right, so the links were read as they are.")
        else:
            raise FormatError(f"{mismatch}, and no checksum vouches for them.")
    return notes


def _agrees(value: float, claim: float) -> bool:
    return abs(value - claim) <= MAX_MISMATCH


def _require_su3(links: np.ndarray) -> list[str]:
    """Raise unless the links are SU(3), but for a time boundary. Removes a sign, and returns the notes."""
    if (bad := ~np.isfinite(links).all(axis=(-2, -1))).any():
        raise FormatError(f"The links hold values that are not finite ({_where(bad)}).")
    notes = []
    # One direction at a time keeps the temporaries small.
    defects = np.stack([unitarity_defect(links[..., mu, :, :]) for mu in range(4)], axis=-1)
    determinants = determinant(links)

    empty = empty_slices(links)
    if 1 < len(empty) < min(4, len(links)):  # some codes pad such a lattice with slices of zeros
        raise schroedinger_functional_error()
    if len(empty) == 1:
        defects[empty, ..., TIME], determinants[empty, ..., TIME] = 0, 1
        notes.append(
            f"The time boundary is open: the time links of slice t = {empty[0]} are zero, so no loop winds around time."
        )
    if (bad := ~(defects <= MAX_DEFECT)).any():
        worst = np.nan_to_num(defects, nan=np.inf, posinf=np.inf).max()
        raise FormatError(f"The links are not unitary: |UU† − 1| reaches {worst:.2g} ({_where(bad)}).")

    negative = abs(determinants + 1) <= 3 * MAX_DEFECT
    signed = np.flatnonzero(negative[..., TIME].all(axis=(1, 2, 3)))
    if len(signed) == 1:
        links[signed[0], ..., TIME, :, :] *= -1
        determinants[signed, ..., TIME] *= -1
        notes.append(_SIGN_REMOVED.format(signed[0]))
    if (bad := abs(determinants - 1) > 3 * MAX_DEFECT).any():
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
