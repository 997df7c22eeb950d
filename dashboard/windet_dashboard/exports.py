"""What is on the page, as CSV and as Python."""

import csv
import io
from collections.abc import Iterable, Mapping

import numpy as np

from windet import __version__
from windet_dashboard.live.plot import Plot
from windet_dashboard.state.curves import POINTS
from windet_dashboard.state.session import GAUGE_SEED, Session
from windet_dashboard.state.settings import PARSERS, to_text

CSV_VERSION = 1


def about_settings(session: Session) -> dict[str, object]:
    chosen = session.configuration
    settings = {name: getattr(session.settings, name) for name in PARSERS}
    return {"configuration": chosen.label, "sha256": chosen.field.digest} | settings


def as_csv(about: Mapping[str, object], plots: Iterable[Plot]) -> str:
    """One row for each point of each current curve, below comment lines with the settings."""
    text = io.StringIO()
    for name, value in {"format": f"windet plot data {CSV_VERSION}", "version": __version__, **about}.items():
        # No comma, quote or line break may start a new cell or row in a spreadsheet.
        plain = "".join(c if c.isprintable() and c not in ',;"' else " " for c in to_text(value))
        text.write(f"# {name} = {plain}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["plot", "curve", "x_name", "x", "y_name", "y", "error"])
    for plot in plots:
        for x_name, y_name, series in plot.current():
            errors = np.broadcast_to(np.nan if series.error is None else series.error, len(series.x))
            for x, y, error in zip(series.x, series.y, errors, strict=True):
                if np.isfinite(y):
                    cells = float(x), y_name, float(y), float(error) if np.isfinite(error) else ""
                    writer.writerow([plot.name, series.label, x_name, *cells])
    return text.getvalue()


def operator_arguments(session: Session) -> str:
    """The keywords that select the fermion type, each after a comma."""
    settings = session.settings
    clover = f", fermion='clover', csw={settings.csw!r}"
    return {"wilson": "", "clover": clover, "staggered": ", fermion='staggered'"}[settings.fermion]


def field_line(session: Session) -> str:
    gauge = f".gauge_transformed(seed={GAUGE_SEED})" if session.settings.gauge else ""
    centre = f".centre_rotated({session.settings.centre})" if session.settings.centre else ""
    return f"field = {session.configuration.code}{gauge}{centre}"


def determinant_lines(session: Session) -> list[str]:
    return [
        field_line(session),
        f"det = windet.factorize(field, {session.settings.mass!r}{operator_arguments(session)})",
    ]


def mu_line(session: Session, points: int = POINTS) -> str:
    return f"mu = np.linspace({session.settings.mu[0]!r}, {session.settings.mu[1]!r}, {points})"


def as_python(lines: list[str]) -> str:
    modules = ["numpy as np", "windet", *["windet_dashboard"] * any("windet_dashboard." in line for line in lines)]
    return "\n".join([f"import {', '.join(modules)}", *lines]) + "\n"
