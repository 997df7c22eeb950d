"""What is on the page, as CSV and as Python, and the names of the files that it is saved in."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress

import numpy as np

from windet import __version__
from windet.basics.errors import WindetError
from windet.basics.formatting import spreadsheet_text
from windet.drawing.spec import Drawing
from windet.fermions import WILSON, Fermion
from windet.gauge.smearing import Smearing
from windet.results.traces import Traces
from windet_dashboard.state.catalogue import Configuration
from windet_dashboard.state.curves import POINTS
from windet_dashboard.state.estimates import estimation_of
from windet_dashboard.state.session import GAUGE_SEED, Session, Subject
from windet_dashboard.state.url import to_text

CSV_VERSION = 1


def file_stem(*parts: object) -> str:
    """Safe on every system, whatever a user called their configuration."""
    return "_".join(re.sub(r"[^A-Za-z0-9.+-]+", "-", _spelt_out(to_text(part)))[:40] for part in parts if part != "")


def _spelt_out(name: str) -> str:
    """Letters lose their accents, and Greek ones get their names."""
    bare = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    return re.sub("[α-ω]", lambda greek: unicodedata.name(greek[0]).split()[-1].lower(), bare)


def smearing_stem(smearing: Smearing) -> str:
    return f"stout{smearing.steps}-rho{smearing.rho:g}" if smearing else ""


def as_csv(about: Mapping[str, object], drawings: Iterable[Drawing]) -> str:
    """One row for each point of each current curve, below comment lines with the settings."""
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    for name, value in {"format": f"windet plot data {CSV_VERSION}", "version": __version__, **about}.items():
        words = spreadsheet_text(f" {name} = {to_text(value)}")
        # What `csv` will quote gets a cell of its own, so that the line still starts with the mark of a comment.
        writer.writerow(["#", words] if re.search('[,"]', words) else [f"#{words}"])
    writer.writerow(["plot", "curve", "x_name", "x", "y_name", "y", "error"])
    for drawing in drawings:
        for y_name, series in drawing.data():
            label = spreadsheet_text(series.label)
            errors = np.broadcast_to(np.nan if series.error is None else series.error, len(series.x))
            for x, y, error in zip(series.x, series.y, errors, strict=True):
                if np.isfinite(y):
                    cells = float(x), y_name, float(y), float(error) if np.isfinite(error) else ""
                    writer.writerow([drawing.figure.name, label, drawing.figure.x.column, *cells])
    return text.getvalue()


def links_hash(session: Session, centre: int) -> dict[str, str]:
    """Of the links as the plots use them, like that of a report or a command. Empty while they are not smeared."""
    with suppress(WindetError):
        return {"sha256": session.field.centre_rotated(centre).digest}
    return {}


def operator_arguments(operator: Fermion) -> str:
    """The mass, and the keywords that select the fermion type."""
    kind = "" if operator.kind == WILSON else f", fermion={operator.kind!r}"
    return f"{operator.mass!r}{kind}" + (f", csw={operator.csw!r}" if operator.traits.has_csw else "")


def field_code(session: Session, item: Configuration, centre: bool = True) -> str:
    gauge = f".gauge_transformed(seed={GAUGE_SEED})" if session.settings.gauge else ""
    turned = f".centre_rotated({session.settings.centre})" if centre and session.settings.centre else ""
    stout = f".stout({session.settings.stout}, rho={session.settings.rho!r})" if session.settings.smearing else ""
    return f"{item.code}{stout}{gauge}{turned}"


def field_line(session: Session) -> str:
    return f"field = {field_code(session, session.configuration)}"


def determinant_lines(session: Session) -> list[str]:
    return [field_line(session), f"det = windet.factorize(field, {operator_arguments(session.settings.operator)})"]


def estimate_call(session: Session, subject: Subject) -> str:
    """The Python that gives the page's estimate."""
    estimation, field = estimation_of(session, subject), field_code(session, subject.configuration)
    (delta, q_max), probes, seed = estimation.cut, estimation.probes, estimation.seed
    return f"windet.estimate({field}, {operator_arguments(subject.operator)}, {delta=}, {q_max=}, {probes=}, {seed=})"


def terms_line(name: str, result: str, traces: Traces) -> str:
    """The Python that gives these terms of a decay plot. The deepest come first, which spares work."""
    deepest = {q: n for n, q in sorted(traces.values)}
    orders = f"for q, last in {dict(sorted(deepest.items()))}.items() for n in range(last, max(q, 1) - 1, -1)"
    return f"{name} = {{(n, q): {result}.winding_trace(n, q) {orders}}}"


def mu_line(session: Session, points: int = POINTS) -> str:
    return f"mu = np.linspace({session.settings.mu[0]!r}, {session.settings.mu[1]!r}, {points})"


def as_python(lines: list[str]) -> str:
    modules = ["numpy as np", "windet"] + (["windet_dashboard"] if "windet_dashboard." in "".join(lines) else [])
    infinity = ["from math import inf"] if re.search(r"\binf\b", "\n".join(lines)) else []  # as Δ = ∞ is printed
    return "\n".join([f"import {', '.join(modules)}", *infinity, *lines]) + "\n"
