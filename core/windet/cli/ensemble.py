"""`windet ensemble`"""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from windet import ensembles
from windet.analysis.ensembles.averages import real_points
from windet.analysis.ensembles.summary import autocorrelation_range
from windet.basics.atomic import write_file
from windet.basics.errors import WindetError
from windet.basics.formatting import mantissa_and_exponent
from windet.basics.mu import parse_mu
from windet.cli.describe import error_cell
from windet.cli.operator import Operator
from windet.cli.options import Delta, Flavors, Json, MuText, QMax
from windet.cli.output import print_facts, print_json, print_line, print_table, progress_bar
from windet.cli.probing import Scheduler, Workers
from windet.compute.ensemble import Run
from windet.ensembles import Average, Settings, Summary
from windet.jobs.cluster import open_runner
from windet.results.canonical import highest_quark_number
from windet.results.traces import truncation_name, truncation_terms
from windet.store.ensemble_exports import records_of, require_netcdf

_EXPORTS = {".csv": ensembles.to_csv, ".nc": ensembles.to_netcdf}
_MARKS = {
    "dominated": ("*", "two configurations carry more than half of the weight"),
    "heavy_tailed": ("~", "the weights have a heavier tail than this many configurations can sample"),
    "autocorrelated": ("τ", "the autocorrelation time is too long for the jackknife blocks, or for the chain"),
    "vanishing": ("÷", "the denominator is compatible with zero"),
    "diverging": (">", "the truncation is used beyond μ_c"),
}


