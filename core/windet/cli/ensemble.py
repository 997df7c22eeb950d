"""`windet ensemble`"""

import math
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from windet import ensembles
from windet.basics.atomic import check_target, write_file
from windet.basics.errors import WindetError
from windet.basics.formatting import listed
from windet.basics.mu import parse_mu
from windet.cli.archives import read_archives
from windet.cli.describe import announce
from windet.cli.ensemble_tables import print_summary
from windet.cli.operator import Operator
from windet.cli.options import Delta, Flavors, Force, Json, MuText, QMax, Tastes
from windet.cli.output import print_json, progress_bar, say, warn
from windet.cli.probing import Scheduler, Workers
from windet.ensembles import Average, Settings, Summary
from windet.ensembles.averaging.averages import real_points
from windet.ensembles.averaging.names import QUARKS_NOT_BARYONS
from windet.ensembles.files.exports import records_of, require_netcdf
from windet.ensembles.running.chain import Chain
from windet.ensembles.running.member_jobs import MEMBER_PROBES, MemberProbes
from windet.ensembles.running.run import Run
from windet.factorization.cost import Cost
from windet.jobs.cluster import open_runner
from windet.results.canonical import highest_quark_number
from windet.results.traces import truncation_name, truncation_terms
from windet.store.cache import Cache

_EXPORTS = {".csv": ensembles.to_csv, ".nc": ensembles.to_netcdf}
_ARCHIVE = ".npz"
_ESTIMATE = "Take probes even where exact determinants would fit. Needs --dynamical."
_DYNAMICAL = "The fields were sampled with these quarks. Needs their mass, and --flavors or --tastes."
_CENTRE_AVERAGE = "Average over the three centre sectors. If not given, only for quenched fields."
_POSITIVE = "Your word that det D(0) > 0 on every field, for estimates of an odd number of flavours."
_OUT = "Also write the averages to a .csv or .nc file, or the members to an .npz archive."
_SLOW_FIELD = 30  # seconds for one exact determinant


