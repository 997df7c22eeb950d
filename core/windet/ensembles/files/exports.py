"""A summary as the content of a CSV or NetCDF file."""

from __future__ import annotations  # so that help() shows the names of types

import csv
import io
from dataclasses import asdict

import numpy as np

from windet.basics.arguments import require_type
from windet.basics.formatting import printable, spreadsheet_text
from windet.basics.packages import require
from windet.ensembles.averaging.names import QUANTITIES, QUARKS_NOT_BARYONS
from windet.ensembles.averaging.summary import Summary
from windet.ensembles.statistics.average import Average

FORMAT_VERSION = 1

_SHARE = "|truncated - exact| over the statistical error; for estimates an upper bound"
_CHECK = {
    "median": "median of |truncated/exact - 1| over the configurations",
    "worst": "largest |truncated/exact - 1| over the configurations",
    "rounding": "a truncation error below this is not resolved: it is noise, or for estimates only an upper bound",
}


def _about(summary: Summary) -> dict[str, object]:
    require_type(summary, Summary, "a Summary, from windet.ensembles.summarise(ensemble, mu)")
    recipe = asdict(summary.ensemble.recipe) if summary.ensemble.recipe else {}
    about = {"format": "windet ensemble", "format_version": FORMAT_VERSION, "convention": QUARKS_NOT_BARYONS}
    about |= summary.about | {"verdict": summary.verdict}
    about |= {f"recipe_{name}": value for name, value in recipe.items()}
    return {name: int(value) if isinstance(value, bool) else value for name, value in about.items()}


def _columns(average: Average, summary: Summary) -> dict[str, np.ndarray]:
    columns = {
        "value": average.value,
        "error": average.error,
        "effective_sample_size": average.effective_sample_size,
        "unreliable": average.unreliable.astype(np.int8),
        "ln_abs": average.log_value.real,
        "arg": average.log_value.imag,
        "ln_error": average.log_error,
        "autocorrelation_time": average.autocorrelation_time,
    }
    return columns | {"probe_share": average.probe_share} if summary.ensemble.estimated else columns


def _plain_columns(summary: Summary) -> dict[str, tuple[str, np.ndarray, np.ndarray, str]]:
    """The figures that have no error, each with its axis, its points and its meaning."""
    check = {
        f"truncation_{name}": ("mu", summary.check.mu, getattr(summary.check, name), _CHECK[name]) for name in _CHECK
    }
    return check | {
        f"shift_share_{name}": (QUANTITIES[name].axis, summary.shifts[name].points, shares, _SHARE)
        for name, shares in summary.shift_shares.items()
    }


def records_of(summary: Summary) -> dict[str, list[dict[str, object]]]:
    """What went into it and what did not, by kind."""
    ensemble = summary.ensemble
    return {
        "configuration": [
            {"name": name, "sha256": det.digest, "mu_convergence": radius}
            for name, det, radius in zip(
                ensemble.names, ensemble.members, ensemble.mu_convergence.tolist(), strict=True
            )
        ],
        "note": [{"text": note} for note in summary.notes],
        "omitted": [{"name": name, "reason": reason} for name, reason in ensemble.omitted],
        "duplicate": [{"name": name, "of": first} for name, first in ensemble.duplicates],
    }


def to_csv(summary: Summary) -> bytes:
    """`summary` as CSV. Rows that start with `#` say where the numbers come from; one table follows.

    Raises `WindetError` unless it comes from `summarise`.
    """

    def cell(value: object) -> object:
        return spreadsheet_text(value) if isinstance(value, str) else value

    rows: list[list] = [
        [f"# {name}", *(value if isinstance(value, tuple) else [cell(value)])]
        for name, value in _about(summary).items()
    ]
    for kind, records in records_of(summary).items():
        rows += [[f"# {kind}", *map(cell, record.values())] for record in records]
    header = list(_columns(summary.averages["canonical"], summary))
    rows.append(["quantity", "axis", "point", *header])
    for prefix, averages in ("", summary.averages), ("shift_", summary.shifts):
        for name, average in averages.items():
            columns = (column.tolist() for column in (average.points, *_columns(average, summary).values()))
            rows += [[prefix + name, QUANTITIES[name].axis, *row] for row in zip(*columns, strict=True)]
    for name, (axis, points, values, _) in _plain_columns(summary).items():
        pairs = zip(points.tolist(), values.tolist(), strict=True)
        rows += [[name, axis, *pair, *[""] * (len(header) - 1)] for pair in pairs]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def require_netcdf() -> None:
    require("Writing NetCDF", "h5py", "h5netcdf")


def to_netcdf(summary: Summary) -> bytes:
    """`summary` as NetCDF-4, which is also HDF5.

    Raises `WindetError` unless it comes from `summarise`.
    """
    require_netcdf()
    import h5netcdf
    from h5py import string_dtype

    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:

        def add(name: str, axis: str, values: np.ndarray | list, meaning: str = "") -> None:
            if axis not in file.dimensions:
                file.dimensions[axis] = len(values)
            if isinstance(values[0], str):
                values = np.array([printable(text) for text in values], string_dtype())
            variable = file.create_variable(name, (axis,), data=np.asarray(values))
            if meaning:
                variable.attrs["long_name"] = meaning

        file.attrs.update(_about(summary))
        file.dimensions["block"] = len(summary.averages["density"].samples)
        for prefix, averages in ("", summary.averages), ("shift_", summary.shifts):
            for quantity, average in averages.items():
                name, (axis, meaning, _) = prefix + quantity, QUANTITIES[quantity]
                if axis not in file.variables:
                    add(axis, axis, average.points)
                columns = _columns(average, summary)
                add(name, axis, columns.pop("value"), f"truncated - exact of: {meaning}" if prefix else meaning)
                for column, values in columns.items():
                    add(f"{name}_{column}", axis, values)
                file.create_variable(f"{name}_samples", ("block", axis), data=average.samples)
        for name, (axis, _, values, meaning) in _plain_columns(summary).items():
            add(name, axis, values, meaning)
        for kind, records in records_of(summary).items():
            if records:
                for column in records[0]:
                    add(f"{kind}_{column}", kind, [record[column] for record in records])
    return content.getvalue()