def ensemble(
    files: Annotated[list[Path], typer.Argument(help="Gauge files or folders, in Markov order.", readable=False)],
    operator: Operator,
    mu: MuText = "0:1:0.01",
    flavors: Flavors = 1,
    centre_average: Annotated[
        bool, typer.Option("--centre-average", help="Average over the three centre sectors.")
    ] = False,
    dynamical: Annotated[
        bool, typer.Option("--dynamical", help="The fields were sampled with these flavours at this mass, and no root.")
    ] = False,
    truncated: Annotated[
        bool, typer.Option("--truncated", help="Average the truncation at --delta and --qmax.")
    ] = False,
    delta: Delta = 1,
    q_max: QMax = 6,
    quarks: Annotated[int | None, typer.Option(help="The highest quark number; 30 if not given.", min=0)] = None,
    block: Annotated[int | None, typer.Option(help="Configurations in each jackknife block.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, typer.Option(help="Also write a .csv or .nc file.", readable=False)] = None,
    json: Json = False,
) -> None:
    """Averages over configurations, with errors: Z^(Q)/Z^(0), the density and the average phase."""
    settings = Settings(flavors, truncated, delta, q_max, dynamical, centre_average, block)
    values = real_points(parse_mu(mu), "μ")
    if out and out.suffix.lower() not in _EXPORTS:
        raise WindetError(f"--out must end in {' or '.join(_EXPORTS)}, and {out} does not.")
    if out and not os.path.isdir(out.parent):
        raise WindetError(f"Cannot write {out}: there is no folder {out.parent}.")
    if out and out.suffix.lower() == ".nc":
        require_netcdf()
    run = Run(files, operator.fermion, truncation_terms(delta, q_max), operator.hints, operator.smearing)
    if run.dims:
        highest_quark_number(quarks, flavors * operator.fermion.block_size(run.dims))
    mass_notes = operator.warn_of_default_mass(run.sampling)
    with open_runner(scheduler, workers) as runner, progress_bar() as progress:
        result = run.finish(runner, progress)
    summary = replace(ensembles.summarise(result, values, settings, quarks=quarks), more_notes=mass_notes)
    if out:
        write_file(out, _EXPORTS[out.suffix.lower()](summary))
    if json:
        print_json(_as_json(summary) | operator.smearing.as_json())
    else:
        _print_tables(summary, operator)


def _as_json(summary: Summary) -> dict[str, object]:
    records, averages, check = records_of(summary), summary.averages, summary.check
    return summary.about | {
        "configurations": records["configuration"],
        "omitted": records["omitted"],
        "duplicates": records["duplicate"],
        "notes": summary.notes,
        "mu": check.mu,
        "Q": averages["canonical"].points,
        "theta": averages["imaginary"].points,
        **{name: np.column_stack([each.value, each.error]) for name, each in averages.items()},
        "log_canonical": averages["canonical"].log_value,
        "effective_sample_size": averages["average_phase"].effective_sample_size,
        **{
            f"{name}_effective_sample_size": each.effective_sample_size
            for name, each in averages.items()
            if name != "average_phase"
        },
        "autocorrelation_time": {name: each.autocorrelation_time for name, each in averages.items()},
        "unreliable": {name: each.unreliable for name, each in averages.items()},
        "truncation_error": {"median": check.median, "worst": check.worst, "rounding": check.rounding},
    }


def _print_tables(summary: Summary, operator: Operator) -> None:
    result, settings, check = summary.ensemble, summary.settings, summary.check
    truncation, radii = truncation_name(settings.delta, settings.q_max), check.mu_convergence
    print_facts(
        operator.facts(result.members[0])
        | {
            "Quarks": result.fermion.species(settings.flavors),
            "Fields taken as": "dynamical" if settings.dynamical else "quenched",
            "Determinant": f"truncated at {truncation}" if settings.truncated else "exact",
            "Centre average": "yes" if settings.centre_average else "no",
            "Configurations": len(result),
            "Jackknife blocks": summary.about["jackknife_blocks"],
            "Autocorrelation time": autocorrelation_range(summary),
            "μ_c": f"{radii.min():.4f} to {radii.max():.4f}, median {np.median(radii):.4f}",
        }
    )
    for note in summary.notes:
        print_line(note)
    for name, reason in result.omitted:
        print_line(f"Left out: {name}. {reason}")
    for name, first in result.duplicates:
        print_line(f"Counted once: {name} is a duplicate of {first}.")
    phase, density, susceptibility, canonical, imaginary = summary.averages.values()
    quality = "τ", "effective sample size", "unreliable"
    print_table(
        ("μ", "average phase", "density", "susceptibility", *quality),
        _rows(phase.points, phase, density, susceptibility),
    )
    print_table(("Q", "Z^(Q)/Z^(0)", *quality), _rows(canonical.points, canonical))
    print_table(("θ in degrees", "Z(iθ)/Z(0)", *quality), _rows(np.degrees(imaginary.points), imaginary))
    print_table(
        ("μ", f"{truncation}: median error", "worst error"),
        (
            [f"{mu:g}", *(error_cell(error, rounding, "lost to rounding") for error in (median, worst))]
            for mu, median, worst, rounding in zip(check.mu, check.median, check.worst, check.rounding, strict=True)
        ),
    )
    print_facts(dict(_MARKS.values()))


def _rows(points: np.ndarray, *averages: Average) -> Iterator[list[str]]:
    for i, point in enumerate(points):
        cells = [_cell(each.log_value[i], each.log_error[i]) for each in averages]
        tau = np.fmax.reduce([each.autocorrelation_time[i] for each in averages])
        size = np.fmin.reduce([each.effective_sample_size[i] for each in averages])
        marks = [mark for why, (mark, _) in _MARKS.items() if any(getattr(e, why)[i] for e in averages)]
        yield [f"{point:g}", *cells, *("" if np.isnan(x) else f"{x:.1f}" for x in (tau, size)), " ".join(marks)]


def _cell(log_value: complex, log_error: float) -> str:
    if np.isnan(log_value):
        return "lost to rounding"
    sign = "-" if log_value.imag else ""
    if not np.isfinite(log_error):
        return sign + _scientific(log_value.real, 3)
    value_exponent, error_exponent = np.floor(np.array([log_value.real, log_error]) / math.log(10))
    digits = int(np.clip(value_exponent - error_exponent + 1, 1, 12))  # as far as the error's second digit
    return f"{sign}{_scientific(log_value.real, digits)} ± {_scientific(log_error, 1)}"


def _scientific(log: float, digits: int) -> str:
    """exp(log), even outside the range of a double."""
    if log == -math.inf:
        return "0"
    return "{}e{:+03d}".format(*mantissa_and_exponent(log, digits))