def ensemble(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(help="Gauge files, folders, or archives from --out members.npz.", readable=False)
    ],
    operator: Operator,
    mu: MuText = "0:1:0.01",
    dynamical: Annotated[bool, typer.Option("--dynamical", help=_DYNAMICAL)] = False,
    quenched: Annotated[bool, typer.Option("--quenched", help="The fields were sampled with no quarks.")] = False,
    flavors: Flavors = None,
    tastes: Tastes = None,
    centre_average: Annotated[bool | None, typer.Option(help=_CENTRE_AVERAGE, show_default=False)] = None,
    truncated: Annotated[
        bool, typer.Option("--truncated", help="Average the truncation at --delta and --qmax.")
    ] = False,
    delta: Delta = 1,
    q_max: QMax = 6,
    quarks: Annotated[int | None, typer.Option(help="The highest quark number; 30 if not given.", min=0)] = None,
    block: Annotated[int | None, typer.Option(help="Configurations in each jackknife block.")] = None,
    skip: Annotated[int, typer.Option(help="Drop so many configurations from the start of each stream.", min=0)] = 0,
    estimate: Annotated[bool, typer.Option("--estimate", help=_ESTIMATE)] = False,
    probes: Annotated[int | None, typer.Option(help=f"For each estimated field; {MEMBER_PROBES} if not given.")] = None,
    seed: Annotated[int | None, typer.Option(help="Chooses the probes. Each field gets its own.")] = None,
    positive_determinant: Annotated[bool, typer.Option("--positive-determinant", help=_POSITIVE)] = False,
    skip_failed: Annotated[bool, typer.Option("--skip-failed", help="Average although some fields failed.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Annotated[Path | None, typer.Option(help=_OUT, readable=False)] = None,
    force: Force = False,
    everything: Annotated[bool, typer.Option("--all", help="Print every row of every table.")] = False,
    json: Json = False,
) -> None:
    """The pressure, the density and other averages over a chain, and whether the truncation changes them."""
    if dynamical and quenched:
        raise WindetError("Give --quenched or --dynamical, not both.")
    sampled = dynamical if dynamical or quenched else None
    settings = Settings(flavors, truncated, delta, q_max, sampled, centre_average, block, tastes, positive_determinant)
    values = real_points(parse_mu(mu), "μ")
    if out:
        _check_export(out, files, force)
    given = [name for name in context.params if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"]
    if result := read_archives(files, operator, given):
        result = result.skip(skip)
        if not result.estimated and not result.can_truncate(delta, q_max):
            cut = truncation_name(delta, q_max)
            raise WindetError(f"The archive lacks the traces for {cut}. Give the gauge fields, or --delta inf.")
        if idle := [f"--{name}" for name in ("estimate", "probes", "seed") if name in given]:
            warn(f"An archive holds finished members, so {listed(idle)} did nothing.")
    else:
        count = MEMBER_PROBES if probes is None else probes
        plan = MemberProbes(float(abs(values).max()), count, seed or 0, (delta, q_max), estimate)
        chain = Chain(operator.theory, Cache.default(), operator.smearing, skip)
        run = Run(files, chain, truncation_terms(delta, q_max), operator.hints, plan, settings)
        if chain.dims:
            highest_quark_number(quarks, math.ceil(settings.power) * operator.fermion.block_size(chain.dims))
        with open_runner(scheduler, workers) as runner, progress_bar() as progress:
            result = run.finish(runner, progress, _announce, skip_failed)
        if not result.estimated and (probes, seed) != (None, None):
            warn("The determinants are exact, so --probes and --seed did nothing. They go with --estimate.")
    summary = ensembles.summarise(result, values, settings, quarks=quarks)
    if out and out.suffix.lower() == _ARCHIVE:
        ensembles.save(result, out)
    elif out:
        write_file(out, _EXPORTS[out.suffix.lower()](summary))
    if json:
        print_json(_as_json(summary) | operator.smearing.as_json())
    else:
        print_summary(summary, everything)


def _check_export(out: Path, files: list[Path], force: bool) -> None:
    if (suffix := out.suffix.lower()) not in (*_EXPORTS, _ARCHIVE):
        raise WindetError(f"--out must end in {', '.join(_EXPORTS)} or {_ARCHIVE}, and {out} does not.")
    for file in files:
        check_target(out, file, force)
    if suffix == ".nc":
        require_netcdf()


def _announce(cost: Cost, count: int, estimated: bool) -> None:
    fields = "1 field" if count == 1 else f"{count} fields"
    announce(cost, f"for {fields} on one core. Each further worker shares the time, and takes as much memory")
    if not estimated and cost.seconds > _SLOW_FIELD * count:
        say("On dynamical fields of this size, --estimate is much faster.")


def _with_errors(averages: dict[str, Average]) -> dict[str, np.ndarray]:
    pairs = {name: np.column_stack([each.value, each.error]) for name, each in averages.items()}
    return pairs | {"kurtosis": pairs["kurtosis"][0]}


def _as_json(summary: Summary) -> dict[str, object]:
    records, averages, check = records_of(summary), summary.averages, summary.check
    return summary.about | {
        "configurations": records["configuration"],
        "omitted": records["omitted"],
        "duplicates": records["duplicate"],
        "notes": summary.notes,
        "convention": QUARKS_NOT_BARYONS,
        "mu": check.mu,
        "Q": averages["canonical"].points,
        "theta": averages["imaginary"].points,
        "order": averages["cumulants"].points,
        "Q_from": averages["chemical_potential"].points if "chemical_potential" in averages else [],
        **{"chemical_potential": []} | _with_errors(averages),
        "shifts": _with_errors(summary.shifts),
        "shift_shares": summary.shift_shares,
        "verdict": summary.verdict,
        "log_canonical": averages["canonical"].log_value,
        "effective_sample_size": averages["average_phase"].effective_sample_size,
        **{
            f"{name}_effective_sample_size": each.effective_sample_size
            for name, each in averages.items()
            if name != "average_phase"
        },
        "autocorrelation_time": {name: each.autocorrelation_time for name, each in averages.items()},
        "unreliable": {name: each.unreliable for name, each in averages.items()},
        "outlier": {name: [text or None for text in each.outlier_name] for name, each in averages.items()},
        "probe_share": {name: each.probe_share for name, each in averages.items()},
        "truncation_error": {name: getattr(check, name) for name in ("median", "worst", "rounding", "resolved")},
    }
